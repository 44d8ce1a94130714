import type { Chunk, Edit, Triple } from '@sluice/rdf';

/** A chunk as one edit for each holder. Its counts go with the triples that have none. */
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
