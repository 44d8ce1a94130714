import type { SparqlAnswer } from '@sluice/http';
import { datatypeOf, iri, type Term, termsOf } from '@sluice/rdf';
import type { Operations } from './syntax.ts';
import { hasDatatype, isNotANumber, type Precision } from './values.ts';
import type { Step } from './wanted.ts';

/** Where one store differs from another. docs/targets.md has the measurements. */
export interface Dialect {
  readonly name: string;
  /** The largest request to try. */
  readonly batch: { readonly triples: number; readonly bytes: number };
  readonly precision: Precision;
  /** Whether results show only six digits of a float or double, and `STR` is needed for the rest. */
  readonly cutsNumbersShort?: true;
  /** Whether deleting `true` and inserting `1` in one request leaves `true`. */
  readonly revivesDeletedValues?: true;
  /** How the IRIs begin that it takes for the names of blank nodes. Dumps made by Virtuoso hold such IRIs. */
  readonly blankNodeScheme?: string;
  /** Whether an update tests its `WHERE` and writes in one step, which no other update can come between. */
  readonly isolatesUpdates?: true;
  readonly hasDefaultGraph: boolean;
  /** Whether it reads `<http://x/a/../b>` as `<http://x/b>`. */
  readonly removesDotSegments: boolean;
  /** Errors that are certainly about the request's content, whatever their status. */
  readonly contentErrors?: RegExp;
  /** Errors that are certainly not. */
  readonly storeErrors?: RegExp;
  /** The operation for a step that `INSERT DATA` or `DELETE DATA` would get wrong. */
  specialOperation?(step: Step, graph: Term | undefined): Operations | undefined;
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

/**
 * A NaN that Virtuoso has parsed equals nothing, so no update finds it again, and it damages the indexes around it.
 * One that `STRDT` made is kept as text.
 */
function notANumberAsText({ triple, isWanted }: Step, graph: Term | undefined): Operations | undefined {
  if (!hasDatatype(triple)) return undefined;
  const [subject, predicate, object] = termsOf(triple);
  if (!isNotANumber(object)) return undefined;
  const datatype = iri(datatypeOf(object));
  return ({ inGraph }) => {
    const pattern = inGraph(graph, `${subject} ${predicate} ?o`);
    return isWanted
      ? [`INSERT { ${pattern} } WHERE { BIND(STRDT("NaN", ${datatype}) AS ?o) }`]
      : [`DELETE { ${pattern} } WHERE { ${pattern} FILTER(STR(?o) = "NaN" && DATATYPE(?o) = ${datatype}) }`];
  };
}

const VIRTUOSO: Dialect = {
  name: 'Virtuoso',
  batch: { triples: 1000, bytes: 1_000_000 },
  precision: { digits: 16, places: 15 },
  cutsNumbersShort: true,
  revivesDeletedValues: true,
  blankNodeScheme: 'nodeID://',
  hasDefaultGraph: false,
  removesDotSegments: false,
  contentErrors: /^Virtuoso (22\w{3}|37000|\w+ Error RDFGE)/,
  storeErrors: /^Virtuoso (40\w{3}|08\w{3}|S1T00|XXXXX)/,
  specialOperation: notANumberAsText,
};

/** Judges by the answer to any `SELECT`. A proxy may replace the `Server` header, but leaves the results alone. */
export function dialectOf({ headers, body }: SparqlAnswer): Dialect {
  if (headers.server?.startsWith('Virtuoso') || /"distinct": false, "ordered": true/.test(body)) return VIRTUOSO;
  return headers['fuseki-request-id'] !== undefined || /fuseki/i.test(headers.server ?? '') ? FUSEKI : STANDARD;
}
