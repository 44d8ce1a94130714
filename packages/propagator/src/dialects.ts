import type { SparqlAnswer } from '@sluice/http';
import { termsOf, type Triple } from '@sluice/rdf';
import { hasDatatype, isNotANumber, type Precision } from './values.ts';

/** Where one store differs from another. docs/targets.md has the measurements. */
export interface Dialect {
  readonly name: string;
  /** The largest request to try. */
  readonly batch: { readonly triples: number; readonly bytes: number };
  readonly precision: Precision;
  readonly hasDefaultGraph: boolean;
  /** Whether it reads `<http://x/a/../b>` as `<http://x/b>`. */
  readonly removesDotSegments: boolean;
  /** Errors that are certainly about the request's content, whatever their status. */
  readonly contentErrors?: RegExp;
  /** Errors that are certainly not. */
  readonly storeErrors?: RegExp;
  /** Why a triple must not be sent, though the store would take it. */
  dangerOf?(triple: Triple): string | undefined;
}

export const STANDARD: Dialect = {
  name: 'The store',
  batch: { triples: 5000, bytes: 1_000_000 },
  precision: { float: 9, double: 17, decimal: 18 },
  hasDefaultGraph: true,
  removesDotSegments: false,
};

const FUSEKI: Dialect = {
  ...STANDARD,
  name: 'Fuseki',
  batch: { triples: 20_000, bytes: 4_000_000 },
  precision: { ...STANDARD.precision, decimal: Infinity },
  removesDotSegments: true,
};

const VIRTUOSO: Dialect = {
  name: 'Virtuoso',
  batch: { triples: 1000, bytes: 1_000_000 },
  precision: { float: 6, double: 6, decimal: 15 },
  hasDefaultGraph: false,
  removesDotSegments: false,
  contentErrors: /^Virtuoso (22\w{3}|37000|\w+ Error RDFGE)/,
  storeErrors: /^Virtuoso (40\w{3}|08\w{3}|S1T00|XXXXX)/,
  dangerOf: (triple) =>
    hasDatatype(triple) && isNotANumber(termsOf(triple)[2])
      ? 'Virtuoso cannot delete a NaN again, and one can damage its indexes, so it is not sent.'
      : undefined,
};

/** Judges by the answer to any `SELECT`. A proxy may replace the `Server` header, but leaves the results alone. */
export function dialectOf({ headers, body }: SparqlAnswer): Dialect {
  if (headers.server?.startsWith('Virtuoso') || /"distinct": false, "ordered": true/.test(body)) return VIRTUOSO;
  return headers['fuseki-request-id'] !== undefined || /fuseki/i.test(headers.server ?? '') ? FUSEKI : STANDARD;
}
