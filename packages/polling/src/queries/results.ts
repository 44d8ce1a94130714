// A canonical form for query results, in which blank node labels and any unspecified row order make no difference.
import type { Solution } from '@sluice/http';
import {
  blankNode,
  blankNodeNames,
  datatypeOf,
  iri,
  isBlankNode,
  isIri,
  languageOf,
  nameBlankNodes,
  type Term,
  type Triple,
  tripleOf,
  valueOf,
  XSD,
} from '@sluice/rdf';
import type { ChangedItems } from '@sluice/store';
import { hash } from 'node:crypto';
import type { Outline } from './outline.ts';

export type CachedResult =
  | { readonly kind: 'boolean'; readonly value: boolean }
  | { readonly kind: 'graph'; readonly triples: readonly Triple[] }
  | {
      readonly kind: 'rows';
      readonly variables: readonly string[];
      /** In the endpoint's order. */
      readonly rows: readonly Solution[];
      /** For a query with ORDER BY: a digest of the row order, ignoring ties. */
      readonly order?: string;
    };

export interface ResultChange extends ChangedItems {
  /** True if only the order of the rows has changed, in a query with ORDER BY. */
  readonly isReordered: boolean;
}

type Item = Solution | Triple | boolean;

const cellsOf = (row: Solution) => Object.entries(row) as [variable: string, term: Term][];

const mapTerms = (row: Solution, map: (term: Term) => Term): Solution =>
  Object.fromEntries(
    cellsOf(row)
      .map(([variable, term]) => [variable, map(term)] as const)
      .sort(([a], [b]) => (a < b ? -1 : 1)),
  );

/** Rows share their blank nodes, so they are named as one graph, in which each row is a blank node too. */
async function withNamedBlankNodes(rows: readonly Solution[]): Promise<Solution[]> {
  const asValue = (term: Term): Term => (isBlankNode(term) ? blankNode(`v${valueOf(term)}`) : term);
  const triples = rows.flatMap((row, number) => {
    const cells = cellsOf(row);
    if (!cells.some(([, term]) => isBlankNode(term))) return [];
    return cells.map(([variable, term]) => tripleOf(blankNode(`r${number}`), iri(variable), asValue(term)));
  });
  const names = await blankNodeNames(triples);
  return rows.map((row) => mapTerms(row, (term) => names.get(asValue(term)) ?? term));
}

/**
 * Gives the same value for terms that ORDER BY treats as equal, such as 1 and 1.0, or one instant in two time zones.
 */
function sortingValueOf(term: Term): string | number {
  const text = valueOf(term);
  const datatype = isIri(term) ? '' : datatypeOf(term).replace(XSD, '');
  if (datatype === 'boolean') return Number(text === 'true' || text === '1');
  if (/^date/.test(datatype)) return Date.parse(text);
  return /^(decimal|float|double|int|long|short|byte|unsigned\w+|\w*[iI]nteger)$/.test(datatype) ? Number(text) : text;
}

/** Blank nodes have no order, so a row's sort key ends at its first blank node. */
function sortingKeyOf(row: Solution, columns: readonly string[]): unknown[] {
  const cells = new Map(cellsOf(row));
  const key = [];
  for (const term of columns.map((column) => cells.get(column))) {
    if (term !== undefined && isBlankNode(term)) break;
    key.push(term && sortingValueOf(term));
  }
  return key;
}

function orderOf(rows: readonly Solution[], order: NonNullable<Outline['order']>): string {
  // Interchangeable blank nodes may have swapped labels, so they are numbered in order of first appearance.
  const numbers = new Map<Term, Term>();
  const numbered = (term: Term): Term => {
    if (isBlankNode(term) && !numbers.has(term)) numbers.set(term, blankNode(String(numbers.size)));
    return numbers.get(term) ?? term;
  };
  const keys = rows.map((row) => (order === 'hidden' ? mapTerms(row, numbered) : sortingKeyOf(row, order)));
  return hash('sha256', JSON.stringify(keys), 'base64');
}

export async function rowsResult(
  variables: readonly string[],
  solutions: readonly Solution[],
  order: Outline['order'],
): Promise<CachedResult> {
  const rows = await withNamedBlankNodes(solutions);
  return { kind: 'rows', variables, rows, order: order && orderOf(rows, order) };
}

export async function graphResult(triples: readonly Triple[]): Promise<CachedResult> {
  return { kind: 'graph', triples: (await nameBlankNodes(triples)).sort() };
}

export function itemsOf(result: CachedResult | undefined): readonly Item[] {
  if (!result) return [];
  return result.kind === 'rows' ? result.rows : result.kind === 'graph' ? result.triples : [result.value];
}

function jsonTermOf(term: Term): Record<string, string> {
  const value = valueOf(term);
  if (isIri(term) || isBlankNode(term)) return { type: isIri(term) ? 'uri' : 'bnode', value };
  if (languageOf(term)) return { type: 'literal', value, 'xml:lang': languageOf(term) };
  return term.endsWith('"') ? { type: 'literal', value } : { type: 'literal', value, datatype: datatypeOf(term) };
}

/** A row as SPARQL's JSON results have it. */
export const bindingsOf = (row: Solution): Record<string, Record<string, string>> =>
  Object.fromEntries(cellsOf(row).map(([variable, term]) => [variable, jsonTermOf(term)]));

/** The items that `others` lacks, counting repeats. Rows are returned in the form of SPARQL's JSON results. */
function multisetDifference(items: readonly Item[], others: readonly Item[]): unknown[] {
  const keyOf = (item: Item): string => (typeof item === 'string' ? item : JSON.stringify(item));
  const counts = new Map<string, number>();
  for (const key of others.map(keyOf)) counts.set(key, (counts.get(key) ?? 0) + 1);
  const isUnmatched = (item: Item): boolean => {
    const key = keyOf(item);
    const count = counts.get(key) ?? 0;
    if (count > 0) counts.set(key, count - 1);
    return count === 0;
  };
  return items.filter(isUnmatched).map((item) => (typeof item === 'object' ? bindingsOf(item) : item));
}

/** Returns undefined if the two results are the same. */
export function changeBetween(former: CachedResult | undefined, result: CachedResult): ResultChange | undefined {
  const before = itemsOf(former);
  const after = itemsOf(result);
  const removed = multisetDifference(before, after);
  const added = multisetDifference(after, before);
  if (removed.length + added.length > 0) return { removed, added, isReordered: false };
  const isReordered = former?.kind === 'rows' && result.kind === 'rows' && former.order !== result.order;
  return isReordered ? { removed, added, isReordered } : undefined;
}
