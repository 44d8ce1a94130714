// A cohort's initial data: where the feed goes on after it, and its load from dumps.
import { codeOf, messageOf, UsageError } from '@sluice/base';
import { DUMP_CHANGED, type DumpProgress, type Feed, initialData } from '@sluice/changesets';
import { digestOf } from '@sluice/interests';
import type { FeedCursor } from '@sluice/rdf';
import type { Cohort, State, Tables } from '@sluice/store';
import { checkStart, cursorAt, type LoadStart } from '../checks/start.ts';
import { notesOf } from '../endpoint/notes.ts';
import { withRoundedRemoved } from '../endpoint/rounding.ts';
import type { Evaluation, EvaluationObserver } from '../evaluation/evaluation.ts';
import { LOAD_STARTS_OVER, type LoadNotes, loadNotesOf, loadNotesText } from '../origin/load-notes.ts';
import { cursorOf, initialName, originOf, readingOf } from '../origin/origin.ts';
import type { CatchUpOptions } from './reading-options.ts';

export const locationsOf = (cohort: Cohort, { initial }: Pick<CatchUpOptions, 'initial'>): readonly string[] =>
  initial?.length ? initial : originOf(cohort).initial.map(initialName);

export function checkUntil(feed: Feed | undefined, cursor: FeedCursor | undefined, until: string | undefined): void {
  if (!feed || !cursor || until === undefined || feed.compare(cursor.position, until) <= 0) return;
  throw new UsageError(
    'range-past',
    `The state stands at ${cursor.position}, and cannot go back to ${until} without --rebuild.`,
  );
}

/** For a cohort that needs a load. */
export async function checkedStart(
  state: State,
  evaluation: Evaluation,
  cohort: Cohort,
  feed: Feed | undefined,
  options: CatchUpOptions,
): Promise<LoadStart> {
  const { until, credentials, signal, patienceMs, pipes, onWarning: warn = () => undefined } = options;
  const initial = locationsOf(cohort, options);
  const members = await state.read(({ subscriptions }) => subscriptions.ofCohort(cohort.id));
  const interests = new Map(
    members.flatMap(({ id, name }) => {
      const interest = evaluation.interests.get(id);
      return interest ? [[name, interest] as const] : [];
    }),
  );
  // An endpoint shows the present, so the feed is read from a little before the fetch was first begun.
  const ofEndpoint = async () => notesOf(cohort).fetch?.place ?? (await feed?.recent?.());
  const after = cursorOf(cohort) ?? (originOf(cohort).initial.length === 0 ? await ofEndpoint() : undefined);
  const reading = { ...readingOf(cohort), credentials, signal, patienceMs, pipes, warn };
  return checkStart({ interests, initial, feed, after, until }, reading);
}

/** A cohort's load from dumps. */
interface DumpLoad {
  readonly evaluation: Evaluation;
  readonly cohort: Cohort;
  readonly feed: Feed | undefined;
  readonly start: LoadStart;
}

/** The dumps' names and the cursor are left out: the triples are compared themselves, and the cursor is stored at the end. */
function keyOf({ evaluation, cohort, feed }: DumpLoad): string {
  const { potential, endpoint } = originOf(cohort);
  const members = [...evaluation.interests].map(([id, { digest }]) => [id, digest]);
  const holders = feed?.attribution && feed.identity;
  return digestOf([cohort.membershipVersion, members, readingOf(cohort), holders, potential && endpoint]);
}

/** Goes on with an interrupted load if it can, and else starts over. */
export async function loadDumps(load: DumpLoad, options: CatchUpOptions, observer: EvaluationObserver): Promise<void> {
  const earlier = loadNotesOf(load.cohort);
  if (earlier?.of === keyOf(load)) {
    try {
      return await loadAfter(earlier, load, options, observer);
    } catch (error) {
      if (codeOf(error) !== DUMP_CHANGED) throw error;
      options.onWarning?.(`${messageOf(error)}, so the load starts over.`);
    }
  } else if (earlier) {
    options.onWarning?.(LOAD_STARTS_OVER);
  }
  await loadAfter(undefined, load, options, observer);
}

async function loadAfter(
  earlier: LoadNotes | undefined,
  load: DumpLoad,
  options: CatchUpOptions,
  observer: EvaluationObserver,
): Promise<void> {
  const { evaluation, cohort, feed } = load;
  const { cursor, isDumpDate, expiry } = load.start;
  const { strict, credentials, signal, pipes, check, onProgress, onWarning: warn = () => undefined } = options;
  // The cursor is read when the load is committed. Until then, the header of a later shard may move it back.
  const after = cursor && { ...cursor };
  function onDumpDate(time: number): void {
    if (after && time < Date.parse(after.position)) after.position = cursorAt(time).position;
  }
  let bytes = 0;
  function report(done: number, total: number | undefined): void {
    bytes = done;
    if (total === undefined) expiry?.noteUnknownEnd();
    else expiry?.noteProgress(done, total);
    onProgress?.({ unit: 'bytes', done, total, ...(earlier && { resumedAt: earlier.bytes }) });
  }
  const of = keyOf(load);
  let notes = earlier;
  if (pipes && earlier) pipes.isCopying = true;
  function onMark(progress: DumpProgress): void {
    notes = { ...progress, of, bytes };
    // The data has proved the same, or is being read for the last time.
    if (pipes) pipes.isCopying = false;
  }
  const edits = initialData(locationsOf(cohort, options), {
    ...readingOf(cohort),
    wanted: evaluation.wanted,
    attribution: feed?.attribution,
    strict,
    credentials,
    signal,
    pipes,
    warn,
    onProgress: report,
    onDumpDate: isDumpDate ? onDumpDate : undefined,
    earlier,
    onMark,
  });
  const beforeLoaded = (tables: Tables) => check?.initialData(tables, bytes);
  const resumption = { isResumed: earlier !== undefined, notes: () => (notes ? loadNotesText(notes) : null) };
  await evaluation.load(withRoundedRemoved(edits, originOf(cohort)), after, { ...observer, beforeLoaded }, resumption);
}
