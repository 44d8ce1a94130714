import { SluiceError } from '@sluice/base';
import type { Join, JoinResult } from '@sluice/evaluator';
import type { Term, Triple } from '@sluice/rdf';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { QueryFailure } from './connection.ts';
import { ADVICE, hasWalk, type JoinReader, shortened } from './join-reader.ts';
import type { GraphPattern } from './query-text.ts';
import { halvesOf } from './split-join.ts';

const MAX_BRANCHES = 50;
/** The most rows that one join may bring into memory. */
const MAX_ROWS_PER_JOIN = 2_000_000;

/** A join that waits for its answer. */
interface PendingJoin {
  readonly join: Join;
  readonly values: Set<Term>;
  readonly triples: Triple[];
  /** Why a search was given up. */
  failure?: SluiceError;
  resolve(answer: JoinResult): void;
  reject(error: unknown): void;
}

/** A part of a pending join that fits in one query. */
interface Piece {
  readonly pending: PendingJoin;
  readonly join: Join;
  readonly pattern: GraphPattern;
}

/** The error that `isJoinDeclined` recognises. */
export const declined = (why: string): SluiceError => new SluiceError('join-declined', why);

/**
 * Answers many joins with few queries. The joins that are asked in one turn of the event loop, or while a query is
 * running, become the branches of one UNION. A query that fails or is truncated is halved until its parts succeed.
 */
export class JoinBatcher {
  readonly #reader: JoinReader;
  readonly #waiting: PendingJoin[] = [];
  #isAnswering = false;

  constructor(reader: JoinReader) {
    this.#reader = reader;
  }

  readonly ask = (join: Join): Promise<JoinResult> =>
    new Promise((resolve, reject) => {
      this.#waiting.push({ join, values: new Set(), triples: [], resolve, reject });
      if (!this.#isAnswering) void this.#answerAll();
    });

  async #answerAll(): Promise<void> {
    this.#isAnswering = true;
    for (await nextTurn(); this.#waiting.length > 0; await nextTurn()) {
      const batch = this.#waiting.splice(0);
      try {
        const pieces = batch.flatMap((pending) =>
          this.#reader.splitJoin(pending.join).map((join) => this.#pieceOf(pending, join)),
        );
        await this.#answer(pieces);
        for (const { failure, values, triples, resolve, reject } of batch) {
          if (failure) reject(failure);
          else resolve({ values: [...values], triples });
        }
      } catch (error) {
        for (const { reject } of [...batch, ...this.#waiting.splice(0)]) reject(error);
      }
    }
    this.#isAnswering = false;
  }

  #pieceOf(pending: PendingJoin, join: Join): Piece {
    return { pending, join, pattern: this.#reader.patternOf(join) };
  }

  /**
   * Packs the pieces into as few queries as fit, and sends those in turn. Pieces that need opposite join orders are
   * kept apart.
   */
  async #answer(pieces: readonly Piece[]): Promise<void> {
    const chosen = pieces.filter(({ pattern }) => pattern.order === 'chosen');
    if (chosen.length > 0 && pieces.some(({ pattern }) => pattern.order === 'written')) {
      await this.#answer(pieces.filter(({ pattern }) => pattern.order !== 'chosen'));
      return this.#answer(chosen);
    }
    let together: Piece[] = [];
    let length = 0;
    for (const piece of pieces) {
      const { length: own } = piece.pattern.text;
      if (together.length >= MAX_BRANCHES || length + own > this.#reader.connection.maxCharacters) {
        await this.#answerTogether(together);
        together = [];
        length = 0;
      }
      together.push(piece);
      length += own;
    }
    await this.#answerTogether(together);
  }

  /** Sends the pieces as one query. If that fails, it tries without the prefetches, and then in halves. */
  async #answerTogether(all: readonly Piece[]): Promise<void> {
    for (const { pending, join } of all) {
      if (join.role === 'search' && hasWalk(join) && !this.#reader.followsPaths)
        pending.failure = declined('It has a path.');
    }
    const pieces = all.filter(({ pending, join }) => !pending.failure && (this.#reader.followsPaths || !hasWalk(join)));
    const [first] = pieces;
    if (!first) return;
    const needed = pieces.filter(({ join }) => join.role !== 'prefetch');
    const halves = pieces.length === 1 && needed.length === 1 ? halvesOf(first.join) : undefined;
    if (halves?.length === 0) return this.#answerAlone(first);

    const patterns = pieces.map(({ pattern }) => pattern);
    const results = await this.#reader.readUnion(
      patterns,
      pieces.some(({ join }) => hasWalk(join)),
    );
    if (results) {
      for (const [number, piece] of pieces.entries()) this.#addResult(piece, results[number] as JoinResult);
    } else if (needed.length < pieces.length) {
      await this.#answer(needed);
    } else if (halves) {
      for (const join of halves) await this.#answerTogether([this.#pieceOf(first.pending, join)]);
    } else {
      await this.#answer(pieces.slice(0, pieces.length >> 1));
      await this.#answer(pieces.slice(pieces.length >> 1));
    }
  }

  /**
   * Reads a piece whose tables cannot be halved, in pages. A term that the endpoint refuses is skipped, so the feed can
   * go on.
   */
  async #answerAlone(piece: Piece): Promise<void> {
    const { pending, join } = piece;
    try {
      for await (const page of this.#reader.pages(join, 0)) this.#addResult(piece, page);
    } catch (error) {
      if (!(error instanceof QueryFailure)) throw error;
      if (error.kind !== 'slow' && !hasWalk(join) && (await this.#reader.refusesTermOf(join))) return;
      if (join.role === 'search') pending.failure = declined(error.message);
      else if (error.kind === 'slow') throw this.#reader.tooSlow(join, error);
      else if (join.filters.length > 0) await this.#answerAlone(this.#pieceOf(pending, { ...join, filters: [] }));
      else throw error;
    }
  }

  #addResult({ pending, pattern }: Piece, { values, triples }: JoinResult): void {
    for (const value of values) pending.values.add(value);
    for (const triple of triples) pending.triples.push(triple);
    if (Math.max(pending.values.size, pending.triples.length) <= MAX_ROWS_PER_JOIN) return;
    throw new SluiceError(
      'look-up-too-large',
      `The endpoint ${this.#reader.connection.name} has over ${MAX_ROWS_PER_JOIN} rows for one look-up, which is more than Sluice holds in memory:\n    ${shortened(pattern.text)}\n${ADVICE}`,
    );
  }
}
