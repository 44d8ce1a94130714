import { withSitelinkOwners } from '@sluice/changesets';
import {
  type JoinResult,
  isJoinDeclined,
  type Join,
  keptJoinsOf,
  type Seed,
  type SeedPlan,
  type SourceAssertion,
} from '@sluice/evaluator';
import { digestOf } from '@sluice/interests';
import type { Chunk, Edit, FeedCursor, Triple } from '@sluice/rdf';
import type { Cohort } from '@sluice/store';
import type { Evaluation, EvaluationObserver, LoadPart } from '../evaluation/evaluation.ts';
import { originOf } from '../origin/origin.ts';
import type { ResultPage } from './join-reader.ts';
import { type FetchProgress, type Notes, notesOf } from './notes.ts';
import type { SourceEndpoint } from './source-endpoint.ts';
import { chunksOf, VALUES_PER_QUERY } from './split-join.ts';

const TRIPLES_PER_COMMIT = 10_000;

/** An endpoint's triples have no holder, but for a Wikibase's sitelinks, which must go when their entity does. */
export function additionsOf(triples: readonly Triple[], isWikibase: boolean): Edit[] {
  const chunk: Chunk = { triples, statements: 0, malformed: [] };
  return isWikibase ? withSitelinkOwners(chunk) : [{ action: 'add', ...chunk }];
}

/** The triples for one commit, and where the fetch continues after them. */
interface FetchedBatch {
  readonly triples: Iterable<Triple>;
  readonly next: Omit<FetchProgress, 'body'>;
}

/** One query to read page by page, and what to make of its rows. */
interface PagedQuery {
  readonly join: Join;
  triplesFor(rows: JoinResult): AsyncIterable<Iterable<Triple>> | Iterable<Iterable<Triple>>;
}

async function* batchesOf(
  paged: readonly PagedQuery[],
  start: FetchedBatch['next'],
  endpoint: SourceEndpoint,
): AsyncGenerator<FetchedBatch, void> {
  const queries = paged.flatMap((one) => {
    const pieces = one.join.links.length > 0 ? endpoint.reader.splitJoin(one.join) : [one.join];
    return pieces.map((join) => ({ ...one, join }));
  });
  for (const [query, { join, triplesFor }] of queries.entries()) {
    if (query < start.query) continue;
    let here = { ...start, query, from: query === start.query ? start.from : 0 };
    const listed: ResultPage = { values: join.tables.get(join.wanted as string) ?? [], triples: [], next: undefined };
    for await (const page of join.links.length > 0 ? endpoint.pages(join, here.from) : [listed]) {
      for await (const triples of triplesFor(page)) yield { triples, next: here };
      here = page.next === undefined ? { ...here, query: query + 1, from: 0 } : { ...here, from: page.next };
      yield { triples: [], next: here };
    }
  }
}

/** The rows of a seed, in the chunks that are looked up together. */
export const chunksOfSeed = ({ join }: Seed, { values, triples }: JoinResult, size = VALUES_PER_QUERY): JoinResult[] =>
  typeof join.wanted === 'string'
    ? chunksOf(values, size).map((some) => ({ values: some, triples: [] }))
    : chunksOf(triples, size).map((some) => ({ values: [], triples: some }));

/** The needed triples of one body: from its join if the endpoint can do that, and else from its rarest link. */
async function* neededBatchesOf(
  plan: SeedPlan,
  start: FetchedBatch['next'],
  { endpoint, assertion }: FetchOptions,
): AsyncGenerator<FetchedBatch, void> {
  const queryOf = (seed: Seed): PagedQuery => ({
    join: seed.join,
    async *triplesFor(rows) {
      for (const chunk of chunksOfSeed(seed, rows))
        yield await (assertion as SourceAssertion).fromSeed(seed, chunk, endpoint.uncorrected);
    },
  });
  const joined = start.anchor === undefined ? await plan.joined(endpoint.countIfRare) : undefined;
  try {
    if (joined) return yield* batchesOf(joined.map(queryOf), start, endpoint);
  } catch (error) {
    if (!isJoinDeclined(error)) throw error;
  }
  const { choice, seeds } = await plan.plain(endpoint.countIfRare, start.anchor);
  yield* batchesOf(
    seeds.map(queryOf),
    start.anchor === undefined ? { anchor: choice, query: 0, from: 0 } : start,
    endpoint,
  );
}

/** How a cohort's first fetch reads the endpoint. */
interface FetchOptions {
  readonly endpoint: SourceEndpoint;
  /** Set in source mode. */
  readonly assertion: SourceAssertion | undefined;

  /** Where the feed continues after the fetch, as `checkStart` has found it. */
  readonly after: FeedCursor | undefined;
  onProgress(triples: number): void;
}

/**
 * Loads a cohort's initial data from the endpoint, in commits from which an interrupted fetch can resume. The feed's
 * cursor dates from before the fetch. Replaying from there corrects each triple that changed meanwhile, whichever
 * version of it the endpoint showed.
 */
export async function fetchFirst(
  evaluation: Evaluation,
  cohort: Cohort,
  fetch: FetchOptions,
  observer: EvaluationObserver,
): Promise<void> {
  const { endpoint, assertion, after } = fetch;
  await endpoint.check();
  const interests = [...evaluation.interests.values()];
  const bodies: ((start: FetchedBatch['next']) => AsyncGenerator<FetchedBatch, void>)[] = assertion
    ? assertion.seedPlans.map((plan) => (start) => neededBatchesOf(plan, start, fetch))
    : keptJoinsOf(interests.map(({ plan }) => plan)).map(
        (join) => (start) =>
          batchesOf([{ join, triplesFor: ({ triples }) => chunksOf(triples, TRIPLES_PER_COMMIT) }], start, endpoint),
      );
  const of = digestOf([cohort.origin, cohort.membershipVersion, interests.map(({ digest }) => digest)]);
  const isWikibase = originOf(cohort).form === 'wikibase';
  const earlier = notesOf(cohort).fetch;
  const isResumed = earlier?.of === of;
  const cursor = isResumed ? earlier.place : after;

  async function* parts(): AsyncGenerator<LoadPart> {
    let fetched = 0;
    for (const [body, batchesFrom] of bodies.entries()) {
      if (isResumed && body < earlier.body) continue;
      const { anchor, query, from }: FetchedBatch['next'] =
        isResumed && body === earlier.body ? earlier : { query: 0, from: 0 };
      for await (const { triples, next } of batchesFrom({ anchor, query, from })) {
        const fresh = [...triples];
        yield {
          edits: additionsOf(fresh, isWikibase),
          notes: () => JSON.stringify({ fetch: { of, place: cursor, body, ...next } } satisfies Notes),
        };
        fetched += fresh.length;
        fetch.onProgress(fetched);
      }
    }
  }
  await evaluation.loadParts(parts(), cursor, isResumed, observer);
}
