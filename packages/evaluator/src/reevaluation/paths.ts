// Property paths, by the definitions of SPARQL 1.1 section 18.4. Comunica's give wrong results for `?x :p+ ?x`,
// and some queries with a closure over a sequence never end.
import { groupBy } from '@sluice/base';
import { fromRdfJs, type Term, type Terms, termsOf, type Triple } from '@sluice/rdf';
import type { IriTerm, PropertyPath } from 'sparqljs';

export type Path = IriTerm | PropertyPath;

/** Where a path leads from a node, as often as SPARQL counts it. */
type Walk = (from: Term) => readonly Term[];

export interface Graph {
  readonly nodes: ReadonlySet<Term>;
  readonly bySubject: ReadonlyMap<Term, readonly Terms[]>;
  readonly byObject: ReadonlyMap<Term, readonly Terms[]>;
}

export function graphOf(triples: readonly Triple[]): Graph {
  const edges = triples.map(termsOf);
  const bySubject = groupBy(edges, ([subject]) => subject);
  const byObject = groupBy(edges, ([, , object]) => object);
  return { nodes: new Set([...bySubject.keys(), ...byObject.keys()]), bySubject, byObject };
}

export function walkOf(path: Path, graph: Graph, backwards: boolean): Walk {
  if ('termType' in path) {
    const link = fromRdfJs(path);
    return step(graph, backwards, (predicate) => predicate === link);
  }
  if (path.pathType === '!') return negatedSet(path.items, graph, backwards);
  const walks = path.items.map((item) => walkOf(item, graph, backwards !== (path.pathType === '^')));
  const [walk] = walks as [Walk];
  switch (path.pathType) {
    case '^':
      return walk;
    case '/':
      if (backwards) walks.reverse();
      return (from) => walks.reduce((nodes, next) => nodes.flatMap(next), [from]);
    case '|':
      return either(walks);
    case '?':
      return (from) => [...new Set([from, ...walk(from)])];
    case '*':
      return memoised((from) => closure([from], walk));
    case '+':
      return memoised((from) => closure(walk(from), walk));
  }
}

function step(graph: Graph, backwards: boolean, allows: (predicate: Term) => boolean): Walk {
  const edges = backwards ? graph.byObject : graph.bySubject;
  return memoised((from) =>
    (edges.get(from) ?? []).filter(([, predicate]) => allows(predicate)).map((edge) => edge[backwards ? 0 : 2]),
  );
}

function either(walks: readonly Walk[]): Walk {
  return (from) => walks.flatMap((walk) => walk(from));
}

function negatedSet(items: readonly Path[], graph: Graph, backwards: boolean): Walk {
  const members = items.flatMap((item) => ('pathType' in item && item.pathType === '|' ? item.items : [item]));
  const plain = members.filter((member) => 'termType' in member).map(fromRdfJs);
  const inverse = members.flatMap((member) => ('pathType' in member ? (member.items as IriTerm[]) : [])).map(fromRdfJs);
  const walks: Walk[] = [];
  if (plain.length > 0 || inverse.length === 0) walks.push(step(graph, backwards, (link) => !plain.includes(link)));
  if (inverse.length > 0) walks.push(step(graph, !backwards, (link) => !inverse.includes(link)));
  // Two triples between the same nodes are one solution.
  return either(walks.map((walk) => (from) => [...new Set(walk(from))]));
}

/**
 * How often a path matches at a term that the graph does not have. Only an empty walk can, and only from an end that
 * is a constant: the joints of a sequence are variables, and between two variables a walk has to be on the graph.
 */
export function matchesOffGraph(path: Path, fromConstant: boolean, toConstant: boolean): number {
  if ('termType' in path || path.pathType === '!' || !(fromConstant || toConstant)) return 0;
  const { items } = path;
  switch (path.pathType) {
    case '^':
      return matchesOffGraph(items[0] as Path, toConstant, fromConstant);
    case '|':
      return items.reduce((sum, item) => sum + matchesOffGraph(item, fromConstant, toConstant), 0);
    case '/':
      return items.reduce(
        (product, item, at) =>
          product * matchesOffGraph(item, fromConstant && at === 0, toConstant && at === items.length - 1),
        1,
      );
    default:
      return walkOf(path, graphOf([]), false)('').length;
  }
}

function closure(starts: readonly Term[], walk: Walk): Term[] {
  const reached = new Set(starts);
  // A set's iterator also visits what is added on the way.
  for (const node of reached) for (const next of walk(node)) reached.add(next);
  return [...reached];
}

function memoised(walk: Walk): Walk {
  const known = new Map<Term, readonly Term[]>();
  return (from) => {
    const ends = known.get(from) ?? walk(from);
    known.set(from, ends);
    return ends;
  };
}
