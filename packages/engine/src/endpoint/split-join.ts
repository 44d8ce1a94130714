// Cuts the tables of a join down to what an endpoint can be sent.
import { endsOf, type Join, type Link } from '@sluice/evaluator';
import { isVariable, type Variable } from '@sluice/interests';
import { isBlankNode, isIri, isLiteral, type Term } from '@sluice/rdf';
import type { EndpointSpelling } from './spelling.ts';

export const VALUES_PER_QUERY = 1000;

/** A blank node's label means nothing outside one result, and a feed's readers refuse IRIs that need an escape. */
export const canBeNamed = (term: Term): boolean => !(isBlankNode(term) || (isIri(term) && term.includes('\\')));

const linksOf = ({ links, tests = [], optional }: Join): Link[] => [
  ...links,
  ...tests.flat(),
  ...(optional ? [optional] : []),
];

const withTable = (join: Join, variable: Variable, values: readonly Term[]): Join => ({
  ...join,
  tables: new Map(join.tables).set(variable, values),
});

export function chunksOf<Item>(items: readonly Item[], size: number): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );
}

/**
 * Splits a join into joins with short tables, which together have the same result. There are none if nothing can match.
 * `onUnnamed` is called if a term that the endpoint may have had to be left out, since no query can name it.
 */
export function splitJoin(join: Join, spelling: EndpointSpelling, onUnnamed: () => void): Join[] {
  const links = linksOf(join);
  const resources = new Set(links.flatMap((link) => (link.kind === 'triple' ? link.pattern.slice(0, 2) : [link.from])));
  function canBeAsked(term: Term, slot: Variable | Term): boolean {
    if (isLiteral(term) && resources.has(slot)) return false;
    if (!canBeNamed(term)) onUnnamed();
    return canBeNamed(term);
  }
  const constants = links
    .flatMap((link) => (link.kind === 'triple' ? link.pattern : []))
    .filter((slot) => !isVariable(slot));
  if (!constants.every((term) => canBeAsked(term, term))) return [];

  // A literal is identified by how it was asked for, not by the endpoint's spelling. A prefetch cannot ask that way.
  const prefetched = join.optional?.pattern[2];
  if (prefetched && (join.tables.get(prefetched) ?? [prefetched]).some(isLiteral)) return [];

  let pieces: Join[] = [{ ...join, tables: new Map() }];
  for (const variable of new Set(links.flatMap(endsOf))) {
    const table = join.tables.get(variable)?.filter((term) => canBeAsked(term, variable));
    if (!table) continue;
    const lists = spelling.groupsOf(table).flatMap((group) => chunksOf(group, VALUES_PER_QUERY));
    // Each piece of a prefetch would claim to have all triples of its subjects.
    if (join.optional && variable !== join.start && lists.length > 1) return [];
    pieces = pieces.flatMap((piece) => lists.map((list) => withTable(piece, variable, list)));
  }
  return pieces;
}

/** Two joins, each with half of the longest table. None, if no table has two values. */
export function halvesOf(join: Join): Join[] {
  const [longest] = [...join.tables].sort(([, left], [, right]) => right.length - left.length);
  if (!longest || longest[1].length < 2) return [];
  const [variable, values] = longest;
  return chunksOf(values, Math.ceil(values.length / 2)).map((half) => withTable(join, variable, half));
}
