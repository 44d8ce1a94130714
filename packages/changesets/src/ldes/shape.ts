import { isIri, isLiteral, type Term, valueOf } from '@sluice/rdf';
import { isTrue, type PageGraph, shacl } from './graph.ts';
import { PropertyPath } from './path.ts';

interface NodeShape {
  /** Whether a node of this shape must have some property. */
  readonly requires: boolean;
  readonly properties: readonly { readonly path: PropertyPath; readonly shapes: readonly Term[] }[];
}

/**
 * A stream's `tree:shape`, as far as it affects the extraction of members (TREE, shape topologies): the links that
 * point towards a member, and the parts that must be fetched. It never removes anything from a member, even if the
 * shape is closed.
 */
export class MemberShape {
  readonly inversePredicates = new Set<Term>();
  readonly #roots: readonly Term[];
  readonly #shapes = new Map<Term, NodeShape>();

  constructor(graph: PageGraph, roots: readonly Term[]) {
    this.#roots = roots;
    const names = new Set(roots);
    for (const name of names) {
      const shape = nodeShape(graph, name);
      this.#shapes.set(name, shape);
      for (const { path, shapes } of shape.properties) {
        for (const predicate of path.inversePredicates) this.inversePredicates.add(predicate);
        for (const other of shapes) names.add(other);
      }
    }
  }

  /** The parts of a member that must have properties, and of which the graph says nothing. */
  absentParts(graph: PageGraph, member: Term): Term[] {
    const absent = new Set<Term>();
    const visited = new Set<string>();
    const queue = this.#roots.map((name): [Term, Term] => [name, member]);
    for (const [name, node] of queue) {
      const shape = this.#shapes.get(name);
      if (!shape || isLiteral(node) || visited.has(`${name} ${node}`)) continue;
      visited.add(`${name} ${node}`);
      if (shape.requires && isIri(node) && !graph.describes(node)) absent.add(node);
      for (const { path, shapes } of shape.properties) {
        if (shapes.length === 0) continue;
        for (const value of path.values(node, graph)) for (const other of shapes) queue.push([other, value]);
      }
    }
    return [...absent];
  }
}

/**
 * Reads a node shape, and merges into it the shapes that it combines with `sh:node`, `sh:and`, `sh:or` or `sh:xone`.
 */
function nodeShape(graph: PageGraph, name: Term): NodeShape {
  const isActive = (shape: Term): boolean => !graph.objects(shape, shacl('deactivated')).some(isTrue);
  const combined = new Set([name].filter(isActive));
  for (const shape of combined) {
    const lists = ['and', 'or', 'xone'].flatMap((operator) => graph.objects(shape, shacl(operator)));
    const operands = [...graph.objects(shape, shacl('node')), ...lists.flatMap((list) => graph.list(list))];
    for (const operand of operands.filter(isActive)) combined.add(operand);
  }
  const properties = [...combined].flatMap((shape) => graph.objects(shape, shacl('property'))).filter(isActive);
  return {
    requires: properties.some((one) => graph.objects(one, shacl('minCount')).some((n) => Number(valueOf(n)) > 0)),
    properties: properties.flatMap((property) => {
      const [path] = graph.objects(property, shacl('path')).map((node) => PropertyPath.parse(graph, node));
      return path ? { path, shapes: graph.objects(property, shacl('node')) } : [];
    }),
  };
}
