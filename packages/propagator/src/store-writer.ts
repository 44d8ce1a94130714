import { codeOf, SluiceError } from '@sluice/base';
import type { Triple } from '@sluice/rdf';
import { setImmediate } from 'node:timers/promises';
import type { TripleUpdate } from './desired-state.ts';
import { faultOf, type Operations, type SparqlWriter } from './sparql-writer.ts';
import type { Rejection, StoreConnection } from './store-connection.ts';
import { hasDatatype } from './values.ts';

/** After this many requests without a rejection, the batch size doubles again. */
const REQUESTS_BEFORE_GROWTH = 50;
const MAX_REINSERTS = 20_000;

/** The operations with which each request of an attempt records the position. They follow the request's triples. */
export interface RequestMarks {
  /** Is awaited before each request except the last, and gives the operations that end it. */
  forIntermediateRequest(): Promise<Operations>;
  /** The operations that end the last request. */
  readonly forLastRequest: Operations;
  /** Sends `forLastRequest` as a request of its own. */
  sendFinalMark(): Promise<void>;
}

export const NO_MARKS: RequestMarks = {
  forIntermediateRequest: () => Promise.resolve(() => []),
  forLastRequest: () => [],
  sendFinalMark: () => Promise.resolve(),
};

export interface WriteOptions extends RequestMarks {
  /** A triple that was refused before is not sent again, nor is its removal. */
  readonly wasRefused?: ((triple: Triple) => boolean) | undefined;
  /** The graph was empty when the attempt began. */
  readonly isEmpty?: boolean;
  /** Is given the updates that were applied and the triples that were refused, before the next request is sent. */
  report(done: readonly TripleUpdate[], refused?: ReadonlyMap<Triple, string>): Promise<void>;
}

/**
 * The triple updates to send in one request. It also collects the updates that were skipped while it was filled,
 * because the store cannot take their triples, so that they can be reported.
 */
class Batch {
  readonly updates: TripleUpdate[] = [];
  /** Removals of triples that the store cannot hold. */
  readonly skippedRemovals: TripleUpdate[] = [];
  /** Additions that are not sent, with the reason. */
  readonly unsendable = new Map<Triple, string>();
  count = 0;
  bytes = 0;
  isLast = false;
}

const bytesOf = (updates: readonly TripleUpdate[]): number =>
  updates.reduce((sum, { triple }) => sum + Buffer.byteLength(triple), 0);

/**
 * Sends triple updates to a store, in order, in requests as large as the store accepts. A rejected request is halved
 * until the triples that caused it are found, and those are reported as refused. The batch size adapts, and is kept
 * between attempts.
 */
export class StoreWriter {
  readonly #store: StoreConnection;
  #triples = Infinity;
  #bytes = Infinity;
  #successes = 0;

  constructor(store: StoreConnection) {
    this.#store = store;
  }

  async write(updates: Iterable<TripleUpdate>, options: WriteOptions): Promise<void> {
    this.#limitTo(this.#triples, this.#bytes);
    let sending: Promise<unknown> = Promise.resolve();
    const { unanswered } = this.#store;
    let reinserts: TripleUpdate[] = [];
    try {
      for (const batch of this.#batches(updates, options)) {
        await sending;
        // An unanswered removal may be applied after the reinserts that follow it, so those are sent again at the end.
        reinserts = [
          ...(this.#store.unanswered > unanswered ? reinserts : []),
          ...batch.updates.filter(({ isReinsert }) => isReinsert),
        ].slice(0, MAX_REINSERTS);
        if (batch.isLast && this.#store.unanswered > unanswered) batch.updates.push(...reinserts);
        await options.report(batch.skippedRemovals, batch.unsendable);
        sending = this.#sendBatch(batch, options);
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

  *#batches(updates: Iterable<TripleUpdate>, { wasRefused }: WriteOptions): Generator<Batch> {
    let batch = new Batch();
    for (const update of updates) {
      const size = Buffer.byteLength(update.triple);
      if (batch.count > 0 && (batch.count >= this.#triples || batch.bytes + size > this.#bytes)) {
        yield batch;
        batch = new Batch();
      }
      batch.count++;
      batch.bytes += size;
      // An earlier release may have sent a triple that the store corrupts. Its removal deletes the corrupted triple.
      const fault =
        faultOf(update.triple) ?? (update.isInsert ? this.#store.dialect.corruptionOf?.(update.triple) : undefined);
      if (fault === undefined && !wasRefused?.(update.triple)) batch.updates.push(update);
      else if (!update.isInsert) batch.skippedRemovals.push(update);
      else if (fault !== undefined) batch.unsendable.set(update.triple, fault);
    }
    batch.isLast = true;
    yield batch;
  }

  async #sendBatch({ updates, isLast }: Batch, options: WriteOptions): Promise<void> {
    const removals = updates.filter(({ isInsert }) => !isInsert);
    const isRisky = this.#store.dialect.keepsDeletedSpelling && removals.some(({ triple }) => hasDatatype(triple));
    if (!isRisky) return this.#send(updates, isLast, options);
    await this.#send(removals, false, options);
    await this.#send(
      updates.filter(({ isInsert }) => isInsert),
      isLast,
      options,
    );
  }

  async #send(updates: TripleUpdate[], isLast: boolean, options: WriteOptions): Promise<void> {
    if (updates.length === 0) return isLast ? options.sendFinalMark() : undefined;
    const rejection = await this.#store.updateConfirmed(
      this.#operations(updates, isLast ? options.forLastRequest : await options.forIntermediateRequest(), options),
    );
    if (!rejection) {
      if (++this.#successes === REQUESTS_BEFORE_GROWTH) this.#limitTo(2 * this.#triples, 2 * this.#bytes);
      return options.report(updates);
    }
    await this.#split(updates, rejection, options);
    if (isLast) await options.sendFinalMark();
  }

  /**
   * Sends a rejected batch in halves. Returns whether a single triple caused the rejection; if none did, it was too
   * large.
   */
  async #split(updates: TripleUpdate[], rejection: Rejection, options: WriteOptions): Promise<boolean> {
    const [first] = updates;
    if (first && updates.length === 1) return this.#tryAlone(first, options).then(() => true);
    const middle = Math.ceil(updates.length / 2);
    let isExplained = false;
    for (const half of [updates.slice(0, middle), updates.slice(middle)]) {
      const again = await this.#store.update(this.#operations(half, await options.forIntermediateRequest(), options));
      if (!again) await options.report(half);
      else if (await this.#split(half, again, options)) isExplained = true;
    }
    const bytes = rejection.status === 413 ? bytesOf(updates) / 2 : Infinity;
    if (!isExplained) this.#limitTo(Math.min(this.#triples, middle), Math.min(this.#bytes, bytes));
    return isExplained;
  }

  async #tryAlone(update: TripleUpdate, options: WriteOptions): Promise<void> {
    const { triple, isInsert } = update;
    const rejection = await this.#store.updateConfirmed(
      this.#operations([update], await options.forIntermediateRequest(), options),
    );
    if (rejection && isInsert) return options.report([], new Map([[triple, rejection.reason]]));
    // A store usually refuses to delete a triple that it would refuse to insert. That is harmless unless it holds the
    // triple.
    if (rejection && (await this.#store.holds(triple))) {
      throw new SluiceError('target-keeps-triple', `The store will not delete ${triple} It said: ${rejection.reason}`);
    }
    await options.report([update]);
  }

  /** Removals go first, so that a reinsert restores whatever a removal has deleted along with its own triple. */
  #operations(updates: readonly TripleUpdate[], ending: Operations, { isEmpty }: WriteOptions): Operations {
    const { graph, dialect } = this.#store;
    const otherSpellings = isEmpty ? [] : updates.flatMap(({ triple }) => dialect.otherSpelling?.(triple) ?? []);
    const operations = (verb: 'INSERT' | 'DELETE', sparql: SparqlWriter): string[] => {
      const plain = verb === 'DELETE' ? [...otherSpellings] : [];
      const special: string[] = [];
      for (const update of updates) {
        if (update.isInsert !== (verb === 'INSERT')) continue;
        const operation = dialect.specialOperation?.(update, graph);
        if (operation) special.push(...operation(sparql));
        else plain.push(dialect.asSent?.(update.triple) ?? update.triple);
      }
      return [...sparql.data(verb, graph, plain), ...special];
    };
    return (sparql) => [...operations('DELETE', sparql), ...operations('INSERT', sparql), ...ending(sparql)];
  }

  #limitTo(triples: number, bytes: number): void {
    const { batch } = this.#store.dialect;
    if (triples !== this.#triples || this.#successes >= REQUESTS_BEFORE_GROWTH) this.#successes = 0;
    this.#triples = Math.min(batch.triples, Math.ceil(triples));
    this.#bytes = Math.min(batch.bytes, Math.ceil(bytes));
  }
}
