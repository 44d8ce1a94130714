import { SluiceError } from '@sluice/base';
import { type JoinResult, endsOf, type Join } from '@sluice/evaluator';
import { rangesOf, type Solution } from '@sluice/http';
import { isVariable } from '@sluice/interests';
import { isBlankNode, isIri, type Term, type Triple, tripleOf, valueOf } from '@sluice/rdf';
import { setImmediate as pause } from 'node:timers/promises';
import { type CallOptions, type EndpointConnection, MAX_ROWS, QueryFailure } from './connection.ts';
import { AS_WRITTEN, type GraphPattern, graphPatternOf, unionOf } from './query-text.ts';
import type { EndpointSpelling } from './spelling.ts';
import { canBeNamed, halvesOf, splitJoin } from './split-join.ts';

const MAX_BRANCHES = 50;
/** What one look-up may bring into memory. */
const MAX_ROWS_PER_JOIN = 2_000_000;
/** A query is given up when so many ever smaller parts of it have run out of time, or fewer have taken this long. */
const MAX_TIMEOUTS = 5;
const LONGEST_TIMEOUTS_MS = 150_000;

const WARNINGS = {
  unnamed: 'cannot be asked about blank nodes or invalid IRIs. Triples that have them may be missing from the replica.',
  refusing: 'refuses a term of the source. Triples that join on it may be missing from the replica.',
  slow: 'could not finish a query. Sluice tries smaller ones, of which each may take as long.',
  rounding:
    "is Virtuoso, which rounds floats and respells other values. Where the feed spells a value otherwise, its removal misses the endpoint's triple, which stays in the replica. To be exact, start from a dump, and keep the potentially interesting triples locally.",
};

/** A join that waits for its answer. */
interface Question {
  readonly join: Join;
  readonly values: Set<Term>;
  readonly triples: Triple[];
  /** Why a search was given up. */
  failure?: SluiceError;
  resolve(answer: JoinResult): void;
  reject(error: unknown): void;
}

/** A part of a question that fits in a query. */
interface Piece {
  readonly question: Question;
  readonly join: Join;
  readonly pattern: GraphPattern;
}

export interface AnswerPage extends JoinResult {
  /** Where the next page starts, if there is one. */
  readonly next: number | undefined;
}

const hasWalk = ({ links, tests = [] }: Join): boolean => [links, ...tests].flat().some(({ kind }) => kind === 'walk');

const declined = (why: string): SluiceError => new SluiceError('join-declined', why);

/** Answers joins from a source's SPARQL endpoint: in full, in few queries, and in ones that it can manage. */
export class SourceEndpoint {
  readonly connection: EndpointConnection;
  readonly callOptions: CallOptions;
  /** How many it has sent for its joins. */
  queries = 0;
  readonly #spelling: EndpointSpelling;
  readonly #waiting: Question[] = [];
  #isAnswering = false;

  constructor(connection: EndpointConnection, spelling: EndpointSpelling, callOptions: CallOptions) {
    this.connection = connection;
    this.#spelling = spelling;
    this.callOptions = callOptions;
  }

  /** Joins that are asked in one turn of the event loop, or while others are answered, share their queries. */
  readonly ask = (join: Join): Promise<JoinResult> =>
    new Promise((resolve, reject) => {
      this.#waiting.push({ join, values: new Set(), triples: [], resolve, reject });
      if (!this.#isAnswering) void this.#answerAll();
    });

  /** Fails unless the endpoint gives several rows for a query with VALUES. */
  async check(): Promise<void> {
    await this.connection.isComplete(1, this.callOptions);
  }

  /** Joins that together have the same answer, and each fit in a query. They are the same on each call. */
  splitJoin(join: Join): Join[] {
    return splitJoin(join, this.#spelling, () => this.#warnOnce(WARNINGS.unnamed));
  }

  /** The answer to one of `splitJoin`, a page at a time. A later call can go on `from` a page's `next`. */
  async *pages(join: Join, from: number): AsyncGenerator<AnswerPage> {
    try {
      yield* this.#pagesOf(join, from);
    } catch (error) {
      if (error instanceof QueryFailure && error.kind === 'slow') {
        throw join.role === 'search' ? declined(error.message) : this.#tooSlow(join, error);
      }
      if (!(error instanceof QueryFailure)) throw error;
      yield { ...(await this.ask(join)), next: undefined };
    }
  }

  /** How many rows one of `splitJoin` has, up to `most`. Nothing, if the endpoint cannot tell in time. */
  async count(join: Join, most: number): Promise<number | undefined> {
    const { columns, where } = this.#unionOf([graphPatternOf(join, this.#spelling)]);
    const limit = most < Infinity ? ` LIMIT ${most}` : '';
    // The matches of one pattern are distinct, and an endpoint can count them from its index.
    const isOnePattern = join.links.length === 1 && typeof join.wanted !== 'string';
    const rows =
      isOnePattern && !limit
        ? where
        : `SELECT ${isOnePattern ? '' : 'DISTINCT '}${columns.join(' ')} WHERE { ${where} }${limit}`;
    const query = `SELECT (COUNT(*) AS ?count) WHERE { ${rows} }`;
    const [row] = (await this.#select(query, hasWalk(join)).catch(ifFailedQuery)) ?? [];
    return row?.count === undefined ? undefined : Number(valueOf(row.count));
  }

  /** Up to `most` rows of one of `splitJoin`. Nothing, if the endpoint cannot give them in time. */
  async sample(join: Join, most: number): Promise<JoinResult | undefined> {
    const pattern = graphPatternOf(join, this.#spelling);
    const { columns, where } = this.#unionOf([pattern]);
    const query = `SELECT DISTINCT ${columns.join(' ')} WHERE { ${where} } LIMIT ${most}`;
    const rows = await this.#select(query, hasWalk(join)).catch(ifFailedQuery);
    return rows && this.#answerIn(rows, pattern);
  }

  async #answerAll(): Promise<void> {
    this.#isAnswering = true;
    for (await pause(); this.#waiting.length > 0; await pause()) {
      const questions = this.#waiting.splice(0);
      try {
        const pieces = questions.flatMap((question) =>
          this.splitJoin(question.join).map((join) => this.#pieceOf(question, join)),
        );
        await this.#answer(pieces);
        for (const { failure, values, triples, resolve, reject } of questions) {
          if (failure) reject(failure);
          else resolve({ values: [...values], triples });
        }
      } catch (error) {
        for (const { reject } of [...questions, ...this.#waiting.splice(0)]) reject(error);
      }
    }
    this.#isAnswering = false;
  }

  #pieceOf(question: Question, join: Join): Piece {
    return { question, join, pattern: graphPatternOf(join, this.#spelling) };
  }

  /** Fills one query after the other. */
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
      if (together.length >= MAX_BRANCHES || length + own > this.connection.maxCharacters) {
        await this.#answerTogether(together);
        together = [];
        length = 0;
      }
      together.push(piece);
      length += own;
    }
    await this.#answerTogether(together);
  }

  /** One query. If that cannot be answered, two smaller ones. */
  async #answerTogether(all: readonly Piece[]): Promise<void> {
    for (const { question, join } of all) {
      if (join.role === 'search' && hasWalk(join) && !this.#followsPaths) question.failure = declined('It has a path.');
    }
    const pieces = all.filter(({ question, join }) => !question.failure && (this.#followsPaths || !hasWalk(join)));
    const [first] = pieces;
    if (!first) return;
    const needed = pieces.filter(({ join }) => join.role !== 'prefetch');
    const halves = pieces.length === 1 && needed.length === 1 ? halvesOf(first.join) : undefined;
    if (halves?.length === 0) return this.#answerAlone(first);

    const { columns, where } = this.#unionOf(pieces.map(({ pattern }) => pattern));
    const isTooLong = where.length > this.connection.maxCharacters + 30 * MAX_BRANCHES;
    const rows = isTooLong
      ? undefined
      : await this.#rowsOf(
          columns,
          where,
          pieces.some(({ join }) => hasWalk(join)),
        ).catch(ifFailedQuery);
    if (rows) {
      for (const [number, piece] of pieces.entries()) {
        const own = pieces.length === 1 ? rows : rows.filter(({ n }) => Number(valueOf(n ?? '""')) === number);
        this.#note(piece, this.#answerIn(own, piece.pattern));
      }
    } else if (needed.length < pieces.length) {
      await this.#answer(needed);
    } else if (halves) {
      for (const join of halves) await this.#answerTogether([this.#pieceOf(first.question, join)]);
    } else {
      await this.#answer(pieces.slice(0, pieces.length >> 1));
      await this.#answer(pieces.slice(pieces.length >> 1));
    }
  }

  /** For a piece whose tables cannot be halved. One term that the endpoint cannot read must not hold up the feed. */
  async #answerAlone(piece: Piece): Promise<void> {
    const { question, join } = piece;
    try {
      for await (const page of this.#pagesOf(join, 0)) this.#note(piece, page);
    } catch (error) {
      if (!(error instanceof QueryFailure)) throw error;
      if (error.kind !== 'slow' && !hasWalk(join) && (await this.#refusesTermOf(join))) return;
      if (join.role === 'search') question.failure = declined(error.message);
      else if (error.kind === 'slow') throw this.#tooSlow(join, error);
      else if (join.filters.length > 0) await this.#answerAlone(this.#pieceOf(question, { ...join, filters: [] }));
      else throw error;
    }
  }

  async #refusesTermOf({ links, tables }: Join): Promise<boolean> {
    const constants = links
      .flatMap((link) => (link.kind === 'triple' ? link.pattern : []))
      .filter((slot) => !isVariable(slot));
    const terms = [...constants, ...links.flatMap(endsOf).flatMap((variable) => tables.get(variable) ?? [])].join(' ');
    const rows = await this.#select(`SELECT ?o WHERE { VALUES ?o { ${terms} } }`, false).catch(ifFailedQuery);
    if (!rows) this.#warnOnce(WARNINGS.refusing, ` The first is in: ${terms.slice(0, 300)}`);
    return !rows;
  }

  /** In ranges of the rows' hash. A range that runs out of time is split, and the later ones stay as small. */
  async *#pagesOf(join: Join, from: number): AsyncGenerator<AnswerPage> {
    const { connection } = this;
    const pattern = graphPatternOf(join, this.#spelling);
    const { columns, where } = this.#unionOf([pattern]);
    let timeouts: QueryFailure[] = [];
    let maxRows = Infinity;
    const read = async (range: string): Promise<Solution[] | undefined> => {
      // Blank nodes all have one hash, so no page could hold many. They are let through only until one has been seen.
      const named = connection.hasBlankNodes ? columns.map((column) => ` FILTER(!isBlank(${column}))`).join('') : '';
      try {
        const rows = await this.#rowsOf(columns, where + named + range, hasWalk(join));
        if (rows && timeouts.length > 0) maxRows = Math.max(2 * rows.length, 10);
        timeouts = [];
        return rows;
      } catch (error) {
        if (!(error instanceof QueryFailure) || error.kind !== 'slow') throw error;
        const spentMs = [...timeouts, error].reduce((sum, { costMs }) => sum + costMs, 0);
        if (timeouts.push(error) >= MAX_TIMEOUTS || spentMs >= LONGEST_TIMEOUTS_MS) throw error;
        return undefined;
      }
    };
    const unreadable = (): SluiceError =>
      timeouts[0] ??
      new SluiceError(
        'endpoint-unreadable',
        'The endpoint cuts even the smallest result short. Raise its limit on rows, or use a dump.',
      );
    const cap = (): number => Math.min(connection.cap, maxRows);
    for await (const { rows, next } of rangesOf({ read, cap, unreadable }, columns, from)) {
      yield { ...this.#answerIn(rows, pattern), next };
    }
  }

  /** Nothing, if the endpoint has cut the rows short. */
  async #rowsOf(columns: readonly string[], where: string, withWalk: boolean): Promise<Solution[] | undefined> {
    const { connection } = this;
    const rows = await this.#select(
      `SELECT DISTINCT ${columns.join(' ')} WHERE { ${where} } LIMIT ${MAX_ROWS}`,
      withWalk,
    ).catch((error: unknown) => {
      if (error instanceof QueryFailure && error.kind === 'slow') this.#warnOnce(WARNINGS.slow);
      throw error;
    });
    connection.hasBlankNodes ||= rows.some(({ s, o }) => [s, o].some((term) => term && isBlankNode(term)));
    if (connection.hasBlankNodes) this.#warnOnce(WARNINGS.unnamed);
    return rows.length <= 1 || (await connection.isComplete(rows.length, this.callOptions)) ? rows : undefined;
  }

  /** Those stores that are known by their answers need no hint. */
  #unionOf(patterns: readonly GraphPattern[]): { columns: string[]; where: string } {
    const { columns, where } = unionOf(patterns);
    const isKnown = ['Virtuoso', 'Fuseki', 'Oxigraph'].includes(this.connection.dialect?.name ?? '');
    const needsHint = !isKnown && patterns.some(({ order }) => order === 'written');
    return { columns, where: needsHint ? `${where} ${AS_WRITTEN}` : where };
  }

  /** Virtuoso loses matches of a path, and says nothing. It is known for what it is only once it has answered. */
  get #followsPaths(): boolean {
    return this.connection.dialect?.name !== 'Virtuoso';
  }

  async #select(query: string, withWalk: boolean): Promise<Solution[]> {
    const { connection } = this;
    this.queries++;
    try {
      const rows = withWalk && !this.#followsPaths ? [] : await connection.select(query, this.callOptions);
      if (withWalk && !this.#followsPaths) throw new QueryFailure('refused', 'Virtuoso is not asked to follow paths.');
      return rows;
    } catch (error) {
      if (error instanceof QueryFailure && error.kind === 'long') {
        connection.maxCharacters = Math.min(connection.maxCharacters, query.length >> 1);
      }
      throw error;
    }
  }

  #answerIn(rows: readonly Solution[], { slots }: GraphPattern): JoinResult {
    const values = new Set<Term>();
    const triples: Triple[] = [];
    for (const row of rows) {
      const terms = slots.map((slot) => (isVariable(slot) ? row[slot.slice(1)] : slot));
      const [subject, predicate, object] = terms;
      if (subject && canBeNamed(subject)) values.add(this.#spelling.termFrom(subject));
      if (!terms.every((term) => term === undefined || canBeNamed(term))) this.#warnOnce(WARNINGS.unnamed);
      else if (subject && predicate && object && isIri(subject)) {
        if (
          this.connection.dialect?.truncatesNumbers &&
          /#(float|double|decimal|boolean|date|dateTime)>$/.test(object)
        ) {
          this.#warnOnce(WARNINGS.rounding);
        }
        const triple = this.#spelling.tripleFrom(tripleOf(subject, predicate, object));
        if (triple) triples.push(triple);
      }
    }
    return { values: [...values], triples };
  }

  #note({ question, pattern }: Piece, { values, triples }: JoinResult): void {
    for (const value of values) question.values.add(value);
    for (const triple of triples) question.triples.push(triple);
    if (Math.max(question.values.size, question.triples.length) <= MAX_ROWS_PER_JOIN) return;
    throw new SluiceError(
      'look-up-too-large',
      `The endpoint ${this.connection.name} has over ${MAX_ROWS_PER_JOIN} rows for one look-up, which is more than Sluice holds in memory:\n    ${shortened(pattern.text)}\n${ADVICE}`,
    );
  }

  #tooSlow(join: Join, failure: QueryFailure): SluiceError {
    const { text } = graphPatternOf(join, this.#spelling);
    return new SluiceError(
      'endpoint-too-slow',
      `The endpoint ${this.connection.name} runs out of time on this pattern, or fails on it, also when it is asked for a small part of it:\n    ${shortened(text)}\n${failure.message}\n${ADVICE}`,
    );
  }

  #warnOnce(warning: string, detail?: string): void {
    this.connection.warnOnce(this.callOptions, warning, detail);
  }
}

const ADVICE =
  'Narrow the interest with a pattern that has fewer matches, or start from a dump with --initial and --potential local.';

const shortened = (text: string): string => (text.length > 500 ? `${text.slice(0, 200)} … ${text.slice(-300)}` : text);

function ifFailedQuery(error: unknown): undefined {
  if (!(error instanceof QueryFailure)) throw error;
}
