import { locationOf } from '@sluice/propagator';
import { UsageError } from '@sluice/rdf';
import type { Settings } from '../configuration/settings.ts';

/** Throws for what works on one machine only. */
export function checkFitForCluster({ sources, targets }: Settings): void {
  const refusal = (message: string) => new UsageError('not-for-cluster', message);
  for (const { name, kind } of sources.values()) {
    if (kind === 'feed') continue;
    throw refusal(
      `The source "${name}" is polled, which a cluster does not do. Poll it in a Sluice without "cluster", and let ` +
        "the cluster follow a subscription's feed from there.",
    );
  }
  const names = new Map<string, string>();
  for (const [name, address] of targets) {
    if (address.position === false) {
      throw refusal(`The target "${name}" has "position: false". A cluster needs the position to fence its workers.`);
    }
    const twin = names.get(locationOf(address));
    if (twin !== undefined) {
      throw refusal(`The targets "${twin}" and "${name}" are one store. In a cluster, a store goes by one name.`);
    }
    names.set(locationOf(address), name);
  }
}
