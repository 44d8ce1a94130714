import { isBlankNode, RDF_NAMESPACE, type Term, type Terms } from '@sluice/rdf';

export const tree = (name: string): Term => `<https://w3id.org/tree#${name}>`;
export const ldes = (name: string): Term => `<https://w3id.org/ldes#${name}>`;
export const rdf = (name: string): Term => `<${RDF_NAMESPACE}${name}>`;
const shacl = (name: string): Term => `<http://www.w3.org/ns/shacl#${name}>`;

/** A SHACL property path: the values that it leads to from a node, over the given triples. */
export type Path = (node: Term, triples: readonly Terms[]) => Term[];

const MAX_PATH_STEPS = 100;

const append = <Value>(map: Map<Term, Value[]>, key: Term, value: Value): unknown =>
  map.get(key)?.push(value) ?? map.set(key, [value]);

/** The quads of one page. */
export class Graph {
  /** The default graph. */
  readonly #bySubject = new Map<Term, Terms[]>();
  readonly #named = new Map<Term, Terms[]>();

  add(triple: Terms, graph: Term | undefined): void {
    if (graph === undefined) append(this.#bySubject, triple[0], triple);
    else append(this.#named, graph, triple);
  }

  objects(subject: Term, predicate: Term): Term[] {
    return [...new Set(this.#bySubject.get(subject)?.flatMap((triple) => (triple[1] === predicate ? triple[2] : [])))];
  }

  subjectsWith(predicate: Term): Term[] {
    return [...this.#bySubject].flatMap(([subject, own]) =>
      own.some((triple) => triple[1] === predicate) ? subject : [],
    );
  }

  named(graph: Term): readonly Terms[] {
    return this.#named.get(graph) ?? [];
  }

  /** These triples, and whatever the page says of the blank nodes that they lead to: the LDES rule for a member. */
  closure(start: readonly Terms[]): Terms[] {
    const triples = [...start];
    const seen = new Set<Term>();
    for (const [, , object] of triples) {
      if (!isBlankNode(object) || seen.has(object)) continue;
      seen.add(object);
      for (const triple of this.about(object)) triples.push(triple);
    }
    return triples;
  }

  /** A node's own triples, and the graph of its name. */
  about(node: Term): Terms[] {
    return [...(this.#bySubject.get(node) ?? []), ...this.named(node)];
  }

  /** Undefined for a path that is ill formed, or that repeats a step. */
  path(node: Term, budget = { steps: MAX_PATH_STEPS }): Path | undefined {
    if (--budget.steps < 0) return undefined;
    const all = (list: Term): Path[] | undefined => {
      const paths = this.#list(list).map((item) => this.path(item, budget));
      return paths.length > 0 && paths.every((path) => path !== undefined) ? paths : undefined;
    };
    const [inverse] = this.objects(node, shacl('inversePath'));
    const [alternatives] = this.objects(node, shacl('alternativePath'));
    if (inverse !== undefined && !isBlankNode(inverse)) {
      return (from, triples) => triples.flatMap(([s, p, o]) => (o === from && p === inverse ? s : []));
    }
    if (alternatives !== undefined) {
      const paths = all(alternatives);
      return paths && ((from, triples) => paths.flatMap((path) => path(from, triples)));
    }
    if (!isBlankNode(node) && this.objects(node, rdf('first')).length === 0) {
      return (from, triples) => triples.flatMap(([s, p, o]) => (s === from && p === node ? o : []));
    }
    const steps = all(node);
    return (
      steps &&
      ((from, triples) => steps.reduce((at, step) => [...new Set(at.flatMap((one) => step(one, triples)))], [from]))
    );
  }

  #list(head: Term): Term[] {
    const items: Term[] = [];
    for (
      let cell: Term | undefined = head;
      cell && items.length <= MAX_PATH_STEPS;
      [cell] = this.objects(cell, rdf('rest'))
    ) {
      const [item] = this.objects(cell, rdf('first'));
      if (item === undefined) break;
      items.push(item);
    }
    return items;
  }
}
