// Comunica matches and joins triple patterns.
import type * as RDF from '@rdfjs/types';
import { termsOf, type Term, type Triple } from '@sluice/rdf';
import { Store } from 'n3';
import { algebra, engine, factory } from '../comunica/engine.ts';
import { isVariable, type Slot, type Solution } from './solutions.ts';

export type Pattern = readonly [subject: Slot, predicate: Slot, object: Slot];

export type Matcher = (patterns: readonly Pattern[]) => Promise<Solution[]>;

/** Matching needs only identity. Comunica sees every term as an IRI, so it can respell or rename none. */
const toIriNode = (term: Term) => factory.namedNode(`t${term}`);

const fromIriNode = (node: RDF.Term): Term => node.value.slice(1);

const nodeOf = (slot: Slot) => (isVariable(slot) ? factory.variable(slot.variable) : toIriNode(slot.term));

export function matcherOver(triples: readonly Triple[]): Matcher {
  const store = new Store();
  for (const triple of triples) {
    const [subject, predicate, object] = termsOf(triple);
    store.addQuad(toIriNode(subject), toIriNode(predicate), toIriNode(object));
  }
  return async (patterns) => {
    const operation = algebra.createJoin(
      patterns.map(([subject, predicate, object]) =>
        algebra.createPattern(nodeOf(subject), nodeOf(predicate), nodeOf(object)),
      ),
    );
    const stream = await engine.queryBindings(operation, { sources: [store] });
    return (await stream.toArray()).map((bindings) => {
      const solution = new Map<string, Term>();
      bindings.forEach((node, variable) => solution.set(variable.value, fromIriNode(node)));
      return solution;
    });
  };
}
