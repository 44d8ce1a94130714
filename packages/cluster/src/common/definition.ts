import type { StoredDesign } from '@sluice/service/cluster-support';
import type { OwnershipEpoch } from '@sluice/store';
import { createHash } from 'node:crypto';

/** What every worker knows of a subscription, whoever owns it. The keys inside each field are stored in Kafka. */
export interface ClusterDefinition {
  readonly name: string;
  /** `id` distinguishes it from earlier subscriptions of the same name. The rest says where its journal records begin. */
  readonly identity: OwnershipEpoch & { readonly id: string };
  readonly source: string;
  readonly design: StoredDesign;
  readonly destination: { readonly target: string | null; readonly graph: string | null };
  /** Encrypted. */
  readonly webhook: string | null;
  /** A digest. */
  readonly token: string | null;
  /** The digest of its definition in the configuration file. */
  readonly declared: string | null;
  /** `since` makes each resume a change, even without a pause before it, because resuming also ends a suspension. */
  readonly running: { readonly paused: boolean; readonly since: number };
  /** It is removed once its triples have been purged from its target. */
  readonly leaving: boolean;
}

/** By source, how often it has been rebuilt. A source that is missing is in generation 0. */
export type Generations = ReadonlyMap<string, number>;

/** The journal partition that decides a subscription's owner. Subscriptions that share a graph share a partition. */
export function partitionOf(
  { name, destination: { target, graph } }: Pick<ClusterDefinition, 'name' | 'destination'>,
  partitions: number,
): number {
  const key = JSON.stringify(target === null ? [name] : [target, graph]);
  return createHash('sha256').update(key).digest().readUInt32BE() % partitions;
}
