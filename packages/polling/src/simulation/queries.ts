import { NOT_DUE } from '../scheduling/strategy.ts';
import { SimulatedCache, schedulerFor } from './cache.ts';
import { distanceOf, type Version } from './version.ts';

export interface Trace {
  readonly queries: readonly string[];
  /** The results at revision 0. */
  readonly initial: readonly Version[];
  /** For revision 1 and each later one, the new results. */
  readonly revisions: readonly (readonly (readonly [query: number, result: Version])[])[];
}

export interface QueryResult {
  readonly strategy: string;
  readonly executions: number;
  readonly relevant: number;
  readonly irrelevant: number;
  readonly effectivity: number;
  /** In revisions, from a query's first unseen change to its next execution. */
  readonly absoluteDelay: number;
  readonly maxDelay: number;
  /** The changes that no execution recognised. With `relevant`, these are all changes. */
  readonly absoluteMiss: number;
  readonly maxMiss: number;
  /** The mean of a slot's seconds. */
  readonly used: number;
}

/** The experiment of Knuth, Hartig and Sack, with a slot of `seconds` at each revision. */
export function simulateQueries(
  { queries, initial, revisions }: Trace,
  strategy: string,
  seconds: number,
): QueryResult {
  const source = [...initial];
  /** For each query: the number of changes since its last execution, and the revision of the first of them. */
  const unseen = new Int32Array(queries.length);
  const since = new Int32Array(queries.length);
  const scheduler = schedulerFor('queries', strategy, (_, query) =>
    unseen[query] === 0 ? NOT_DUE : -(since[query] as number),
  );
  const cache = new SimulatedCache(scheduler, queries);
  const totals = { absoluteDelay: 0, maxDelay: 0, absoluteMiss: 0, maxMiss: 0 };
  let revision = 0;

  function settle(query: number, isRecognised: boolean): void {
    if (unseen[query] === 0) return;
    const delay = revision - (since[query] as number);
    const missed = (unseen[query] as number) - Number(isRecognised);
    totals.absoluteDelay += delay;
    totals.maxDelay = Math.max(totals.maxDelay, delay);
    totals.absoluteMiss += missed;
    totals.maxMiss = Math.max(totals.maxMiss, missed);
    unseen[query] = 0;
  }

  cache.load(revision++, source);
  for (const changes of revisions) {
    for (const [query, result] of changes) {
      const isChanged = distanceOf(source[query] as Version, result) > 0;
      if (isChanged && (unseen[query] as number)++ === 0) since[query] = revision;
      source[query] = result;
    }
    cache.refresh(revision, source, { amount: seconds }, settle);
    revision++;
  }
  // Changes that are unseen at the end count as missed and delayed, so that starving a query does not improve the
  // score.
  for (const query of queries.keys()) settle(query, false);

  const { fetches: executions, relevant, effectivity } = cache;
  const used = cache.used / Math.max(1, revisions.length);
  return { strategy, executions, relevant, irrelevant: executions - relevant, effectivity, ...totals, used };
}
