import { reportLoss } from '../feed-helpers.ts';
import type { FeedOptions } from '../feed.ts';

/** How long the server may be silent in each situation, before the listener acts. */
export interface SilenceTimeouts {
  /** An event that is no older than this counts as recent. */
  readonly presentMs: number;
  /** After new events that are not recent. Then the listener reconnects. */
  readonly stallMs: number;
  /** On that new connection, after any events that it has repeated. */
  readonly repeatMs: number;
  /** For the first event of a server that has yet to find the reader's position. */
  readonly seekMs: number;
  /** The same, for a position far in the past. */
  readonly longSeekMs: number;
  /** For an event that the server is known to have. Then the connection has failed. */
  readonly owedMs: number;
  /** For any byte. EventStreams has no heartbeat, so only a new connection tells a dead one from a quiet one. */
  readonly deadMs: number;
}

export const DEFAULT_TIMEOUTS: SilenceTimeouts = {
  presentMs: 120_000,
  stallMs: 10_000,
  repeatMs: 5000,
  seekMs: 10_000,
  longSeekMs: 30_000,
  owedMs: 50_000,
  deadMs: 60_000,
};

/** What all readers of one stream have in common. */
export interface StreamSettings extends Pick<
  FeedOptions,
  'credentials' | 'skipMissing' | 'patienceMs' | 'isFollowed' | 'warn'
> {
  readonly url: URL;
  /** Without secrets, for messages. */
  readonly location: string;
  /** How long a silence after a recent event means that there is no more for now. */
  readonly quietMs: number;
  readonly waits: SilenceTimeouts;
  /** Unlike `warn`, it also passes on what has been said before. */
  warnAgain(message: string): void;
}

export function reportDamage(settings: StreamSettings, problem: string): void {
  reportLoss(settings, 'event-damaged', `${settings.location} is damaged. ${problem}`, 'Tell its publisher');
}
