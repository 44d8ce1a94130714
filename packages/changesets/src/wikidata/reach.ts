// Checks how far back a stream reaches. Asked for a time that it has dropped, the server silently begins with its
// oldest event, so a reader that starts from a time first asks for that event. `checkOldest` judges it, for two
// callers: `Feed.checkReach` fetches it before a long load and gives up on a silent server, while the listener waits
// for it on its own connection for as long as it takes.
import { abortScope, withTimeout } from '@sluice/base';
import type { HttpClient } from '@sluice/http';
import type { EventSourceMessage } from 'eventsource-parser';
import { reportLoss } from '../feed-helpers.ts';
import { withOneClient } from '../files/downloader.ts';
import { formatTime } from '../times.ts';
import { connect, type Connection } from './connection.ts';
import { BEGINNING, isFirstEver, isNumbered } from './cursor.ts';
import { parseEvent, timeOf } from './events.ts';
import type { SilenceTimeouts, StreamSettings } from './settings.ts';

/** The server finds a time this close to the present quickly, in its memory. */
const RECENT_MS = 3_600_000;
/** An event that was made so long after a connection opened was not in the stream at that moment. */
const OPENING_MS = 200;
/** A recording that was begun at some time has its first event within this of it. */
const FIRST_EVENT_MS = 60_000;
/** Few sources go without an edit for longer. */
const LONGEST_QUIET_MS = 86_400_000;

export const seekMsFor = (ageMs: number, { seekMs, longSeekMs }: SilenceTimeouts): number =>
  ageMs < RECENT_MS ? seekMs : longSeekMs;

export const unconfirmedReach = ({ location }: StreamSettings, position: string): string =>
  `${location} has not shown that it reaches back to ${position}.`;

export function reportGap(settings: StreamSettings, position: string, begins?: number): void {
  const next = begins === undefined ? '' : `: it goes on at ${formatTime(begins)}`;
  const problem = `${settings.location} no longer reaches back to ${position}${next}.`;
  reportLoss(
    settings,
    'position-lost',
    problem,
    'Build the replica again with --rebuild, from a newer dump or from the endpoint',
  );
}

/** Whether the stream had no event when the connection that asked for its oldest opened. */
export const wasEmpty = (oldest: EventSourceMessage, { openedAt }: Connection): boolean =>
  (timeOf(parseEvent(oldest.data)) ?? 0) > openedAt + OPENING_MS;

/**
 * Reports a gap if the history begins after `time`. Returns when it begins, unless it is taken to be whole.
 * Without numbers, a whole history cannot be told from one that was cut, so one that begins just after `time` gets a warning.
 */
export function checkOldest(settings: StreamSettings, oldest: EventSourceMessage, time: number): number | undefined {
  const event = parseEvent(oldest.data);
  const begins = isFirstEver(oldest.id, event) ? undefined : timeOf(event);
  if (begins === undefined || begins <= time) return begins;
  if (begins - time <= FIRST_EVENT_MS && !isNumbered(oldest.id, event)) {
    const problem = `${settings.location} begins at ${formatTime(begins)}, and its events have no numbers that show whether it had earlier ones.`;
    settings.warn(`${problem} If it had any after ${formatTime(time)}, the replica lacks them.`);
    return undefined;
  }
  reportGap(settings, formatTime(time), begins);
  return begins;
}

/** A stream that has dropped nothing may still have been set up only after the initial data was made. */
export function warnIfBegunLate({ location, warn }: StreamSettings, oldest: EventSourceMessage, time: number): void {
  const event = parseEvent(oldest.data);
  const begins = timeOf(event);
  if (begins === undefined || begins - time <= LONGEST_QUIET_MS || !isFirstEver(oldest.id, event)) return;
  warn(
    `${location} had its first event at ${formatTime(begins)}, long after the start, ${formatTime(time)}. ` +
      'If the source changed in between, the replica differs from it.',
  );
}

/** Fetches the stream's oldest event. Undefined if the stream shows none from the past. */
export async function fetchOldest(
  settings: StreamSettings,
  time: number,
  outer: AbortSignal,
): Promise<EventSourceMessage | undefined> {
  const ageMs = Date.now() - time;
  async function attempt(client: HttpClient): Promise<EventSourceMessage | undefined> {
    const { signal, end } = abortScope(outer);
    try {
      const connection = await connect(client, settings.url, { since: BEGINNING, signal });
      for (;;) {
        const next = await withTimeout(connection.arrivals.next(), seekMsFor(ageMs, settings.waits));
        if (!next && ageMs >= RECENT_MS) settings.warn(unconfirmedReach(settings, formatTime(time)));
        if (!next || next.done) return undefined;
        const [oldest] = next.value;
        if (oldest) return wasEmpty(oldest, connection) ? undefined : oldest;
      }
    } finally {
      end();
    }
  }
  return withOneClient({ ...settings, warn: settings.warnAgain, signal: outer }, attempt);
}
