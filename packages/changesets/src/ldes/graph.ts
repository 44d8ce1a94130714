import { groupBy } from '@sluice/base';
import { isBlankNode, RDF_NAMESPACE, type Term, valueOf } from '@sluice/rdf';

export const tree = (name: string): Term => `<https://w3id.org/tree#${name}>`;
export const ldes = (name: string): Term => `<https://w3id.org/ldes#${name}>`;
export const rdf = (name: string): Term => `<${RDF_NAMESPACE}${name}>`;
export const shacl = (name: string): Term => `<http://www.w3.org/ns/shacl#${name}>`;
export const activityStreams = (name: string): Term => `<https://www.w3.org/ns/activitystreams#${name}>`;

export const isTrue = (term: Term): boolean => ['true', '1'].includes(valueOf(term));

/** The graph is empty for the default graph. */
export type Quad = readonly [subject: Term, predicate: Term, object: Term, graph: Term];

/** The subjects or objects of the quads that have this predicate, without repeats. */
function termsAt(index: 0 | 2, quads: readonly Quad[], predicate: Term): Term[] {
  const terms: Term[] = [];
  for (const quad of quads) if (quad[1] === predicate) terms.push(quad[index]);
  return terms.length > 1 ? [...new Set(terms)] : terms;
}

/**
 * The quads of one page, indexed by subject, object and graph. Look-ups see only the default graph, unless they say
 * otherwise.
 */
export class PageGraph {
  readonly quads: readonly Quad[];
  readonly #default: readonly Quad[];
  readonly #bySubject: Map<Term, Quad[]>;
  readonly #named: Map<Term, Quad[]>;
  #byObject: Map<Term, Quad[]> | undefined;

  constructor(quads: readonly Quad[]) {
    this.quads = quads;
    this.#named = groupBy(quads, (quad) => quad[3]);
    this.#default = this.#named.get('') ?? [];
    this.#bySubject = groupBy(this.#default, (quad) => quad[0]);
  }

  outgoing(subject: Term): readonly Quad[] {
    return this.#bySubject.get(subject) ?? [];
  }

  incoming(object: Term): readonly Quad[] {
    this.#byObject ??= groupBy(this.#default, (quad) => quad[2]);
    return this.#byObject.get(object) ?? [];
  }

  withPredicate(predicate: Term): Quad[] {
    return this.#default.filter((quad) => quad[1] === predicate);
  }

  objects(subject: Term, predicate: Term): Term[] {
    return termsAt(2, this.outgoing(subject), predicate);
  }

  subjects(predicate: Term, object: Term): Term[] {
    return termsAt(0, this.incoming(object), predicate);
  }

  named(graph: Term): readonly Quad[] {
    return this.#named.get(graph) ?? [];
  }

  /** A node's own triples, and the graph of its name. */
  about(node: Term): Quad[] {
    return [...this.outgoing(node), ...this.named(node)];
  }

  describes(node: Term): boolean {
    return this.#bySubject.has(node) || this.#named.has(node);
  }

  /**
   * These quads, and then whatever the page says of the objects that they lead to. Following blank nodes only is the
   * LDES rule for a member. Blank node labels are given in this order, and states hold them, so it must not change.
   */
  closure(start: readonly Quad[], follows: (node: Term) => boolean = isBlankNode): Quad[] {
    const quads = new Set(start);
    const seen = new Set<Term>();
    for (const [, , object] of quads) {
      if (seen.has(object) || !follows(object)) continue;
      seen.add(object);
      for (const quad of this.about(object)) quads.add(quad);
    }
    return [...quads];
  }

  /** The items of an RDF list, as far as it is well formed. */
  list(head: Term): Term[] {
    const items: Term[] = [];
    const cells = new Set([head]);
    for (const cell of cells) {
      const [item] = this.objects(cell, rdf('first'));
      const [rest] = this.objects(cell, rdf('rest'));
      if (item === undefined) break;
      items.push(item);
      if (rest !== undefined) cells.add(rest);
    }
    return items;
  }
}
