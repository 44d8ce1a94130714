// A cohort that begins late is exact only if the source still supplies all that the first one was given.
import { messageOf, SluiceError } from '@sluice/base';
import { type DumpOptions, type Feed, initialData } from '@sluice/changesets';
import { isTransient } from '@sluice/http';
import type { Beginning, Cohort, State, Tables } from '@sluice/store';
import { checkStart } from '../checks/start.ts';
import { beginningKeyOf } from '../origin/continuation.ts';
import { cursorOf, isStream, originFrom, originOf, readingOf, type SourceSettings } from '../origin/origin.ts';
import type { Source } from './source.ts';

/** What a source supplies: so many bytes of initial data, or a first changeset. */
type Supplied = { bytes: number } | { position: string | null };

/** A cohort that starts from the endpoint needs only the feed's end, unless it is told where to begin. */
export const needsHistory = ({ initial = [], after, endpoint }: SourceSettings): boolean =>
  endpoint === undefined || initial.length > 0 || after !== undefined;

const historyGone = (source: string, reason: string): SluiceError =>
  new SluiceError(
    'source-past-gone',
    `The source "${source}" can no longer supply its past. ${reason} ` +
      'To build a replica, it needs newer --initial data and the matching --after.',
  );

interface Reader {
  readonly source: string;
  readonly feed: Feed;
  readonly generation: number;
  /** Other initial data under the same name is taken for newer data, also within a generation. */
  readonly acceptsNewData: boolean;
}

/** The beginning as it is known once `supplied` has been seen. Throws if that is not what was supplied before. */
function checked(
  known: Beginning,
  supplied: Supplied,
  { source, feed, generation, acceptsNewData }: Reader,
): Beginning {
  if ('bytes' in supplied) {
    const { bytes } = supplied;
    if (known.bytes === null || known.bytes === bytes) {
      return { ...known, bytes, generation: Math.max(generation, known.generation) };
    }
    if (acceptsNewData || generation > known.generation) return { bytes, position: null, generation };
    throw historyGone(source, `Its initial data had ${known.bytes} bytes, and has ${bytes} now.`);
  }
  const { position } = supplied;
  const isThere =
    feed.beginsWhole || known.position === null || (position !== null && feed.compare(position, known.position) <= 0);
  if (isThere) return { ...known, position };
  throw historyGone(source, `Its first changeset, ${known.position}, is gone.`);
}

/** Whether what the cohort's origin supplies can be read again, and so compared. */
export function hasBeginning(cohort: Cohort, feed: Feed): boolean {
  const origin = originOf(cohort);
  return !feed.present && needsHistory(origin) && !origin.initial.some(isStream);
}

/** The other feeds hold their whole source, or notice by themselves that they have lost their start. */
const mayHideLoss = (feed: Feed): boolean => !feed.beginsWhole && !feed.checkReach && feed.copies === undefined;

/**
 * A replay in state format 1 recorded no beginning. For such an origin, this is the earliest changeset that its cohorts
 * are known to have applied.
 */
function earliestApplied({ cohorts, subscriptions, log, registrations }: Tables, key: string, feed: Feed) {
  const { bytes, position } = registrations.beginning(key);
  if (bytes !== null || position !== null || !mayHideLoss(feed)) return undefined;
  const positionsOf = (cohort: Cohort): string[] => {
    const entries = subscriptions.ofCohort(cohort.id).flatMap(({ id }) => log.entries(id, 0, 2));
    const { after } = originOf(cohort);
    return [cohort.cursor, ...entries].flatMap((one) => (one?.position && one.position !== after ? one.position : []));
  };
  return cohorts
    .all()
    .filter((cohort) => hasBeginning(cohort, feed) && beginningKeyOf(originOf(cohort)) === key)
    .flatMap(positionsOf)
    .sort((a, b) => feed.compare(a, b))[0];
}

function checkEarliest(source: string, feed: Feed, earliest: string | undefined, first: string | null): void {
  if (earliest === undefined || (first !== null && feed.compare(first, earliest) <= 0)) return;
  throw historyGone(source, `Changeset ${earliest} is gone.`);
}

/**
 * Throws if a cohort that is about to begin would miss the feed's first changesets. It comes before the load, so that a
 * refused cohort has committed nothing, and it also notices a feed that has no changeset left.
 */
export async function checkFeedPast(
  state: State,
  source: Pick<Source, 'isConfigured' | 'initial'>,
  feed: Feed,
  cohort: Cohort,
  options: DumpOptions,
): Promise<void> {
  if (!hasBeginning(cohort, feed) || !mayHideLoss(feed)) return;
  const origin = originOf(cohort);
  const key = beginningKeyOf(origin);
  const { known, earliest } = await state.readBriefly((tables) => ({
    known: tables.registrations.beginning(key),
    earliest: earliestApplied(tables, key, feed),
  }));
  const needed = known.position ?? earliest;
  if (needed === undefined) return;
  const initial = source.initial?.length ? source.initial : origin.initial;
  const request = { ...readingOf(cohort), after: cursorOf(cohort), initial, wanted: [] };
  const position = (await firstOf(feed.changesets(request)))?.position ?? null;
  checkEarliest(cohort.source, feed, earliest, position);
  if (earliest !== undefined && origin.after === undefined) {
    options.warn(
      `The state has not recorded where the feed began. It begins with ${position} now, and the new replica is exact only if no earlier changeset has been deleted.`,
    );
  }
  if (position !== null && feed.compare(position, needed) <= 0) return;
  const reader = { source: cohort.source, feed, generation: cohort.generation, acceptsNewData: !source.isConfigured };
  const bytes = await sizeOf(initial, { ...readingOf(cohort), ...options });
  checked(bytes === undefined ? known : checked(known, { bytes }, reader), { position }, reader);
}

/** Records what a cohort's origin supplies the first time, and throws if it supplies less later. */
export function checkBeginning(
  { registrations }: Tables,
  source: Source,
  feed: Feed,
  cohort: Cohort,
  supplied: Supplied,
): void {
  const key = beginningKeyOf(originOf(cohort));
  const reader = { source: cohort.source, feed, generation: cohort.generation, acceptsNewData: !source.isConfigured };
  registrations.setBeginning(key, checked(registrations.beginning(key), supplied, reader));
}

/**
 * Throws if a cohort of this generation that began now could not catch up. It tries the start of the initial data and of
 * the feed. A source that is only down for now passes.
 */
export async function checkHistory(
  state: State,
  source: Source & { readonly name: string },
  generation: number,
  signal: AbortSignal,
): Promise<void> {
  if (!needsHistory(source)) return;
  const { name, initial = [], base, credentials } = source;
  const options = { credentials, signal, patienceMs: 0, warn: () => undefined };
  let feed: Feed | undefined;
  try {
    feed = await source.open({ signal, warn: options.warn, isProbe: true });
    if (!feed || feed.present) return;
    const key = beginningKeyOf(originFrom(source, 'local', feed));
    const reader = { source: name, feed, generation, acceptsNewData: false };
    let known = await state.readBriefly(({ registrations }) => registrations.beginning(key));
    const bytes = await sizeOf(initial, { ...options, base });
    if (bytes !== undefined) known = checked(known, { bytes }, reader);
    const load = { interests: new Map(), initial, feed, after: undefined };
    const after =
      source.after === undefined ? (await checkStart(load, { ...options, base })).cursor : { position: source.after };
    const first = await firstOf(feed.changesets({ after, base, wanted: [] }));
    const position = first?.position ?? null;
    checked(known, { position }, reader);
    checkEarliest(name, feed, await state.readBriefly((tables) => earliestApplied(tables, key, reader.feed)), position);
  } catch (error) {
    if (isTransient(error)) return;
    throw error instanceof SluiceError && error.code !== 'source-past-gone'
      ? historyGone(name, messageOf(error))
      : error;
  } finally {
    await feed?.close();
  }
}

/** The bytes of the initial data, if its start tells them. */
async function sizeOf(initial: readonly string[], options: DumpOptions): Promise<number | undefined> {
  let bytes: number | undefined;
  await firstOf(initialData(initial, { ...options, wanted: [], onProgress: (_, total) => (bytes = total) }));
  return bytes;
}

async function firstOf<Item>(items: AsyncIterable<Item>): Promise<Item | undefined> {
  for await (const item of items) return item;
  return undefined;
}
