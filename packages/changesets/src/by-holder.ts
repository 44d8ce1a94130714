import type { Chunk, Edit, Triple } from '@sluice/rdf';

/**
 * Splits a chunk into one edit for each holder. The chunk's counts go with the edit for the triples that have no
 * holder.
 */
export function* byHolder(
  action: 'add' | 'remove',
  { triples, statements, malformed }: Chunk,
  holderOf: (triple: Triple, index: number) => string | undefined,
): Generator<Edit> {
  const plain: Triple[] = [];
  const held = new Map<string, Triple[]>();
  for (const [index, triple] of triples.entries()) {
    const holder = holderOf(triple, index);
    if (holder === undefined) plain.push(triple);
    else if (!held.get(holder)?.push(triple)) held.set(holder, [triple]);
  }
  if (statements + plain.length + malformed.length > 0) yield { action, triples: plain, statements, malformed };
  for (const [holder, own] of held) yield { action, holder, triples: own, statements: 0, malformed: [] };
}
