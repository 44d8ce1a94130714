// A cohort's initial data: where the feed goes on after it, and its load from dumps.
import { UsageError } from '@sluice/base';
import { type Feed, initialData } from '@sluice/changesets';
import type { FeedCursor } from '@sluice/rdf';
import type { Cohort, State, Tables } from '@sluice/store';
import { checkStart, cursorAt, type LoadStart } from '../checks/start.ts';
import { notesOf } from '../endpoint/notes.ts';
import { withRoundedRemoved } from '../endpoint/rounding.ts';
import type { Evaluation, EvaluationObserver } from '../evaluation/evaluation.ts';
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

export async function loadDumps(
  evaluation: Evaluation,
  cohort: Cohort,
  feed: Feed | undefined,
  { cursor, isDumpDate, expiry }: LoadStart,
  options: CatchUpOptions,
  observer: EvaluationObserver,
): Promise<void> {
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
    onProgress?.({ unit: 'bytes', done, total });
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
  });
  const beforeLoaded = (tables: Tables) => check?.initialData(tables, bytes);
  await evaluation.load(withRoundedRemoved(edits, originOf(cohort)), after, { ...observer, beforeLoaded });
}
