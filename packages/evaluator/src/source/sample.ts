import { isVariable, type Plan } from '@sluice/interests';
import { isBlankNode, type Term, termsOf, type Triple } from '@sluice/rdf';
import { compileExpressions } from '../expressions/functions.ts';
import { Network } from '../network/network.ts';
import { snapshotOf } from './conditions.ts';

/** About how many triples the plan's replica would have if these were the whole source. */
export async function replicaSizeOver(plan: Plan, triples: Iterable<Triple>): Promise<number> {
  const network = new Network(await compileExpressions([plan]));
  const snapshot = snapshotOf([...triples].map(termsOf));
  const heads = new Set<string>();
  for (const { head, variables, body } of plan.rules) {
    const addHead = (values: readonly Term[]): boolean => {
      const filled = head.map((slot) => (isVariable(slot) ? values[variables.indexOf(slot)] : slot));
      heads.add([...filled, ...(head.some(isBlankNode) ? values : [])].join(' '));
      return false;
    };
    network.search(body, [], variables, addHead)([], snapshot);
  }
  return heads.size;
}
