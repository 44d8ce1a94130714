import { keepingAllOf, type Log, remove, subscribeToAll } from '@sluice/engine';
import type { Tables } from '@sluice/store';
import type { RegistryContext } from './registry.ts';

/** Applies each source's `keep`. Loading a whole source may take days, so only `keep: interests` gives one up. */
export function applyKeep(tables: Tables, registry: RegistryContext, log: Log): void {
  for (const source of registry.settings.sources.values()) {
    if (source.kind !== 'feed') continue;
    const { name, keep } = source;
    const keepingAll = keepingAllOf(tables, name);
    if (keep === 'interests') for (const { id } of keepingAll) remove(tables, id);
    if (keep === 'all' && keepingAll.length === 0) subscribeToAll(tables, registry.cohortToJoin(tables, name, 'local'));
    if (keep === undefined && keepingAll.length > 0) {
      log('info', { source: name }, 'The state goes on holding the whole source. To end that, set "keep: interests".');
    }
  }
}
