// A cohort that begins late is exact only if the source still supplies all that the first one was given.
import { messageOf, SluiceError } from '@sluice/base';
import { type Feed, initialData } from '@sluice/changesets';
import { isTransient } from '@sluice/http';
import type { Beginning, Cohort, State, Tables } from '@sluice/store';
import { checkStart } from '../checks/start.ts';
import { beginningKeyOf } from '../origin/continuation.ts';
import { originFrom, originOf, type SourceSettings } from '../origin/origin.ts';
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
    let bytes: number | undefined;
    await firstOf(initialData(initial, { ...options, base, wanted: [], onProgress: (_, total) => (bytes = total) }));
    if (bytes !== undefined) known = checked(known, { bytes }, reader);
    const load = { interests: new Map(), initial, feed, after: undefined };
    const after =
      source.after === undefined ? (await checkStart(load, { ...options, base })).cursor : { position: source.after };
    const first = await firstOf(feed.changesets({ after, base, wanted: [] }));
    checked(known, { position: first?.position ?? null }, reader);
  } catch (error) {
    if (isTransient(error)) return;
    throw error instanceof SluiceError && error.code !== 'source-past-gone'
      ? historyGone(name, messageOf(error))
      : error;
  } finally {
    await feed?.close();
  }
}

async function firstOf<Item>(items: AsyncIterable<Item>): Promise<Item | undefined> {
  for await (const item of items) return item;
  return undefined;
}
