// The checks before a cohort's first load, which may take days. Replays, dry runs and the service all run them.
import { UsageError } from '@sluice/base';
import { type DumpOptions, type DumpStart, type Feed, inspectDumps } from '@sluice/changesets';
import type { Interest } from '@sluice/interests';
import type { FeedCursor } from '@sluice/rdf';
import { FeedExpiryWarner } from './expiry.ts';
import { isAboutWikibase, needsOfFullDump, truthyDumpWarning } from './full-dump.ts';
import { checkReach } from './reach.ts';

interface LoadPlan {
  /** By the name of their subscription. */
  readonly interests: ReadonlyMap<string, Interest>;
  /** The dumps' locations. It is empty for a load from the source's endpoint. */
  readonly initial: readonly string[];
  readonly feed: Feed | undefined;
  /** The start, if it has been chosen. */
  readonly after: FeedCursor | undefined;
  readonly until?: string;
}

export interface LoadStart {
  /** Where the feed goes on after the load. */
  readonly cursor: FeedCursor | undefined;
  /** True if the cursor was taken from the date in the dump's header. */
  readonly isDumpDate: boolean;
  /** Set if the feed drops old events, and so may lose that cursor during the load. */
  readonly expiry: FeedExpiryWarner | undefined;
}

export const cursorAt = (time: number): FeedCursor => ({ position: new Date(time).toISOString() });

/** Finds the start, throws if the feed does not reach back to it, and warns of a dump that does not suit the interests. */
export async function checkStart(load: LoadPlan, options: DumpOptions): Promise<LoadStart> {
  const { interests, initial, feed, after, until } = load;
  let inspection: Promise<DumpStart> | undefined;
  const inspected = (): Promise<DumpStart> => {
    inspection ??= inspectDumps(initial, options);
    return inspection;
  };

  const asksDump = !after && feed?.isWikibase === true && !feed.hasOwnStart;
  const date = asksDump ? (await inspected()).date : undefined;
  const cursor = date === undefined ? after : cursorAt(date);
  if (feed && cursor && until !== undefined && date !== undefined && feed.compare(cursor.position, until) > 0) {
    throw new UsageError('range-empty', `--until ${until} is before the date of the dump, ${cursor.position}.`);
  }
  const { base, literals, asFormat1, warn } = options;
  const oldest = feed && (await checkReach(feed, cursor, { base, literals, asFormat1, initial, until }));

  const mayLack = (interest: Interest): boolean =>
    (feed?.isWikibase === true || isAboutWikibase(interest)) && needsOfFullDump(interest).length > 0;
  const needingFullDump = new Map([...interests].filter(([, interest]) => mayLack(interest)));
  const warning = needingFullDump.size > 0 ? truthyDumpWarning(needingFullDump, await inspected()) : undefined;
  if (warning !== undefined) warn(warning);

  const marginMs = cursor && oldest !== undefined ? Date.parse(cursor.position) - oldest : NaN;
  const expiry = cursor && marginMs >= 0 ? new FeedExpiryWarner(cursor.position, marginMs, warn) : undefined;
  return { cursor, isDumpDate: date !== undefined, expiry };
}
