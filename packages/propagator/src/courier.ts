import { HttpError, sleep } from '@sluice/http';
import { messageOf, SluiceError } from '@sluice/rdf';
import type { State, Tables } from '@sluice/store';
import { addressOf, locationOf } from './address.ts';
import type { Connections } from './connections.ts';
import type { Round } from './target.ts';

const FIRST_DELAY_MS = 100;
const NOTICEABLE_DELAY_MS = 500;
const MAX_DELAY_MS = 30_000;
/** While somebody waits for the end, the target is tried more often. */
const MAX_DELAY_WHEN_AWAITED_MS = 2000;

export interface Surroundings {
  readonly state: State;
  readonly connections: Connections;
  readonly signal: AbortSignal;
  record(work: (tables: Tables) => void): Promise<void>;
  warn(message: string): void;
}

/** Runs the rounds of one target, one after the other, and tries again after a failure for as long as it lives. */
export class Courier {
  readonly #target: number;
  readonly #surroundings: Surroundings;
  #due: 'nothing' | 'delivery' | 'inspection' = 'nothing';
  #running: Promise<void> | undefined;
  #location = 'The target';
  #error: unknown;
  #hasWarned = false;
  /** The most triples that a round has delivered since the last success. Going round in circles is not progress. */
  #furthest = 0;
  #progressedAt = 0;
  #onFailure: ((error: unknown) => void) | undefined;
  #pause: AbortController | undefined;

  constructor(target: number, surroundings: Surroundings) {
    this.#target = target;
    this.#surroundings = surroundings;
  }

  wake(due: 'delivery' | 'inspection'): Promise<void> {
    if (this.#due !== 'inspection') this.#due = due;
    return (this.#running ??= this.#run());
  }

  async idle(): Promise<void> {
    await this.#running;
  }

  /** Resolves once a round that began after this call has succeeded. */
  async finish(patienceMs: number): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    this.#progressedAt = performance.now();
    const givingUp = new Promise<never>((_, reject) => {
      this.#onFailure = (error) => isTransient(error) || reject(error);
      const check = (): void => {
        const left = this.#progressedAt + patienceMs - performance.now();
        if (left > 0) timer = setTimeout(check, left);
        else reject(this.#outage(patienceMs));
      };
      check();
    });
    this.#pause?.abort();
    try {
      await Promise.race([this.wake('inspection'), givingUp]);
      this.#surroundings.signal.throwIfAborted();
    } finally {
      clearTimeout(timer);
      this.#onFailure = undefined;
    }
  }

  async #run(): Promise<void> {
    const { signal } = this.#surroundings;
    // Lets `wake` note that this runs, before it can end.
    await Promise.resolve();
    for (let delayMs = FIRST_DELAY_MS; this.#due !== 'nothing' && !signal.aborted;) {
      const isInspection = this.#due === 'inspection';
      this.#due = 'nothing';
      try {
        await this.#round(isInspection);
        [this.#error, this.#hasWarned, this.#furthest, delayMs] = [undefined, false, 0, FIRST_DELAY_MS];
      } catch (error) {
        if (signal.aborted) break;
        // What `finish` reports must come from an attempt of its own.
        const isOvertaken = (this.#due as string) === 'inspection';
        this.#due = 'inspection';
        await this.#report(error);
        if (isOvertaken) continue;
        this.#onFailure?.(error);
        await this.#backOff(error, isTransient(error) ? delayMs : MAX_DELAY_MS);
        delayMs = Math.min(2 * delayMs, MAX_DELAY_MS);
      }
    }
    this.#running = undefined;
  }

  async #backOff(error: unknown, delayMs: number): Promise<void> {
    const { signal } = this.#surroundings;
    const asked = (error instanceof HttpError && error.retryAfterMs) || 0;
    await sleep(Math.min(asked, 3_600_000), signal).catch(() => undefined);
    const own = this.#onFailure && isTransient(error) ? Math.min(delayMs, MAX_DELAY_WHEN_AWAITED_MS) : delayMs;
    this.#pause = new AbortController();
    await sleep(Math.max(0, own - asked), AbortSignal.any([signal, this.#pause.signal])).catch(() => undefined);
  }

  async #round(isInspection: boolean): Promise<void> {
    const { state, connections, record, warn, signal } = this.#surroundings;
    const target = this.#target;
    const known = await state.read(({ deliveries }) => deliveries.target(target));
    if (!known) return connections.forget(target);
    this.#location = locationOf(addressOf(known));

    await connections.inTurn(known, () =>
      state.read(async (tables) => {
        signal.throwIfAborted();
        const deliveries = tables.deliveries.to(target);
        const isBehind = deliveries.some(({ delivered, newest }) => delivered < newest);
        if (deliveries.length === 0 || !(isBehind || isInspection)) return;
        let [count, hasBegun] = [0, false];
        const round: Round = {
          ...{ tables, deliveries, target, isInspection, record, warn },
          begin: (from) => {
            hasBegun = true;
            return record((written) => {
              for (const one of from)
                written.deliveries.setProgress(target, one.subscription, one.delivered, one.newest);
            });
          },
          falter: (error, delayMs) => this.#note(error, delayMs >= NOTICEABLE_DELAY_MS),
          advance: (triples) => {
            signal.throwIfAborted();
            if ((count += triples) > this.#furthest) [this.#furthest, this.#progressedAt] = [count, performance.now()];
          },
        };
        await connections.open(known).deliver(round);
        if (!isBehind && !hasBegun && known.error === null) return;
        await record((written) => {
          for (const one of deliveries)
            written.deliveries.setProgress(target, one.subscription, one.newest, one.newest);
          written.deliveries.setError(target, null);
        });
      }),
    );
  }

  /** Warns once for each outage. */
  #note(error: unknown, isWorthAWarning: boolean): void {
    this.#error = error;
    if (!isWorthAWarning || this.#hasWarned) return;
    this.#hasWarned = true;
    this.#surroundings.warn(`Delivery to ${this.#location} failed, and will be tried again. ${messageOf(error)}`);
  }

  async #report(error: unknown): Promise<void> {
    this.#note(error, isTransient(error) || !this.#onFailure);
    // If the state itself is what failed, that is being reported already.
    await this.#surroundings
      .record(({ deliveries }) => deliveries.setError(this.#target, messageOf(error)))
      .catch(() => undefined);
  }

  #outage(patienceMs: number): SluiceError {
    const cause = this.#error === undefined ? 'It does not answer.' : messageOf(this.#error);
    return new SluiceError('target-down', `Gave up on ${this.#location} after ${patienceMs / 1000} s. ${cause}`, {
      cause: this.#error,
    });
  }
}

const isTransient = (error: unknown): boolean => error instanceof HttpError && error.transient;
