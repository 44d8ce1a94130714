import { UsageError } from '@sluice/base';
import type { Interest } from '@sluice/interests';
import type { State } from '@sluice/store';
import { Evaluation } from '../evaluation/evaluation.ts';
import { hasInterest, subscribe } from '../subscriptions/life-cycle.ts';

interface CohortDefinition {
  readonly source: string;
  readonly origin: string;
  /** By the name of the subscription. */
  readonly interests: ReadonlyMap<string, Interest>;
}

/** For a caller that hands in the changesets itself. It goes on with these subscriptions, or creates them in one cohort. */
export function openEvaluation(state: State, { source, origin, interests }: CohortDefinition): Promise<Evaluation> {
  return state.write((tables) => {
    const known = [...interests.keys()].flatMap((name) => tables.subscriptions.named(name) ?? []);
    const changed = known.find((one) => !hasInterest(one, interests.get(one.name) as Interest));
    if (changed) {
      throw new UsageError(
        'interest-changed',
        `The interest "${changed.name}" has changed since the state was built, and the state kept only what that needed. ` +
          'Put the query back as it was, or hand in the whole source again with another state folder.',
      );
    }
    const cohort = known[0]?.cohort ?? tables.cohorts.create(source, origin);
    if (known.length === 0) for (const [name, interest] of interests) subscribe(tables, name, interest, cohort);
    const evaluation = new Evaluation(state, cohort);
    evaluation.reloadMembers(tables, interests.values());
    return evaluation;
  });
}
