import { isBlankNode, type Term, termsOf, type Triple, tripleOf, valueOf } from '@sluice/rdf';
import { createHash } from 'node:crypto';

/** Renames one source's blank nodes for a target, so that they cannot collide with those of other sources. */
export interface BlankNodeMapping {
  toTarget(triple: Triple): Triple;
  /** The inverse of `toTarget`. The blank nodes of other sources are left unchanged. */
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

/** Maps blank nodes to IRIs, since `DELETE DATA` cannot name a blank node. An IRI depends only on source and label. */
export const asGenids = (source: string): BlankNodeMapping =>
  mapping(
    `<https://sluice.invalid/.well-known/genid/${digestOf(source)}-`,
    (label) => `${encodeURIComponent(label)}>`,
    (rest) => decoded(rest.slice(0, -1)),
  );

export const asBlankNodes = (source: string): BlankNodeMapping => mapping(`_:s${digestOf(source)}_`, String, String);
