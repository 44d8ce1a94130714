/** The pace of a load shows only after this long. */
const WARM_UP_MS = 2000;
const DAY_MS = 86_400_000;
const UNITS = [
  ['days', DAY_MS],
  ['hours', 3_600_000],
  ['minutes', 60_000],
] as const;

function roughly(ms: number): string {
  const [unit, length] = UNITS.find(([, one]) => ms >= 2 * one) ?? ['s', 1000];
  return `${Math.round(ms / length)} ${unit}`;
}

/**
 * Warns, at most once, if the feed may drop the start position before the initial load ends. Such a feed drops its
 * oldest events as time passes, so the load may take as long as the gap between the oldest event and the start: its
 * margin.
 */
export class FeedExpiryWarner {
  readonly #start: string;
  readonly #marginMs: number;
  readonly #warn: (message: string) => void;
  readonly #began = performance.now();
  #hasWarned = false;

  constructor(start: string, marginMs: number, warn: (message: string) => void) {
    this.#start = start;
    this.#marginMs = marginMs;
    this.#warn = warn;
  }

  /** Reports a load whose size is unknown, such as one from a pipe. Such a load may well take a day. */
  noteUnknownEnd(): void {
    if (this.#marginMs < DAY_MS) this.#warnOnce('how long the load takes is unknown');
  }

  /** Reports a load's progress. With no `total`, the rest is assumed to take as long as the load has so far. */
  noteProgress(done: number, total: number | undefined, elapsedMs = performance.now() - this.#began): void {
    if (elapsedMs < WARM_UP_MS || done === 0) return;
    if (total !== undefined) this.noteDuration((elapsedMs * total) / done);
    else if (2 * elapsedMs > this.#marginMs) this.#warnOnce(`the load has taken ${roughly(elapsedMs)} so far`);
  }

  noteDuration(loadMs: number): void {
    if (loadMs > this.#marginMs) this.#warnOnce(`the load is likely to take ${roughly(loadMs)}`);
  }

  #warnOnce(load: string): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    this.#warn(
      `The feed may have forgotten the start, ${this.#start}, by the time the load ends: its history goes back only ` +
        `${roughly(this.#marginMs)} further, and ${load}. The load would then be in vain. Start from newer data.`,
    );
  }
}
