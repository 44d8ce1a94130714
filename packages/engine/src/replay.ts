import { type Feed, initialData, openFeed } from '@sluice/changesets';
import type { Credentials } from '@sluice/http';
import { Interest } from '@sluice/interests';
import { checkOutputName, type Malformed, UsageError, writeTriples } from '@sluice/rdf';
import type { State, Tables } from '@sluice/store';
import { enrol, mergeCohorts } from './enrolment.ts';
import { type Commit, Evaluation, type Observer } from './evaluation.ts';
import { emptyReplicaHint } from './explain.ts';
import { absoluteLocation, continuedOrigin, type Origin, originOf, originText } from './origin.ts';
import { statusOf, type SubscriptionStatus } from './status.ts';
import { triplesOf } from './triples.ts';

const REPORTED_LINES = 20;

export interface ReplayOptions {
  /** Queries, by the name of their subscription. */
  readonly interests: Readonly<Record<string, Interest | string>>;
  /** The feed's folder or URL. Left out, the initial data is only sliced. */
  readonly changesets?: string;
  /** Guessed when left out. */
  readonly format?: string;
  /** Files or URLs with the source as it was before the first changeset to apply. */
  readonly initial?: readonly string[];
  /** Exclusive. */
  readonly after?: string;
  /** Inclusive. */
  readonly until?: string;
  /** For the feed and the initial data. */
  readonly credentials?: Credentials;
  /** A file for the final replica: `.nt`, `.nt.gz` or `.ttl`. */
  readonly out?: string;
  /** Fails at the first malformed line, and for a triple that the target refuses. */
  readonly strict?: boolean;
  /** Passes holes in the feed's numbering, with a warning. */
  readonly skipMissing?: boolean;
  /** The feed is the one that the state follows, at a new address. */
  readonly moved?: boolean;
  /** Stops the run. What has been committed stays. */
  readonly signal?: AbortSignal;
  readonly onWarning?: (message: string) => void;
  readonly onProgress?: (progress: Progress) => void;
}

export interface Progress {
  /** Bytes of the initial data, or changesets. */
  readonly unit: 'bytes' | 'changesets';
  readonly done: number;
  readonly total: number | undefined;
}

/** What one run did. The initial data is not counted among the changes. */
export interface ReplayResult {
  readonly changesets: number;
  /** Statements in those changesets. */
  readonly removed: number;
  readonly added: number;
  readonly seconds: number;
  readonly subscriptions: readonly (SubscriptionStatus & {
    /** Triples that left the replica, and that entered it. */
    readonly interestingRemoved: number;
    readonly interestingAdded: number;
  })[];
}

/** Adds up a run's commits, and passes on what its user should hear. */
class Tally implements Observer {
  readonly totals = { changesets: 0, removed: 0, added: 0 };
  readonly interesting = new Map<number, { interestingRemoved: number; interestingAdded: number }>();
  readonly signal: AbortSignal | undefined;
  readonly warn: (message: string) => void;
  commits = 0;
  malformed = 0;

  constructor({ signal, onWarning }: ReplayOptions) {
    this.signal = signal;
    this.warn = onWarning ?? (() => undefined);
  }

  readonly onMalformed = ({ file, line, reason }: Malformed): void => {
    if (++this.malformed <= REPORTED_LINES) this.warn(`${file}, line ${line}: skipped: ${reason}`);
  };

  readonly onCommit = ({ changesets, removed, added, entries }: Commit): void => {
    this.commits++;
    if (changesets === 0) return;
    this.totals.changesets += changesets;
    this.totals.removed += removed;
    this.totals.added += added;
    for (const [subscription, entry] of entries) {
      const sum = this.interestingOf(subscription);
      sum.interestingRemoved += entry.removed;
      sum.interestingAdded += entry.added;
      this.interesting.set(subscription, sum);
    }
  };

  interestingOf(subscription: number): { interestingRemoved: number; interestingAdded: number } {
    return this.interesting.get(subscription) ?? { interestingRemoved: 0, interestingAdded: 0 };
  }
}

/** Brings the state's replicas up to the end of a feed. */
export async function replay(state: State, options: ReplayOptions): Promise<ReplayResult> {
  const started = performance.now();
  const tally = new Tally(options);
  const interests = checkedInterests(options);
  const { changesets: location, format, credentials, skipMissing, signal } = options;
  const feed =
    location === undefined
      ? undefined
      : await openFeed({ location, format, credentials, skipMissing, signal, warn: tally.warn });
  try {
    checkRange(feed, options);
    const given: Origin = {
      feed: feed?.identity,
      initial: (options.initial ?? []).map(absoluteLocation),
      after: options.after,
    };
    const cohorts = await state.write((tables) => enrolAll(tables, interests, given, options.moved));
    for (const { cohort, interests: members } of cohorts) {
      await catchUp(state, new Evaluation(state, cohort, members), feed, options, tally);
    }
    if (cohorts.length > 1) await state.write(mergeCohorts);
  } finally {
    await feed?.close();
    if (tally.malformed > REPORTED_LINES) tally.warn(`${tally.malformed - REPORTED_LINES} more lines were skipped.`);
  }

  return state.read(async (tables) => {
    const subscriptions = tables.subscriptions.all().filter(({ name }) => interests.has(name));
    const empty = tally.commits > 0 ? subscriptions.filter(({ replica }) => replica === 0) : [];
    for (const subscription of empty.slice(0, 3)) {
      tally.warn(await emptyReplicaHint(tables, subscription, interests.get(subscription.name) as Interest));
    }
    if (options.out !== undefined) await writeTriples(options.out, triplesOf(tables, subscriptions, 'replica'));
    return {
      ...tally.totals,
      seconds: Math.round(performance.now() - started) / 1000,
      subscriptions: subscriptions.map((one) => ({ ...statusOf(tables, one), ...tally.interestingOf(one.id) })),
    };
  });
}

function checkedInterests({ interests, changesets, initial = [], out }: ReplayOptions): Map<string, Interest> {
  const entries = Object.entries(interests);
  if (entries.length === 0) throw new UsageError('interest-absent', 'Give at least one interest.');
  if (changesets === undefined && initial.length === 0) {
    throw new UsageError('source-absent', 'There is nothing to replay. Give --changesets, --initial, or both.');
  }
  if (out !== undefined) checkOutputName(out);
  return new Map(entries.map(([name, query]) => [name, typeof query === 'string' ? Interest.parse(query) : query]));
}

function checkRange(feed: Feed | undefined, { after, until }: ReplayOptions): void {
  const [first, last] = [after ?? until, until ?? after];
  if (feed && first !== undefined && last !== undefined && feed.compare(first, last) > 0) {
    throw new UsageError('range-empty', `--until ${last} is before --after ${first}.`);
  }
}

/** Interests that the state has go on in their cohorts. New ones start a cohort, from where those others began. */
function enrolAll(
  tables: Tables,
  interests: Map<string, Interest>,
  given: Origin,
  hasMoved?: boolean,
): ReturnType<typeof enrol>[] {
  const groups = new Map<number | undefined, Map<string, Interest>>();
  for (const [name, interest] of interests) {
    const subscription = tables.subscriptions.named(name);
    const hasBegun = subscription && tables.cohorts.get(subscription.cohort).loaded;
    // A run that failed before its first commit binds the state to nothing.
    if (subscription && !hasBegun) tables.subscriptions.remove(subscription.id);
    const cohort = hasBegun ? subscription.cohort : undefined;
    groups.set(cohort, (groups.get(cohort) ?? new Map<string, Interest>()).set(name, interest));
  }
  tables.cohorts.removeUnused();

  let model = { source: given.feed ?? given.initial.join(' '), origin: originText(given) };
  for (const id of groups.keys()) {
    if (id === undefined) continue;
    const cohort = tables.cohorts.get(id);
    model = { source: cohort.source, origin: originText(continuedOrigin(cohort, given, hasMoved)) };
    tables.cohorts.setOrigin(id, model.origin);
  }
  return [...groups.values()].map((members) => enrol(tables, { ...model, interests: members }));
}

async function catchUp(
  state: State,
  evaluation: Evaluation,
  feed: Feed | undefined,
  options: ReplayOptions,
  tally: Tally,
): Promise<void> {
  const { until, strict, credentials, signal, onProgress } = options;
  const { wanted } = evaluation;
  const cohort = await state.read((tables) => tables.cohorts.get(evaluation.cohort));
  const origin = originOf(cohort);
  const after = cohort.place ?? (origin.after === undefined ? undefined : { position: origin.after });

  if (!cohort.loaded && origin.initial.length > 0) {
    const locations = options.initial?.length ? options.initial : origin.initial;
    const report = (done: number, total: number | undefined) => onProgress?.({ unit: 'bytes', done, total });
    const edits = initialData(locations, { wanted, strict, credentials, signal, warn: tally.warn, onProgress: report });
    await evaluation.load(edits, after, tally);
  }
  if (!feed) return;
  if (after && until !== undefined && feed.compare(after.position, until) > 0) {
    throw new UsageError(
      'range-past',
      `The state stands at ${after.position}, and cannot go back to ${until}. Use a new --state folder.`,
    );
  }

  let total: number | undefined;
  const changesets = feed.changesets({ after, until, wanted, strict, onTotal: (count) => (total = count) });
  async function* reported() {
    let done = 0;
    for await (const changeset of changesets) {
      yield changeset;
      onProgress?.({ unit: 'changesets', done: ++done, total });
    }
  }
  await evaluation.apply(reported(), tally);
}
