import { SluiceError } from '@sluice/base';
import { type JoinResult, endsOf, type Join } from '@sluice/evaluator';
import { pagesByHashRange, type Solution } from '@sluice/http';
import { isVariable } from '@sluice/interests';
import { isBlankNode, isIri, type Term, type Triple, tripleOf, valueOf } from '@sluice/rdf';

import { type CallOptions, type EndpointConnection, MAX_ROWS, QueryFailure } from './connection.ts';
import { AS_WRITTEN, type GraphPattern, graphPatternOf, unionOf } from './query-text.ts';
import type { EndpointSpelling } from './spelling.ts';
import { canBeNamed, splitJoin } from './split-join.ts';

/**
 * Paging gives up when this many ever smaller ranges in a row have timed out, or when they have taken this long
 * together.
 */
const MAX_TIMEOUTS = 5;
const LONGEST_TIMEOUTS_MS = 150_000;

/** `maxCharacters` counts only the patterns. This allows for the UNION and the BIND around each of them. */
const UNION_CHARACTERS = 1500;

const WARNINGS = {
  unnamed: 'cannot be asked about blank nodes or invalid IRIs. Triples that have them may be missing from the replica.',
  refusing: 'refuses a term of the source. Triples that join on it may be missing from the replica.',
  slow: 'could not finish a query. Sluice tries smaller ones, of which each may take as long.',
  rounding:
    "is Virtuoso, which rounds floats and respells other values. Where the feed spells a value otherwise, its removal misses the endpoint's triple, which stays in the replica. To be exact, start from a dump, and keep the potentially interesting triples locally.",
};

export interface ResultPage extends JoinResult {
  /** Where the next page starts, if there is one. */
  readonly next: number | undefined;
}

export const hasWalk = ({ links, tests = [] }: Join): boolean =>
  [links, ...tests].flat().some(({ kind }) => kind === 'walk');

/**
 * Turns joins into queries, sends them, and converts the rows to the cohort's spelling. It reads one join in pages,
 * counts or samples one, or reads several as one UNION. A join must first be cut to size with `splitJoin`. A truncated
 * result is never returned as complete.
 */
export class JoinReader {
  readonly connection: EndpointConnection;
  readonly callOptions: CallOptions;
  /** The number of queries sent so far. */
  queries = 0;
  readonly #spelling: EndpointSpelling;

  constructor(connection: EndpointConnection, spelling: EndpointSpelling, callOptions: CallOptions) {
    this.connection = connection;
    this.#spelling = spelling;
    this.callOptions = callOptions;
  }

  /**
   * Splits a join into joins that each fit in a query, and together have the same result. Equal joins are split alike.
   */
  splitJoin(join: Join): Join[] {
    return splitJoin(join, this.#spelling, () => this.#warnOnce(WARNINGS.unnamed));
  }

  patternOf(join: Join): GraphPattern {
    return graphPatternOf(join, this.#spelling);
  }

  /** Counts a join's rows, up to `most`. Returns `undefined` if the endpoint cannot count them in time. */
  async count(join: Join, most: number): Promise<number | undefined> {
    const { columns, where } = this.#unionOf([this.patternOf(join)]);
    const limit = most < Infinity ? ` LIMIT ${most}` : '';
    // The matches of one pattern are distinct, and an endpoint can count them from its index.
    const isOnePattern = join.links.length === 1 && typeof join.wanted !== 'string';
    const rows =
      isOnePattern && !limit
        ? where
        : `SELECT ${isOnePattern ? '' : 'DISTINCT '}${columns.join(' ')} WHERE { ${where} }${limit}`;
    const query = `SELECT (COUNT(*) AS ?count) WHERE { ${rows} }`;
    const [row] = (await this.#select(query, hasWalk(join)).catch(ignoreQueryFailure)) ?? [];
    return row?.count === undefined ? undefined : Number(valueOf(row.count));
  }

  /** Up to `most` rows of a join, or `undefined` if the endpoint cannot give them in time. */
  async sample(join: Join, most: number): Promise<JoinResult | undefined> {
    const pattern = this.patternOf(join);
    const { columns, where } = this.#unionOf([pattern]);
    const query = `SELECT DISTINCT ${columns.join(' ')} WHERE { ${where} } LIMIT ${most}`;
    const rows = await this.#select(query, hasWalk(join)).catch(ignoreQueryFailure);
    return rows && this.#resultIn(rows, pattern);
  }

  /** Sends several patterns as one query. Returns a result for each, or `undefined` if the query fails or is truncated. */
  async readUnion(patterns: readonly GraphPattern[], withWalk: boolean): Promise<JoinResult[] | undefined> {
    const { columns, where } = this.#unionOf(patterns);
    if (where.length > this.connection.maxCharacters + UNION_CHARACTERS) return undefined;
    const rows = await this.#rowsOf(columns, where, withWalk).catch(ignoreQueryFailure);
    if (!rows) return undefined;
    return patterns.map((pattern, number) => {
      const own = patterns.length === 1 ? rows : rows.filter(({ n }) => Number(valueOf(n ?? '""')) === number);
      return this.#resultIn(own, pattern);
    });
  }

  /** Whether the endpoint refuses a query that has nothing but the join's terms. If so, the user is warned. */
  async refusesTermOf({ links, tables }: Join): Promise<boolean> {
    const constants = links
      .flatMap((link) => (link.kind === 'triple' ? link.pattern : []))
      .filter((slot) => !isVariable(slot));
    const terms = [...constants, ...links.flatMap(endsOf).flatMap((variable) => tables.get(variable) ?? [])].join(' ');
    const rows = await this.#select(`SELECT ?o WHERE { VALUES ?o { ${terms} } }`, false).catch(ignoreQueryFailure);
    if (!rows) this.#warnOnce(WARNINGS.refusing, ` The first is in: ${terms.slice(0, 300)}`);
    return !rows;
  }

  /**
   * Reads a join a page at a time, in ranges of the rows' hash. A later call can continue `from` a page's `next`. A
   * range that times out is split, and the later ones stay as small.
   */
  async *pages(join: Join, from: number): AsyncGenerator<ResultPage> {
    const { connection } = this;
    const pattern = this.patternOf(join);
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
    for await (const { rows, next } of pagesByHashRange({ read, cap, unreadable }, columns, from)) {
      yield { ...this.#resultIn(rows, pattern), next };
    }
  }

  /** Returns `undefined` if the endpoint has truncated the result. */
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

  /** Adds Blazegraph's hint on join order where it matters, unless the store is known to be another one. */
  #unionOf(patterns: readonly GraphPattern[]): { columns: string[]; where: string } {
    const { columns, where } = unionOf(patterns);
    const isKnown = ['Virtuoso', 'Fuseki', 'Oxigraph'].includes(this.connection.dialect?.name ?? '');
    const needsHint = !isKnown && patterns.some(({ order }) => order === 'written');
    return { columns, where: needsHint ? `${where} ${AS_WRITTEN}` : where };
  }

  /**
   * Virtuoso silently loses matches of a path. It is recognised only from its first answer, so `#select` checks twice.
   */
  get followsPaths(): boolean {
    return this.connection.dialect?.name !== 'Virtuoso';
  }

  async #select(query: string, withWalk: boolean): Promise<Solution[]> {
    const { connection } = this;
    this.queries++;
    try {
      const rows = withWalk && !this.followsPaths ? [] : await connection.select(query, this.callOptions);
      if (withWalk && !this.followsPaths) throw new QueryFailure('refused', 'Virtuoso is not asked to follow paths.');
      return rows;
    } catch (error) {
      if (error instanceof QueryFailure && error.kind === 'long') {
        connection.maxCharacters = Math.min(connection.maxCharacters, query.length >> 1);
      }
      throw error;
    }
  }

  #resultIn(rows: readonly Solution[], { slots }: GraphPattern): JoinResult {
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

  tooSlow(join: Join, failure: QueryFailure): SluiceError {
    const { text } = this.patternOf(join);
    return new SluiceError(
      'endpoint-too-slow',
      `The endpoint ${this.connection.name} runs out of time on this pattern, or fails on it, also when it is asked for a small part of it:\n    ${shortened(text)}\n${failure.message}\n${ADVICE}`,
    );
  }

  #warnOnce(warning: string, detail?: string): void {
    this.connection.warnOnce(this.callOptions, warning, detail);
  }
}

export const ADVICE =
  'Narrow the interest with a pattern that has fewer matches, or start from a dump with --initial and --potential local.';

export const shortened = (text: string): string =>
  text.length > 500 ? `${text.slice(0, 200)} … ${text.slice(-300)}` : text;

function ignoreQueryFailure(error: unknown): undefined {
  if (!(error instanceof QueryFailure)) throw error;
}
