import { backOffMs, codeOf, messageOf, sleep } from '@sluice/base';
import { isTransient, retryAfterOf } from '@sluice/http';

const FIRST_DELAY_MS = 500;
const MAX_DELAY_MS = 10_000;
const GRACE_MS = 10_000;
const DELAY_IN_GRACE_MS = 1000;

/** What a reader meets while a publisher is in the middle of a file, or a mirror between two. */
const WHILE_WRITING = new Set([
  'bad-bundle',
  'bad-pointer',
  'download-broken',
  'feed-hole',
  'file-corrupt',
  'file-not-found',
  'file-truncated',
  'file-unreadable',
  'history-changed',
  'http-not-found',
  'index-absent',
  'not-a-feed',
  'page-damaged',
  'patch-chain-broken',
  'patch-missing',
  'patch-syntax',
  'topic-replaced',
  'turtle-syntax',
]);

/**
 * Decides which failures `replay --follow` retries. An outage is retried for ever. An error that a publisher in the
 * middle of writing could cause is retried for a few seconds. Any other failure ends the replay.
 */
export class FollowRetries {
  readonly #warn: (message: string) => void;
  readonly #signal: AbortSignal;
  #hasSucceeded = false;
  /** The last fault that a publisher's writing could explain, and since when it has been the same. */
  #suspect: { message: string; since: number } | undefined;

  constructor(warn: (message: string) => void, signal: AbortSignal) {
    this.#warn = warn;
    this.#signal = signal;
  }

  /** Repeats `attempt` until it succeeds or meets a lasting fault. */
  async repeat(attempt: () => Promise<void>, mayRepeat: () => Promise<boolean>): Promise<void> {
    for (let failures = 1; ; failures++) {
      try {
        await attempt();
        break;
      } catch (error) {
        this.#signal.throwIfAborted();
        const delayMs = (await mayRepeat()) ? this.#delayAfter(error, failures) : undefined;
        if (delayMs === undefined) throw error;
        await sleep(delayMs, this.#signal);
      }
    }
    this.#hasSucceeded = true;
    this.#suspect = undefined;
  }

  /** Undefined if the fault is lasting. */
  #delayAfter(error: unknown, failures: number): number | undefined {
    const code = codeOf(error) ?? '';
    const message = messageOf(error);
    // A host that was found before is unknown while the network is down.
    const isOffline = this.#hasSucceeded && code === 'http-unknown-host';
    if (isTransient(error) || isOffline || code === 'publisher-stuck') {
      this.#warn(`${message} Waiting for the source.`);
      return Math.max(backOffMs(failures, FIRST_DELAY_MS, MAX_DELAY_MS), retryAfterOf(error));
    }
    if (!this.#hasSucceeded || !WHILE_WRITING.has(code)) return undefined;
    if (this.#suspect?.message !== message) this.#suspect = { message, since: performance.now() };
    return performance.now() - this.#suspect.since < GRACE_MS ? DELAY_IN_GRACE_MS : undefined;
  }
}
