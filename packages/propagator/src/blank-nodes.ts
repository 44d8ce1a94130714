import { isBlankNode, type Term, termsOf, type Triple, tripleOf, valueOf } from '@sluice/rdf';
import { createHash } from 'node:crypto';

/** How one source's blank nodes are named in a target, where they meet those of other sources. */
export interface BlankNodeMapping {
  toTarget(triple: Triple): Triple;
  /** Leaves the names of other sources as they are. */
  toReplica(triple: Triple): Triple;
}

function mapping(start: string, name: (label: string) => string, labelOf: (rest: string) => string): BlankNodeMapping {
  const mapped = (triple: Triple, map: (term: Term) => Term): Triple => {
    const [subject, predicate, object] = termsOf(triple);
    return tripleOf(map(subject), predicate, map(object));
  };
  const toTarget = (term: Term): Term => (isBlankNode(term) ? start + name(valueOf(term)) : term);
  const toReplica = (term: Term): Term => (term.startsWith(start) ? `_:${labelOf(term.slice(start.length))}` : term);
  return {
    toTarget: (triple) => (triple.includes('_:') ? mapped(triple, toTarget) : triple),
    toReplica: (triple) => (triple.includes(start) ? mapped(triple, toReplica) : triple),
  };
}

const digestOf = (source: string): string => createHash('sha256').update(source).digest('hex').slice(0, 16);

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** `DELETE DATA` cannot name a blank node. These IRIs depend on nothing but the source and the label. */
export const asGenids = (source: string): BlankNodeMapping =>
  mapping(
    `<https://sluice.invalid/.well-known/genid/${digestOf(source)}-`,
    (label) => `${encodeURIComponent(label)}>`,
    (rest) => decoded(rest.slice(0, -1)),
  );

export const asBlankNodes = (source: string): BlankNodeMapping => mapping(`_:s${digestOf(source)}_`, String, String);
