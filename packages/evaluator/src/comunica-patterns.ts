// Comunica matches basic graph patterns and paths.
import type { Algebra } from '@comunica/utils-algebra';
import type * as RDF from '@rdfjs/types';
import { fromRdfJs, termsOf, type Term, type Triple } from '@sluice/rdf';
import { Store } from 'n3';
import type { IriTerm, PropertyPath, Triple as TriplePattern } from 'sparqljs';
import { algebra, engine, factory } from './comunica.ts';
import type { Scope, Solution } from './reevaluation-solutions.ts';

/** Matching needs only identity. Comunica sees every term as an IRI, so it can respell or rename none. */
const disguised = (term: Term) => factory.namedNode(`t${term}`);

const undisguised = (node: RDF.Term | undefined): Term => (node as RDF.NamedNode).value.slice(1);

const constant = (term: RDF.Term) => disguised(fromRdfJs(term));

/** No SPARQL variable has a hyphen. */
const HIDDEN = 'hidden-';

function nodeOf(term: RDF.Term): RDF.Term {
  if (term.termType === 'BlankNode') return factory.variable(HIDDEN + term.value);
  return term.termType === 'Variable' ? term : constant(term);
}

function pathOf(path: IriTerm | PropertyPath): Algebra.Operation {
  if ('termType' in path) return algebra.createLink(constant(path));
  if (path.pathType === '!') return negatedSet(path.items);
  const items = path.items.map(pathOf);
  const [item] = items as [Algebra.Operation];
  switch (path.pathType) {
    case '/':
      return algebra.createSeq(items);
    case '|':
      return algebra.createAlt(items);
    case '^':
      return algebra.createInv(item);
    case '*':
      return algebra.createZeroOrMorePath(item);
    case '+':
      return algebra.createOneOrMorePath(item);
    case '?':
      return algebra.createZeroOrOnePath(item);
  }
}

function negatedSet(items: readonly (IriTerm | PropertyPath)[]): Algebra.Operation {
  const members = items.flatMap((item) => ('pathType' in item && item.pathType === '|' ? item.items : [item]));
  const forward = members.filter((member) => 'termType' in member);
  const backward = members.flatMap((member) => ('pathType' in member ? (member.items as IriTerm[]) : []));
  const forwardSet = algebra.createNps(forward.map(constant));
  if (backward.length === 0) return forwardSet;
  const backwardSet = algebra.createInv(algebra.createNps(backward.map(constant)));
  return forward.length === 0 ? backwardSet : algebra.createAlt([forwardSet, backwardSet]);
}

function operationOf({ subject, predicate, object }: TriplePattern): Algebra.Operation {
  return 'termType' in predicate
    ? algebra.createPattern(nodeOf(subject), nodeOf(predicate), nodeOf(object))
    : algebra.createPath(nodeOf(subject), pathOf(predicate), nodeOf(object));
}

export function matcherOver(triples: readonly Triple[]): Scope['match'] {
  const store = new Store();
  for (const triple of triples) {
    const [subject, predicate, object] = termsOf(triple);
    store.addQuad(disguised(subject), disguised(predicate), disguised(object));
  }
  return async (patterns) => {
    const terms = patterns.flatMap(({ subject, predicate, object }) => [subject, predicate, object]);
    const variables = terms.filter((term) => 'termType' in term && term.termType === 'Variable');
    const operation = algebra.createJoin(patterns.map(operationOf));
    const stream = await engine.queryBindings(operation, { sources: [store] });
    return (await stream.toArray()).map(
      (bindings): Solution =>
        new Map(variables.map((variable) => [variable.value, undisguised(bindings.get(variable))])),
    );
  };
}
