import type { Refusal, Tables } from '@sluice/store';
import { addressOf, locationOf } from './address.ts';

interface TargetStatus {
  /** Triples in the log entries that some target still lacks. */
  readonly pending: number;
  /** Triples of the replica that the store would not take. */
  readonly rejected: number;
  /** The first of the rejected triples, with the store's reasons. */
  readonly refusals: readonly Refusal[];
  /** `error` says why the last attempt failed; it is null after a success. */
  readonly targets: readonly { readonly location: string; readonly error: string | null }[];
}

export function targetStatus(tables: Tables, subscription: number, maxRefusals = 100): TargetStatus {
  const targets = tables.deliveries.status(subscription);
  return {
    pending: Math.max(0, ...targets.map(({ pending }) => pending)),
    rejected: Math.max(0, ...targets.map(({ rejected }) => rejected)),
    refusals: tables.deliveries.refusals(subscription, maxRefusals),
    targets: targets.map((target) => ({ location: locationOf(addressOf(target)), error: target.error })),
  };
}
