import type { Plan } from '@sluice/interests';
import type { Triple } from '@sluice/rdf';
import type { Subscription, Tables } from '@sluice/store';
import { functionsOf } from './functions.ts';
import { Router } from './router.ts';

/** A subscription's potentially interesting triples that start with `prefix`, in order, a page at a time. */
export async function* potentialOf(
  tables: Tables,
  { id, cohort }: Subscription,
  plan: Plan,
  prefix = '',
): AsyncGenerator<Triple[]> {
  const router = new Router(new Map([[id, plan]]), await functionsOf([plan]));
  for (const page of router.keptBy(id, tables.kept(cohort), prefix)) {
    yield plan.kind === 'view' ? page : page.filter((triple) => !tables.replicas.has(id, triple));
  }
}
