import { codeOf, SluiceError } from '@sluice/base';
import type { Triple } from '@sluice/rdf';
import { setImmediate } from 'node:timers/promises';
import type { Objection, StoreConnection } from './store-connection.ts';
import { faultOf, type Operations, type Spelling } from './syntax.ts';
import { hasDatatype } from './values.ts';
import type { Step } from './wanted.ts';

/** After so many requests without an objection, the batches may double again. */
const REQUESTS_BEFORE_GROWTH = 50;
const MAX_TWINS = 20_000;

/** What the requests of one round carry besides their triples. */
export interface Marking {
  /** Is called before each request but the last, and gives its ending. */
  meanwhile(): Promise<Operations>;
  /** Ends the last request. */
  readonly atLast: Operations;
  /** Sends that ending by itself. */
  endAlone(): Promise<void>;
}

export const UNMARKED: Marking = {
  meanwhile: () => Promise.resolve(() => []),
  atLast: () => [],
  endAlone: () => Promise.resolve(),
};

export interface Writing extends Marking {
  /** A triple that was refused before is not sent again, nor is its removal. */
  readonly wasRefused?: ((triple: Triple) => boolean) | undefined;
  /** The graph was empty when the round began. */
  readonly isEmpty?: boolean;
  /** Hears of the steps that are done, and of the triples that were refused, before the next request is sent. */
  report(done: readonly Step[], refused?: ReadonlyMap<Triple, string>): Promise<void>;
}

class Batch {
  readonly steps: Step[] = [];
  /** Removals of what the store cannot hold. */
  readonly moot: Step[] = [];
  /** Additions that are not sent, with the reason. */
  readonly unsendable = new Map<Triple, string>();
  count = 0;
  bytes = 0;
  isLast = false;
}

const bytesOf = (steps: readonly Step[]): number =>
  steps.reduce((sum, { triple }) => sum + Buffer.byteLength(triple), 0);

/** Sends steps in order, in requests as large as the store takes, and sets aside the triples that it refuses. */
export class StoreWriter {
  readonly #store: StoreConnection;
  #triples = Infinity;
  #bytes = Infinity;
  #successes = 0;

  constructor(store: StoreConnection) {
    this.#store = store;
  }

  async write(steps: Iterable<Step>, writing: Writing): Promise<void> {
    this.#limitTo(this.#triples, this.#bytes);
    let sending: Promise<unknown> = Promise.resolve();
    const { unanswered } = this.#store;
    let twins: Step[] = [];
    try {
      for (const batch of this.#batches(steps, writing)) {
        await sending;
        // A removal that went unanswered may land after its twins were put back, so they go again at the end.
        twins = [
          ...(this.#store.unanswered > unanswered ? twins : []),
          ...batch.steps.filter(({ isTwin }) => isTwin),
        ].slice(0, MAX_TWINS);
        if (batch.isLast && this.#store.unanswered > unanswered) batch.steps.push(...twins);
        await writing.report(batch.moot, batch.unsendable);
        sending = this.#sendBatch(batch, writing);
        sending.catch(() => undefined);
        // Lets the request leave, so that the store works while the next batch is read.
        await setImmediate();
      }
      await sending;
    } catch (error) {
      await sending.catch(() => undefined);
      // Some servers hang up on a large request, or never finish it.
      if (/^http-(timeout|broken)$/.test(codeOf(error) ?? '')) this.#limitTo(this.#triples / 4, this.#bytes / 4);
      throw error;
    }
  }

  *#batches(steps: Iterable<Step>, { wasRefused }: Writing): Generator<Batch> {
    let batch = new Batch();
    for (const step of steps) {
      const size = Buffer.byteLength(step.triple);
      if (batch.count > 0 && (batch.count >= this.#triples || batch.bytes + size > this.#bytes)) {
        yield batch;
        batch = new Batch();
      }
      batch.count++;
      batch.bytes += size;
      // An earlier version may have sent what the store damages, and its removal finds the damaged triple.
      const fault = faultOf(step.triple) ?? (step.isWanted ? this.#store.dialect.damageTo?.(step.triple) : undefined);
      if (fault === undefined && !wasRefused?.(step.triple)) batch.steps.push(step);
      else if (!step.isWanted) batch.moot.push(step);
      else if (fault !== undefined) batch.unsendable.set(step.triple, fault);
    }
    batch.isLast = true;
    yield batch;
  }

  async #sendBatch({ steps, isLast }: Batch, writing: Writing): Promise<void> {
    const removals = steps.filter(({ isWanted }) => !isWanted);
    const isRisky = this.#store.dialect.revivesDeletedValues && removals.some(({ triple }) => hasDatatype(triple));
    if (!isRisky) return this.#send(steps, isLast, writing);
    await this.#send(removals, false, writing);
    await this.#send(
      steps.filter(({ isWanted }) => isWanted),
      isLast,
      writing,
    );
  }

  async #send(steps: Step[], isLast: boolean, writing: Writing): Promise<void> {
    if (steps.length === 0) return isLast ? writing.endAlone() : undefined;
    const objection = await this.#store.insist(
      this.#operations(steps, isLast ? writing.atLast : await writing.meanwhile(), writing),
    );
    if (!objection) {
      if (++this.#successes === REQUESTS_BEFORE_GROWTH) this.#limitTo(2 * this.#triples, 2 * this.#bytes);
      return writing.report(steps);
    }
    await this.#split(steps, objection, writing);
    if (isLast) await writing.endAlone();
  }

  /** Returns whether a single triple explains the objection. If none does, the request was too large. */
  async #split(steps: Step[], objection: Objection, writing: Writing): Promise<boolean> {
    const [first] = steps;
    if (first && steps.length === 1) return this.#tryAlone(first, writing).then(() => true);
    const middle = Math.ceil(steps.length / 2);
    let isExplained = false;
    for (const half of [steps.slice(0, middle), steps.slice(middle)]) {
      const again = await this.#store.update(this.#operations(half, await writing.meanwhile(), writing));
      if (!again) await writing.report(half);
      else if (await this.#split(half, again, writing)) isExplained = true;
    }
    const bytes = objection.status === 413 ? bytesOf(steps) / 2 : Infinity;
    if (!isExplained) this.#limitTo(Math.min(this.#triples, middle), Math.min(this.#bytes, bytes));
    return isExplained;
  }

  async #tryAlone(step: Step, writing: Writing): Promise<void> {
    const { triple, isWanted } = step;
    const objection = await this.#store.insist(this.#operations([step], await writing.meanwhile(), writing));
    if (objection && isWanted) return writing.report([], new Map([[triple, objection.reason]]));
    // As a rule a store will not delete what it would not take, and that does no harm.
    if (objection && (await this.#store.holds(triple))) {
      throw new SluiceError('target-keeps-triple', `The store will not delete ${triple} It said: ${objection.reason}`);
    }
    await writing.report([step]);
  }

  /** Removals go first, so that a triple which one of them takes along is put back. */
  #operations(steps: readonly Step[], ending: Operations, { isEmpty }: Writing): Operations {
    const { graph, dialect } = this.#store;
    const otherSpellings = isEmpty ? [] : steps.flatMap(({ triple }) => dialect.otherSpelling?.(triple) ?? []);
    const operations = (verb: 'INSERT' | 'DELETE', spelling: Spelling): string[] => {
      const plain = verb === 'DELETE' ? [...otherSpellings] : [];
      const special: string[] = [];
      for (const step of steps) {
        if (step.isWanted !== (verb === 'INSERT')) continue;
        const operation = dialect.specialOperation?.(step, graph);
        if (operation) special.push(...operation(spelling));
        else plain.push(dialect.asSent?.(step.triple) ?? step.triple);
      }
      return [...spelling.data(verb, graph, plain), ...special];
    };
    return (spelling) => [...operations('DELETE', spelling), ...operations('INSERT', spelling), ...ending(spelling)];
  }

  #limitTo(triples: number, bytes: number): void {
    const { batch } = this.#store.dialect;
    if (triples !== this.#triples || this.#successes >= REQUESTS_BEFORE_GROWTH) this.#successes = 0;
    this.#triples = Math.min(batch.triples, Math.ceil(triples));
    this.#bytes = Math.min(batch.bytes, Math.ceil(bytes));
  }
}
