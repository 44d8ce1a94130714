// A late subscription is exact only if the source still supplies all that the first one was given.
import { messageOf, SluiceError } from '@sluice/base';
import { type Feed, initialData } from '@sluice/changesets';
import { absoluteLocation, checkStart, formOf, type Origin, originOf, originText } from '@sluice/engine';
import { HttpError } from '@sluice/http';
import type { Beginning, Cohort } from '@sluice/store';
import type { Potential } from '../configuration/settings.ts';
import type { Source } from '../configuration/sources.ts';
import type { Context } from './context.ts';
import { openSource } from './open-source.ts';

/** What a source supplies: so many bytes of initial data, or a first changeset. */
type Supplied = { bytes: number } | { position: string | null };

export function originFor(source: Source, potential: Potential, feed?: Feed): Origin {
  const { literals } = source;
  if (source.kind !== 'feed') return { feed: feed?.identity, initial: [], literals };
  const { initial, after, endpoint, base, wikibase } = source;
  return {
    feed: feed?.identity,
    initial: initial.map(absoluteLocation),
    after,
    endpoint: endpoint && absoluteLocation(endpoint),
    potential: potential === 'source' ? potential : undefined,
    base,
    literals,
    form: formOf(feed, wikibase),
    wikibase,
  };
}

export const potentialOf = (cohort: Cohort): Potential => originOf(cohort).potential ?? 'local';

/** One that starts from the endpoint needs only the feed's end, unless it is told where to begin. */
export const restsOnPast = ({ initial, after, endpoint }: Pick<Origin, 'initial' | 'after' | 'endpoint'>): boolean =>
  endpoint === undefined || initial.length > 0 || after !== undefined;

/** The key of a beginning, which is the same in both modes. */
export const pastOf = ({ feed, initial, after }: Origin): string => originText({ feed, initial, after });

const pastGone = ({ name }: Source, reason: string): SluiceError =>
  new SluiceError(
    'source-past-gone',
    `The source "${name}" can no longer supply its past. ${reason} ` +
      'To take new subscriptions, it needs newer "initial" data and the matching "after".',
  );

function compare(source: Source, feed: Feed, known: Beginning, supplied: Supplied): void {
  if ('bytes' in supplied) {
    if (known.bytes === null || known.bytes === supplied.bytes) return;
    throw pastGone(source, `Its initial data had ${known.bytes} bytes, and has ${supplied.bytes} now.`);
  }
  const { position } = supplied;
  if (known.position === null || (position !== null && feed.compare(position, known.position) <= 0)) return;
  throw pastGone(source, `Its first changeset, ${known.position}, is gone.`);
}

/** Notes what an origin supplies the first time, and throws if it supplies something else later. */
export function checkBeginning({ state }: Context, source: Source, feed: Feed, origin: Origin, supplied: Supplied) {
  return state.write(({ registrations }) => {
    const known = registrations.beginning(pastOf(origin));
    compare(source, feed, known, supplied);
    registrations.setBeginning(pastOf(origin), { ...known, ...supplied });
  });
}

/** Tries the start of the initial data and of the feed. A source that is only down for now passes. */
export async function checkPast({ state, read, signal }: Context, source: Source): Promise<void> {
  if (source.kind !== 'feed' || !restsOnPast(source)) return;
  const { base } = source;
  const options = { credentials: source.credentials, signal, patienceMs: 0, warn: () => undefined };
  let feed: Feed | undefined;
  try {
    feed = await openSource(state, source, { ...options, settleMs: undefined });
    const past = pastOf(originFor(source, 'local', feed));
    const known = await read(({ registrations }) => registrations.beginning(past));
    let bytes: number | undefined;
    await firstOf(
      initialData(source.initial, { ...options, base, wanted: [], onProgress: (_, total) => (bytes = total) }),
    );
    if (bytes !== undefined) compare(source, feed, known, { bytes });
    const load = { interests: new Map(), initial: source.initial, feed, after: undefined };
    const after =
      source.after === undefined ? (await checkStart(load, { ...options, base })).place : { position: source.after };
    compare(source, feed, known, {
      position: (await firstOf(feed.changesets({ after, base, wanted: [] })))?.position ?? null,
    });
  } catch (error) {
    if (error instanceof HttpError && error.transient) return;
    throw error instanceof SluiceError && error.code !== 'source-past-gone'
      ? pastGone(source, messageOf(error))
      : error;
  } finally {
    await feed?.close();
  }
}

async function firstOf<Item>(items: AsyncIterable<Item>): Promise<Item | undefined> {
  for await (const item of items) return item;
  return undefined;
}
