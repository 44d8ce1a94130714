// What a start from the endpoint would bring and cost, from a few counts and small samples.
import { codeOf } from '@sluice/base';
import {
  type JoinResult,
  resultOf,
  type Join,
  keptJoinsOf,
  whyNotSourceMode,
  patternMatcherOf,
  replicaSizeOver,
  type Seed,
  SourceAssertion,
} from '@sluice/evaluator';
import type { Credentials } from '@sluice/http';
import type { Interest } from '@sluice/interests';
import type { Triple } from '@sluice/rdf';
import { type CallOptions, EndpointConnections, MAX_ROWS } from './connection.ts';
import { chunksOfSeed } from './first-fetch.ts';
import { PAUSE_RATIO } from './rate-limiter.ts';
import { SourceEndpoint } from './source-endpoint.ts';
import { EndpointSpelling, type SpellingOptions } from './spelling.ts';
import { VALUES_PER_QUERY } from './split-join.ts';

const SAMPLE_ROWS = 400;
/** A join is counted up to so many rows. */
const MAX_COUNTED = 5_000_000;
/** How full a page is, on average. */
const FILL = 0.7;

/** A figure is left out where the endpoint could not count in time. */
export interface EndpointEstimate {
  readonly replica: number | undefined;
  /** The triples in the state, those of the replica included. */
  readonly kept: number | undefined;
  /** Counting stopped at its limit, so every figure is a lower bound. */
  readonly isLowerBound: boolean;
  /** The queries and the seconds of the whole first fetch, including the pauses between queries. */
  readonly queries: number | undefined;
  readonly seconds: number | undefined;
  /** Some of the kept triples. */
  readonly sample: readonly Triple[];
}

export interface EstimateOptions extends CallOptions, SpellingOptions {
  readonly potential: 'local' | 'source';
  readonly credentials?: Credentials | undefined;
  /** The connections whose rate limits apply. By default, the estimate opens a connection of its own. */
  readonly connections?: EndpointConnections;
}

/** The figures for one query of the first fetch. An unknown figure is NaN. */
interface PartialEstimate {
  readonly replica: number;
  readonly kept: number;
  readonly queries: number;
  readonly ms: number;
  readonly isLowerBound?: boolean;
  readonly sample: readonly Triple[];
}

const UNKNOWN: PartialEstimate = { replica: NaN, kept: NaN, queries: NaN, ms: NaN, sample: [] };

async function timed<Result>(endpoint: SourceEndpoint, work: () => Promise<Result>) {
  const { connection } = endpoint.reader;
  const before = { ...connection.totals };
  const result = await work();
  return { result, ms: connection.totals.busyMs - before.busyMs, queries: connection.totals.queries - before.queries };
}

/** The number of queries that read this many rows. If one page is not enough, the first query is wasted. */
const pagesFor = (rows: number, { reader }: SourceEndpoint): number =>
  rows < reader.connection.cap ? 1 : 1 + Math.ceil(rows / (FILL * Math.min(reader.connection.cap, MAX_ROWS)));

/** The rows of a seed: how many, the first few, and the time of one pass over them. */
async function rowsOf(
  join: Join,
  endpoint: SourceEndpoint,
): Promise<{ count: number; first: JoinResult; ms: number } | undefined> {
  const { result: first, ms } = await timed(endpoint, () =>
    join.links.length > 0 ? endpoint.reader.sample(join, SAMPLE_ROWS) : resultOf(join, endpoint),
  );
  if (!first) return undefined;
  if (join.links.length === 0) {
    return { count: first.values.length, first: { ...first, values: first.values.slice(0, SAMPLE_ROWS) }, ms };
  }
  const counting = await timed(endpoint, () => endpoint.reader.count(join, MAX_COUNTED));
  return counting.result === undefined ? undefined : { count: counting.result, first, ms: Math.max(ms, counting.ms) };
}

/**
 * Rows share triples, such as the label of their country. So the rows that were not tried are taken to add as much as
 * the second half of the sample added to the first.
 */
async function estimateSeed(
  seed: Seed,
  interest: Interest,
  assertion: SourceAssertion,
  endpoint: SourceEndpoint,
): Promise<PartialEstimate | undefined> {
  const rows = await rowsOf(seed.join, endpoint);
  if (!rows) return undefined;
  const tried = typeof seed.join.wanted === 'string' ? rows.first.values.length : rows.first.triples.length;
  const triples = new Set<Triple>();
  const sizes = [{ rows: 0, replica: 0, kept: 0 }];
  const { ms, queries } = await timed(endpoint, async () => {
    for (const half of chunksOfSeed(seed, rows.first, Math.max(1, Math.ceil(tried / 2)))) {
      for (const triple of await assertion.fromSeed(seed, half, endpoint.uncorrected)) triples.add(triple);
      const done = sizes.length === 1 ? Math.ceil(tried / 2) : tried;
      sizes.push({ rows: done, replica: await replicaSizeOver(interest.plan, triples), kept: triples.size });
    }
  });
  const last = sizes.at(-1) as (typeof sizes)[number];
  const before = sizes.at(-2) ?? last;
  const scaled = (figure: 'replica' | 'kept'): number =>
    last[figure] + ((last[figure] - before[figure]) / Math.max(1, last.rows - before.rows)) * (rows.count - tried);
  const pages = pagesFor(rows.count, endpoint);
  const chunks = Math.ceil(rows.count / VALUES_PER_QUERY);
  const halves = Math.max(1, sizes.length - 1);
  return {
    replica: scaled('replica'),
    kept: scaled('kept'),
    queries:
      pages +
      chunks * Math.ceil((queries / halves) * Math.max(1, Math.min(rows.count, VALUES_PER_QUERY) / SAMPLE_ROWS)),
    ms: pages * rows.ms + (ms * rows.count) / Math.max(1, tried),
    isLowerBound: rows.count >= MAX_COUNTED,
    sample: [...triples],
  };
}

async function estimateSourceMode(interest: Interest, endpoint: SourceEndpoint): Promise<PartialEstimate[]> {
  const assertion = await SourceAssertion.create([interest]);
  async function estimateSeeds(seeds: readonly Seed[] | undefined): Promise<PartialEstimate[] | undefined> {
    const estimates: PartialEstimate[] = [];
    for (const seed of seeds ?? []) {
      for (const join of seed.join.links.length > 0 ? endpoint.reader.splitJoin(seed.join) : [seed.join]) {
        // One value of a table can lead to the whole replica, which is no sample.
        if (seed.avoidsJoins) return undefined;
        const estimate = await estimateSeed({ ...seed, join }, interest, assertion, endpoint);
        if (!estimate) return undefined;
        estimates.push(estimate);
      }
    }
    return seeds && estimates;
  }
  const all: PartialEstimate[] = [];
  for (const plan of assertion.seedPlans) {
    const joined = await estimateSeeds(await plan.joined(endpoint.countIfRare));
    all.push(
      ...(joined ?? (await estimateSeeds((await plan.plain(endpoint.countIfRare, undefined)).seeds)) ?? [UNKNOWN]),
    );
  }
  return all;
}

/** Each pattern is counted without its filters, which an endpoint can do from its index. A sample tells what they keep. */
async function estimateLocalMode({ plan }: Interest, endpoint: SourceEndpoint): Promise<PartialEstimate[]> {
  const patternsOf = await patternMatcherOf(plan);
  const estimates: PartialEstimate[] = [];
  for (const join of keptJoinsOf([plan]).flatMap((whole) => endpoint.reader.splitJoin({ ...whole, filters: [] }))) {
    const count = await endpoint.reader.count(join, Infinity);
    const { result: first, ms } = await timed(endpoint, () => endpoint.reader.sample(join, 5 * SAMPLE_ROWS));
    if (count === undefined || !first) return [UNKNOWN];
    const sample = first.triples.filter((triple) => [...patternsOf(triple)].length > 0);
    const tried = Math.max(1, first.triples.length);
    const kept = (count * sample.length) / tried;
    const queries = pagesFor(kept, endpoint);
    // Every page scans the whole pattern, which is taken to cost a tenth of sending it.
    estimates.push({ replica: 0, kept, queries, ms: (ms / tried) * (kept + (queries * count) / 10), sample });
  }
  return estimates;
}

function unknownIfTooCostly(error: unknown): PartialEstimate[] {
  if (['endpoint-too-slow', 'look-up-too-large'].includes(codeOf(error) ?? '')) return [UNKNOWN];
  throw error;
}

/** The interest must be in the cohort's spelling. In source mode, it must be one that the mode accepts. */
export async function estimateAtEndpoint(
  interest: Interest,
  url: string,
  options: EstimateOptions,
): Promise<EndpointEstimate> {
  const connections = options.connections ?? new EndpointConnections();
  try {
    const connection = connections.to(url, options.credentials);
    const endpoint = new SourceEndpoint(connection, new EndpointSpelling(options), options);
    await endpoint.check();
    const needed = whyNotSourceMode(interest)
      ? [UNKNOWN]
      : await estimateSourceMode(interest, endpoint).catch(unknownIfTooCostly);
    const fetched = options.potential === 'source' ? needed : await estimateLocalMode(interest, endpoint);
    function sum(
      estimates: readonly PartialEstimate[],
      figure: 'replica' | 'kept' | 'queries' | 'ms',
    ): number | undefined {
      const total = estimates.reduce((subtotal, estimate) => subtotal + estimate[figure], 0);
      return Number.isNaN(total) ? undefined : Math.round(total);
    }
    const ms = sum(fetched, 'ms');
    return {
      replica: sum(needed, 'replica'),
      kept: sum(fetched, 'kept'),
      isLowerBound: needed.some(({ isLowerBound }) => isLowerBound),
      queries: sum(fetched, 'queries'),
      seconds: ms === undefined ? undefined : Math.ceil(((1 + PAUSE_RATIO) * ms) / 1000),
      sample: fetched.flatMap(({ sample }) => sample),
    };
  } finally {
    if (!options.connections) await connections.close();
  }
}
