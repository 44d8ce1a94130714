// Brings the state in line with the configuration file, when the service starts.
import { messageOf, UsageError } from '@sluice/base';
import { keepingAllOf, latestOf, type Log, modeOf, remove, subscribeToAll } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import type { Tables } from '@sluice/store';
import { checkPotential, checkReferences, type Definition, type Settings } from '../configuration/settings.ts';
import { defineSubscription, findRegistered, type RegistryContext } from './registry.ts';

export const DROPPED = 'Removed, since the configuration no longer has it. Its target keeps its data.';

/** The interest that the configuration file gives. One that is not valid is refused, unless the subscription has it already. */
export function declaredInterest(
  name: string,
  { interest: text = '' }: Definition,
  present: string | undefined,
): Interest {
  const interest = Interest.reopen(text);
  if (!interest.fault || text === present) return interest;
  throw new UsageError('bad-configuration', `The interest of the subscription "${name}": ${interest.fault.message}`);
}

/**
 * A definition is applied only when it has changed in the file, so what was done through the API or by a replay since
 * lasts. Returns the names of the subscriptions that the file no longer has, and that have been removed.
 */
export function applyFile(tables: Tables, registry: RegistryContext): string[] {
  const { settings, secretKey } = registry;
  const dropped: string[] = [];
  for (const { name } of tables.subscriptions.all()) {
    const known = findRegistered(tables, name);
    if (!known) continue;
    if (tables.ownerships.of(known.id)) {
      throw new UsageError(
        'state-of-worker',
        `The state in ${settings.state} belongs to a cluster's worker. Set "state" to another folder.`,
      );
    }
    const isDeclared = settings.subscriptions.has(name);
    if (isDeclared ? known.status !== 'purging' : known.declared === null) continue;
    remove(tables, known.id);
    if (!isDeclared) dropped.push(name);
  }
  for (const [name, definition] of settings.subscriptions) {
    const declared = secretKey.digest(definition);
    const known = findRegistered(tables, name);
    if (known?.declared === declared) continue;
    const id = defineSubscription(
      tables,
      registry,
      name,
      definition,
      declaredInterest(name, definition, known?.interest),
    );
    tables.registrations.update(id, { declared });
  }
  checkRegistrations(tables, settings);
  return dropped;
}

/** The subscriptions that the file does not declare still need their sources and targets. */
function checkRegistrations(tables: Tables, settings: Settings): void {
  for (const registration of tables.registrations.all()) {
    const subscription = tables.subscriptions.get(registration.subscription);
    const { name, status } = subscription;
    const latest = latestOf(tables, subscription);
    try {
      checkReferences(registration, settings);
      if (status !== 'purging' && modeOf(tables, latest) === 'source') {
        const design = { interest: Interest.reopen(latest.interest), potential: 'source' } as const;
        checkPotential(name, design, settings.sources.get(registration.source));
      }
    } catch (error) {
      const advice = 'Put that back into the configuration, or remove the subscription with "sluice remove".';
      throw new UsageError(
        'bad-configuration',
        `The state has the subscription "${name}". ${messageOf(error)} ${advice}`,
      );
    }
  }
}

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
