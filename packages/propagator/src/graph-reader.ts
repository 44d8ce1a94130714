import { SluiceError } from '@sluice/base';
import { pagesByHashRange, type Solution } from '@sluice/http';
import { datatypeOf, iri, isBlankNode, literal, type Term, type Triple, tripleOf, valueOf } from '@sluice/rdf';
import { faultOfTerm, type SparqlWriter } from './sparql-writer.ts';
import type { StoreConnection } from './store-connection.ts';
import { POSITION_PREDICATE } from './stored-position.ts';

const MAX_ROWS = 20_000;
const SUBJECTS_PER_QUERY = 200;

interface Selection {
  readonly variables: readonly string[];
  /** More columns, computed from the variables. */
  readonly also?: string;
  pattern(sparql: SparqlWriter): string;
}

const withDigits = (object: Term, digits = '""'): Term =>
  digits !== '""' && /#(float|double)>$/.test(object) && /\d"/.test(digits)
    ? literal(valueOf(digits), { datatype: datatypeOf(object) })
    : object;

async function count(store: StoreConnection, pattern: Selection['pattern']): Promise<number> {
  const [row] = await store.select((sparql) => `SELECT (COUNT(*) AS ?n) WHERE { ${pattern(sparql)} }`);
  return row?.n === undefined ? 0 : Number(valueOf(row.n));
}

/** A default graph may be the union of all graphs, and then shows the positions too. */
const everyTriple = ({ graph }: StoreConnection, { inGraph }: SparqlWriter): string =>
  graph === undefined ? `?s ?p ?o FILTER(?p != ${POSITION_PREDICATE})` : inGraph(graph, '?s ?p ?o');

export const countTriples = (store: StoreConnection): Promise<number> =>
  count(store, (sparql) => everyTriple(store, sparql));

/**
 * Reads all triples of a store's graph, in results of bounded size. A store may truncate a result silently, so each
 * result is checked against a count, and one that is too large is split into hash ranges.
 */
export class GraphReader {
  readonly #store: StoreConnection;
  readonly #onTriple: (triple: Triple) => void;
  #cap = MAX_ROWS;
  #rowsRead = 0;

  constructor(store: StoreConnection, onTriple: (triple: Triple) => void) {
    this.#store = store;
    this.#onTriple = onTriple;
  }

  /**
   * Looks up the `expected` subjects through the store's index, and scans the graph only if it holds more. `visit` must
   * return true the first time that it is given a subject, and false after that.
   */
  async readAll(expected: Iterable<Term>, visit: (subject: Term) => boolean): Promise<void> {
    const store = this.#store;
    await this.#readSubjects(expected, visit);
    if ((await countTriples(store)) === this.#rowsRead) return;
    const subjects: Selection = {
      variables: ['?s'],
      pattern: (sparql) => `{ SELECT DISTINCT ?s WHERE { ${everyTriple(store, sparql)} FILTER(isIRI(?s)) } }`,
    };
    for await (const { rows } of this.#pages(subjects))
      await this.#readSubjects(
        rows.flatMap(({ s }) => s ?? []),
        visit,
      );
    if ((await countTriples(store)) === this.#rowsRead) return;
    // The remaining triples have subjects that a query cannot name.
    await this.#read((sparql) => everyTriple(store, sparql));
  }

  async #readSubjects(subjects: Iterable<Term>, visit: (subject: Term) => boolean): Promise<void> {
    const batch: Term[] = [];
    const flush = (named = batch.splice(0)): Promise<void> =>
      this.#read((sparql) => `VALUES ?s { ${named.map(sparql.term).join(' ')} } ${everyTriple(this.#store, sparql)}`);
    for (const subject of subjects) {
      if (visit(subject) && !faultOfTerm(subject) && batch.push(subject) === SUBJECTS_PER_QUERY) await flush();
    }
    if (batch.length > 0) await flush();
  }

  async #read(pattern: Selection['pattern']): Promise<void> {
    const also = this.#store.dialect.truncatesNumbers ? '(IF(isNumeric(?o), STR(?o), "") AS ?digits)' : '';
    for await (const { rows } of this.#pages({ variables: ['?s', '?p', '?o'], also, pattern })) {
      this.#rowsRead += rows.length;
      for (const { s, p, o, digits } of rows) {
        if (s && p && o) this.#onTriple(tripleOf(this.#named(s), p, this.#named(withDigits(o, digits))));
      }
    }
  }

  /** Gives a blank node's IRI if the store has one for it, since the node may have been sent as that IRI. */
  #named(term: Term): Term {
    const scheme = this.#store.dialect.blankNodeScheme;
    if (scheme === undefined || !isBlankNode(term)) return term;
    const label = decodeURIComponent(valueOf(term));
    return label.startsWith(scheme) ? iri(label) : term;
  }

  #pages(selection: Selection): AsyncIterable<{ readonly rows: Solution[] }> {
    const reader = {
      cap: () => this.#cap,
      read: (filters: string) => this.#wholeResult(selection, filters),
      unreadable: () =>
        new SluiceError('target-unreadable', 'The store keeps giving fewer results than it counts. Raise its limit.'),
    };
    return pagesByHashRange(reader, selection.variables);
  }

  async #wholeResult(selection: Selection, filters: string): Promise<Solution[] | undefined> {
    const { variables, also = '' } = selection;
    const pattern = (sparql: SparqlWriter): string => selection.pattern(sparql) + filters;
    const size = await count(this.#store, pattern);
    if (size === 0) return [];
    if (size > this.#cap) return undefined;
    const rows = await this.#store.select(
      (sparql) => `SELECT ${variables.join(' ')} ${also} WHERE { ${pattern(sparql)} }`,
    );
    if (rows.length >= size) return rows;
    if (rows.length > 0) this.#cap = rows.length;
    return undefined;
  }
}
