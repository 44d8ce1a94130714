import type { Solution, SparqlAnswer } from '@sluice/http';
import { type Term, type Triple, valueOf } from '@sluice/rdf';
import { RDF4J_UPDATES } from './address.ts';
import * as blazegraph from './blazegraph.ts';
import type { TripleUpdate } from './desired-state.ts';
import type { Operations } from './sparql-writer.ts';
import { type Precision, respelled, typedString } from './values.ts';
import * as virtuoso from './virtuoso.ts';

/** How one kind of store differs from the SPARQL specification. docs/targets.md has the measurements. */
export interface Dialect {
  readonly name: string;
  /** The largest request to try. */
  readonly batch: { readonly triples: number; readonly bytes: number };
  readonly precision: Precision;
  /** Whether results show only six digits of a float or double, and `STR` is needed for the rest. */
  readonly truncatesNumbers?: true;
  /** Whether deleting `true` and inserting `1` in one request leaves `true`. */
  readonly keepsDeletedSpelling?: true;
  /** The prefix of the IRIs that the store takes for blank nodes. Dumps made by Virtuoso hold such IRIs. */
  readonly blankNodeScheme?: string;
  /** Whether an update tests its `WHERE` and writes in one step, which no other update can come between. */
  readonly isolatesUpdates?: true;
  /** Whether the store reads an update as Latin-1 if the content type names no charset. */
  readonly assumesLatin1?: true;
  readonly hasDefaultGraph: boolean;
  /** If the default graph is the union of all graphs: the graph that gets the triples which are sent without one. */
  readonly unnamedGraph?: Term;
  /** Whether the store reads `<http://x/a/../b>` as `<http://x/b>`. */
  readonly removesDotSegments: boolean;
  /** Errors that are certainly about the request's content, whatever their status. */
  readonly contentErrors?: RegExp;
  /** Errors that are certainly about the store itself, and not about the request. */
  readonly storeErrors?: RegExp;
  /** The operation for an update that `INSERT DATA` or `DELETE DATA` would get wrong. */
  specialOperation?(update: TripleUpdate, graph: Term | undefined): Operations | undefined;
  /** If the store would accept a triple but store a different one: the reason to show. Such a triple is not sent. */
  corruptionOf?(triple: Triple): string | undefined;
  /** The triple to send in place of one that the store would show wrongly. */
  asSent?(triple: Triple): Triple;
  /** A spelling that the store keeps apart from the one that is sent. It is deleted whenever the triple is written. */
  otherSpelling?(triple: Triple): Triple | undefined;
  /** The triple as the store keeps it, if the store changes more than `precision` describes. */
  asStored?(triple: Triple): Triple;
  /** For a store that keeps different texts as one term: maps all of them to the same term. */
  readonly fold?: (term: Term) => Term;
}

export const STANDARD: Dialect = {
  name: 'The store',
  batch: { triples: 5000, bytes: 1_000_000 },
  precision: { digits: 17, places: 18 },
  hasDefaultGraph: true,
  removesDotSegments: false,
};

const FUSEKI: Dialect = {
  ...STANDARD,
  name: 'Fuseki',
  batch: { triples: 20_000, bytes: 4_000_000 },
  precision: { ...STANDARD.precision, places: Infinity, keepsDatatypes: true },
  removesDotSegments: true,
  isolatesUpdates: true,
};

const VIRTUOSO: Dialect = {
  name: 'Virtuoso',
  batch: { triples: 1000, bytes: 1_000_000 },
  precision: { digits: 16, places: 15 },
  truncatesNumbers: true,
  keepsDeletedSpelling: true,
  blankNodeScheme: 'nodeID://',
  hasDefaultGraph: false,
  removesDotSegments: false,
  contentErrors: /^Virtuoso (22\w{3}|37000|\w+ Error RDFGE)/,
  storeErrors: /^Virtuoso (40\w{3}|08\w{3}|S1T00|XXXXX)/,
  specialOperation: virtuoso.notANumberAsText,
  corruptionOf: virtuoso.corruptionOf,
  otherSpelling: typedString,
  asStored: virtuoso.asStored,
};

const OXIGRAPH: Dialect = {
  ...STANDARD,
  name: 'Oxigraph',
  precision: { ...STANDARD.precision, keepsDatatypes: true },
  asStored: (triple) =>
    respelled(triple, String, (type) =>
      type.replace(/^(long|int|short|byte|unsigned\w+|\w+tiveInteger)$/, 'integer').replace(/Stamp$/, ''),
    ),
};

const BLAZEGRAPH: Dialect = {
  ...STANDARD,
  name: 'Blazegraph',
  precision: { ...STANDARD.precision, places: Infinity, keepsDatatypes: true },
  assumesLatin1: true,
  unnamedGraph: '<http://www.bigdata.com/rdf#nullGraph>',
  contentErrors: /^IllegalArgumentException: Not a legal boolean/,
  corruptionOf: blazegraph.corruptionOf,
  asSent: blazegraph.withoutZoneOfDay,
  otherSpelling: (triple) => (blazegraph.withoutZoneOfDay(triple) === triple ? typedString(triple) : triple),
  asStored: blazegraph.asStored,
  fold: blazegraph.fold,
};

const RDF4J: Dialect = {
  ...STANDARD,
  name: 'RDF4J',
  precision: { ...STANDARD.precision, places: Infinity, keepsDatatypes: true },
  assumesLatin1: true,
};

/** QLever keeps every number with a fraction as a double, and shows it as a decimal of 13 digits. */
const QLEVER: Dialect = {
  ...STANDARD,
  name: 'QLever',
  precision: { ...STANDARD.precision, digits: 13 },
  asStored: (triple) => respelled(triple, String, (type) => type.replace(/^(decimal|float)$/, 'double')),
};

/**
 * Detects the store from its answer to any `SELECT`. A proxy may replace the `Server` header, so the body counts too.
 */
export function dialectOf({ headers, body }: Pick<SparqlAnswer, 'headers' | 'body'>): Dialect {
  const server = headers.server ?? '';
  if (server.startsWith('Virtuoso') || /"distinct": false, "ordered": true/.test(body)) return VIRTUOSO;
  if (headers['fuseki-request-id'] !== undefined || /fuseki/i.test(server)) return FUSEKI;
  return server.startsWith('Oxigraph') ? OXIGRAPH : STANDARD;
}

/** Detects the stores whose answers do not name them. Only Blazegraph matches the triple, which it takes for a hint. */
export const BEHAVIOUR_QUERY = `SELECT ?hint ?double WHERE {
  { <http://www.bigdata.com/queryHints#Query> <http://www.bigdata.com/queryHints#optimizer> "None" BIND(1 AS ?hint) }
  UNION { BIND(0.1111111111111111e0 AS ?double) }
}`;

/** Detects the store from the solutions of {@link BEHAVIOUR_QUERY}, and from its update URL. */
export function dialectByBehaviour(solutions: readonly Solution[], updateUrl: string): Dialect {
  if (solutions.some(({ hint }) => hint)) return BLAZEGRAPH;
  if (RDF4J_UPDATES.test(new URL(updateUrl).pathname)) return RDF4J;
  return solutions.some(({ double }) => double && valueOf(double) === '0.1111111111111') ? QLEVER : STANDARD;
}
