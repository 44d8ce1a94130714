import { fingerprint } from '@sluice/base';
import { isIri, RDF_NAMESPACE, termsOf, type Triple, valueOf } from '@sluice/rdf';

/** What PageRank and AACP need to know of a document's triples, in bounded space. */
export interface Profile {
  /** The polled documents that it mentions most. */
  readonly links: readonly number[];
  /** Hashes of its dynamic characteristic sets: the lowest ones, in order. */
  readonly sets: readonly number[];
}

const LINKS_KEPT = 32;
const SETS_KEPT = 32;
const TYPE = `<${RDF_NAMESPACE}type>`;

const hash = (text: string): number => fingerprint(text) | 0;

/** A link is a 32-bit hash, which is small and quick to look up. Of 100,000 documents, about two share one. */
export const linkTo: (url: string) => number = hash;

/** An IRI links to the document that it names without its fragment, if `isPolled` knows that one. */
export function profileOf(triples: Iterable<Triple>, isPolled: (url: string) => boolean): Profile {
  const mentions = new Map<string, number>();
  const characteristics = new Map<string, Set<string>>();
  for (const triple of triples) {
    const [subject, predicate, object] = termsOf(triple);
    const set = characteristics.get(subject) ?? new Set();
    characteristics.set(subject, set);
    set.add(predicate === TYPE ? `a ${object}` : predicate);
    if (!isIri(object)) continue;
    const [url = ''] = valueOf(object).split('#', 1);
    if (isPolled(url)) mentions.set(url, (mentions.get(url) ?? 0) + 1);
  }
  const sets = new Set([...characteristics.values()].map((set) => hash([...set].sort().join(' '))));
  const links = [...mentions].sort(([a, first], [b, second]) => second - first || (a < b ? -1 : 1));
  return {
    links: links.slice(0, LINKS_KEPT).map(([url]) => linkTo(url)),
    sets: [...sets].sort((a, b) => a - b).slice(0, SETS_KEPT),
  };
}

/** The Jaccard distance between two versions' sets: exact for few, and estimated from the lowest hashes for many. */
export function setDistance(before: Profile, after: Profile): number {
  const union = [...new Set([...before.sets, ...after.sets])].sort((a, b) => a - b).slice(0, SETS_KEPT);
  const shared = union.filter((set) => before.sets.includes(set) && after.sets.includes(set));
  return union.length === 0 ? 0 : 1 - shared.length / union.length;
}
