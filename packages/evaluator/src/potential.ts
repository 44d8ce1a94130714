import type { KeptPattern, Plan } from '@sluice/interests';
import { termsOf, type Triple } from '@sluice/rdf';
import type { KeptTriples, Subscription, Tables } from '@sluice/store';
import { compileExpressions } from './expressions/functions.ts';
import { Router } from './router.ts';

/** A subscription's potentially interesting triples that start with `prefix`, in order, a page at a time. */
export async function* potentialOf(
  tables: Tables,
  { id, cohort }: Subscription,
  plan: Plan,
  prefix = '',
): AsyncGenerator<Triple[]> {
  const router = new Router(new Map([[id, plan]]), await compileExpressions([plan]));
  for (const page of router.keptBy(id, tables.kept(cohort), prefix)) {
    yield plan.kind === 'view' ? page : page.filter((triple) => !tables.replicas.has(id, triple));
  }
}

/** Gives the numbers of the plan's kept patterns that a triple matches. */
export async function patternMatcherOf(plan: Plan): Promise<(triple: Triple) => Iterable<number>> {
  const single = new Map(plan.kept.map((pattern, number) => [number, { ...plan, kept: [pattern] }]));
  const router = new Router(single, await compileExpressions([plan]));
  return (triple) => router.subscribersOf(termsOf(triple))?.subscriptions ?? [];
}

/** The plan's patterns that none of the kept triples matches. */
export async function unmatchedPatternsOf(kept: KeptTriples, plan: Plan): Promise<KeptPattern[]> {
  const matchesOf = await patternMatcherOf(plan);
  const unmatched = new Map(plan.kept.entries());
  for (const page of kept.triples.pages()) {
    for (const triple of page) for (const number of matchesOf(triple)) unmatched.delete(number);
    if (unmatched.size === 0) break;
  }
  return [...unmatched.values()];
}
