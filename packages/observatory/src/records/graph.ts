import { nameBlankNodes, type Triple } from '@sluice/rdf';
import { hash } from 'node:crypto';

/** A graph in canonical form: isomorphic graphs have the same triples and hash. */
export interface Graph {
  /** Sorted, without repeats, and with blank nodes named by hash. */
  readonly triples: readonly Triple[];
  /** `graphHash` of the triples. */
  readonly hash: string;
}

export const asText = (triples: readonly Triple[]): string => (triples.length > 0 ? `${triples.join('\n')}\n` : '');

/** The MD5, in hexadecimal, of a graph as N-Triples. The triples must be as `Graph` says. */
export const graphHash = (triples: readonly Triple[]): string => hash('md5', asText(triples));

/** Takes triples in any order, with repeats and with any labels. */
export async function canonicalGraph(triples: Iterable<Triple>): Promise<Graph> {
  // Most triples plainly have no blank node, and sorting finds their repeats at no further cost.
  const plain: Triple[] = [];
  const others: Triple[] = [];
  for (const triple of triples) (triple.includes('_:') ? others : plain).push(triple);
  const sorted = plain.concat(others.length > 0 ? await nameBlankNodes(others) : []).sort();
  const named = sorted.filter((triple, index) => triple !== sorted[index + 1]);
  return { triples: named, hash: graphHash(named) };
}
