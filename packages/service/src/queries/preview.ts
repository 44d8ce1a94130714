// What an interest would match in a source's recent changesets.
import { messageOf } from '@sluice/base';
import { type Feed, SharedStreams } from '@sluice/changesets';
import { formOf } from '@sluice/engine';
import { patternMatcherOf } from '@sluice/evaluator';
import { Interest, formatKeptPattern } from '@sluice/interests';
import { canonicalTriple, type Spelling, type Triple } from '@sluice/rdf';
import type { State } from '@sluice/store';
import type { Source } from '../configuration/sources.ts';
import { openSource } from '../configuration/open-source.ts';
import type { JobContext } from './context.ts';

const SAMPLED_TRIPLES = 200_000;
const SAMPLING_MS = 8000;
/** A sample may be incomplete, so it does not wait long for a silent stream. */
const SHORT_WAITS = { seekMs: 1000, stallMs: 200, repeatMs: 200 };
/** A sample is reused for this long, because the console's editor asks again at each pause in typing. */
const SAMPLE_TTL_MS = 30_000;
const EMPTY_SAMPLE_TTL_FACTOR = 4;

export interface Preview {
  readonly plan: string;
  readonly warnings: string[];
  readonly changesets: number;
  readonly triples: number;
  readonly patterns: { readonly pattern: string; removed: number; added: number }[];
  /** Why the counts cover less than the recent changesets. */
  readonly note: string | null;
}

interface Sample {
  readonly remove: Triple[];
  readonly add: Triple[];
  changesets: number;
  note: string | null;
  form?: Spelling['form'];
}

async function fill(sample: Sample, feed: Feed): Promise<void> {
  sample.form = formOf(feed, undefined);
  for await (const { edits } of feed.changesets({ after: await feed.recent?.() })) {
    sample.changesets++;
    for await (const edit of edits) {
      if (edit.action === 'clear') continue;
      for (const triple of edit.triples) sample[edit.action].push(triple);
      if (sample.remove.length + sample.add.length < SAMPLED_TRIPLES) continue;
      sample.note = 'The changesets are large, so only their first triples were counted.';
      return;
    }
  }
  if (sample.changesets === 0) sample.note = 'The source has no recent changesets to count in.';
}

async function sampleOf(state: State, source: Source): Promise<Sample> {
  const sample: Sample = { remove: [], add: [], changesets: 0, note: null };
  const signal = AbortSignal.timeout(SAMPLING_MS);
  try {
    const streams = new SharedStreams(SHORT_WAITS);
    const feed = await openSource(state, source, {
      signal,
      patienceMs: 0,
      settleMs: 0,
      streams,
      warn: () => undefined,
    });
    await fill(sample, feed).finally(() => feed.close());
  } catch (error) {
    sample.note = signal.aborted
      ? `The source is slow, so only what came within ${SAMPLING_MS / 1000} s was counted.`
      : `The source could not be read to its end. ${messageOf(error)}`;
  }
  return sample;
}

export interface PreviewRequest {
  /** The interest. */
  readonly text: string;
  readonly source: Source;
}

/** Counts an interest's matches in a sample of a source's recent changesets. It keeps the latest sample for a while. */
export class Previewer {
  readonly #context: JobContext;
  #latest: { source: string; sample: Sample; until: number } | undefined;

  constructor(context: JobContext) {
    this.#context = context;
  }

  async preview({ text, source }: PreviewRequest): Promise<Preview> {
    // A mistake in the text is answered without waiting for the source.
    const given = Interest.parse(text);
    const { remove, add, changesets, note, form } = await this.#recentSample(source);
    const interest = given.withSpelling({ literals: source.literals, form });
    await this.#context.ready();
    const { plan, formatter, warnings, costWarnings } = interest;
    const patterns = plan.kept.map((kept) => ({ pattern: formatKeptPattern(kept, formatter), removed: 0, added: 0 }));
    const matchesOf = await patternMatcherOf(plan);
    for (const [part, triples] of [
      ['removed', remove],
      ['added', add],
    ] as const) {
      for (const triple of source.literals === 'value' ? triples.map(canonicalTriple) : triples)
        for (const number of matchesOf(triple)) (patterns[number] as Preview['patterns'][0])[part]++;
    }
    return {
      plan: interest.explain(),
      warnings: [...warnings, ...costWarnings],
      changesets,
      triples: remove.length + add.length,
      patterns: [...new Map(patterns.map((one) => [one.pattern, one])).values()],
      note,
    };
  }

  async #recentSample(source: Source): Promise<Sample> {
    const began = performance.now();
    if (this.#latest?.source === source.name && began < this.#latest.until) return this.#latest.sample;
    this.#latest = undefined;
    const sample = await sampleOf(this.#context.state, source);
    const now = performance.now();
    // An empty sample expires sooner, but not at once: a source that hangs must not delay every preview.
    const ttlMs =
      sample.changesets > 0 ? SAMPLE_TTL_MS : Math.min(SAMPLE_TTL_MS, EMPTY_SAMPLE_TTL_FACTOR * (now - began));
    this.#latest = { source: source.name, sample, until: now + ttlMs };
    return sample;
  }
}
