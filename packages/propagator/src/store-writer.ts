import { codeOf, SluiceError, type Triple } from '@sluice/rdf';
import { setImmediate } from 'node:timers/promises';
import type { Objection, Operations, StoreConnection } from './store-connection.ts';
import { faultOf } from './syntax.ts';
import type { Step } from './wanted.ts';

/** After so many requests without an objection, the batches may double again. */
const REQUESTS_BEFORE_GROWTH = 50;

/**
 * A 500 may mean a bad triple or a bad moment. The triple is blamed only if it fails each time in this irregular
 * sequence while every probe passes, which neither an outage nor a regular pattern of failures brings about.
 */
const TRIAL = ['probe', 'triple', 'triple', 'probe', 'probe', 'triple', 'probe', 'triple', 'triple', 'probe'] as const;

export interface Writing {
  /** Ends each request but the last. */
  readonly meanwhile: Operations;
  /** Ends the last request. */
  readonly atLast: Operations;
  /** Hears of each step that was taken, or refused, before the next request is sent. */
  report(taken: readonly Step[], refused: ReadonlyMap<Triple, string>): Promise<void>;
}

const NOTHING_REFUSED = new Map<Triple, string>();

const bytesOf = (steps: readonly Step[]): number =>
  steps.reduce((sum, { triple }) => sum + Buffer.byteLength(triple), 0);

/** Sends steps in order, in requests as large as the store takes. Steps that fit into one request are atomic with it. */
export class StoreWriter {
  readonly #store: StoreConnection;
  #triples = Infinity;
  #bytes = Infinity;
  #successes = 0;

  constructor(store: StoreConnection) {
    this.#store = store;
  }

  async write(steps: Iterable<Step>, writing: Writing): Promise<void> {
    let sending: Promise<unknown> = Promise.resolve();
    try {
      for (const { batch, unsendable, isLast } of this.#batches(steps)) {
        await sending;
        if (unsendable.size > 0) await writing.report([], unsendable);
        sending = this.#send(batch, writing, isLast);
        sending.catch(() => undefined);
        // Lets the request leave, so that the store works while the next batch is read.
        await setImmediate();
      }
      await sending;
    } catch (error) {
      await sending.catch(() => undefined);
      // Some servers hang up on a large request, or never finish it.
      if (/^http-(timeout|broken)$/.test(codeOf(error) ?? '')) this.#shrinkTo(this.#triples / 2, this.#bytes / 2);
      throw error;
    }
  }

  *#batches(steps: Iterable<Step>): Generator<{ batch: Step[]; unsendable: Map<Triple, string>; isLast: boolean }> {
    const { dialect } = this.#store;
    this.#triples = Math.min(this.#triples, dialect.batch.triples);
    this.#bytes = Math.min(this.#bytes, dialect.batch.bytes);
    let [batch, unsendable, count, bytes] = [[] as Step[], new Map<Triple, string>(), 0, 0];
    for (const step of steps) {
      const size = Buffer.byteLength(step.triple);
      if (count > 0 && (count >= this.#triples || bytes + size > this.#bytes)) {
        yield { batch, unsendable, isLast: false };
        [batch, unsendable, count, bytes] = [[], new Map<Triple, string>(), 0, 0];
      }
      count++;
      bytes += size;
      const fault = faultOf(step.triple) ?? dialect.dangerOf?.(step.triple);
      if (fault === undefined) batch.push(step);
      else if (step.isWanted) unsendable.set(step.triple, fault);
    }
    yield { batch, unsendable, isLast: true };
  }

  async #send(batch: Step[], writing: Writing, isLast: boolean): Promise<void> {
    if (batch.length === 0 && !isLast) return;
    const ending = isLast ? writing.atLast : writing.meanwhile;
    let objection = await this.#request(batch, ending);
    if (objection && !objection.isCertain) objection = await this.#request(batch, ending);
    if (!objection) {
      if (++this.#successes % REQUESTS_BEFORE_GROWTH === 0) this.#grow();
      return writing.report(batch, NOTHING_REFUSED);
    }
    if (batch.length === 0) throw this.#store.failure(objection);
    await this.#store.probe();
    // A store may object to the ending alone, if the graph of positions is closed to this user.
    await this.#send([], { ...writing, atLast: writing.meanwhile }, true);
    await this.#split(batch, objection, writing);
    if (isLast) await this.#send([], writing, true);
  }

  /** Returns whether some triple was to blame for the objection. If none was, the request was too large. */
  async #split(batch: Step[], objection: Objection, writing: Writing): Promise<boolean> {
    const [first] = batch;
    if (first && batch.length === 1) return this.#tryAlone(first, objection, writing);
    const middle = Math.ceil(batch.length / 2);
    let isExplained = false;
    for (const half of [batch.slice(0, middle), batch.slice(middle)]) {
      const again = await this.#request(half, writing.meanwhile);
      if (!again) await writing.report(half, NOTHING_REFUSED);
      else if (await this.#split(half, again, writing)) isExplained = true;
    }
    if (!isExplained) this.#shrinkTo(middle, objection.status === 413 ? bytesOf(batch) / 2 : this.#bytes);
    return isExplained;
  }

  async #tryAlone(step: Step, objection: Objection, writing: Writing): Promise<true> {
    for (const turn of objection.isCertain ? TRIAL.slice(0, 2) : TRIAL) {
      if (turn === 'probe') await this.#store.probe();
      else if (!(await this.#request([step], writing.meanwhile))) {
        await writing.report([step], NOTHING_REFUSED);
        return true;
      }
    }
    const reason = objection.reason || `The store answered ${objection.status}.`;
    if (step.isWanted) await writing.report([], new Map([[step.triple, reason]]));
    // As a rule a store will not delete what it would not take. If it has the triple after all, that is no refusal.
    else if (await this.#store.holds(step.triple)) {
      throw new SluiceError('target-keeps-triple', `The store will not delete ${step.triple} It said: ${reason}`);
    }
    return true;
  }

  /** Removals go first, so that a triple which one of them takes along is put back. */
  #request(steps: readonly Step[], ending: Operations): Promise<Objection | undefined> {
    const [removed, added] = [new Set<Triple>(), new Set<Triple>()];
    for (const { triple, isWanted } of steps) (isWanted ? added : removed).add(triple);
    const { graph } = this.#store;
    return this.#store.update((spelling) => [
      ...spelling.data('DELETE', graph, [...removed]),
      ...spelling.data('INSERT', graph, [...added]),
      ...ending(spelling),
    ]);
  }

  #shrinkTo(triples: number, bytes: number): void {
    this.#triples = Math.max(1, Math.min(this.#triples, Math.ceil(triples)));
    this.#bytes = Math.max(1, Math.min(this.#bytes, Math.ceil(bytes)));
    this.#successes = 0;
  }

  #grow(): void {
    const { batch } = this.#store.dialect;
    this.#triples = Math.min(2 * this.#triples, batch.triples);
    this.#bytes = Math.min(2 * this.#bytes, batch.bytes);
  }
}
