import type { Interest } from '@sluice/interests';
import type { Cohort, Tables } from '@sluice/store';
import { CohortRunner, type RunnerContext, type RunnerListener } from '../scheduling/cohort-runner.ts';
import { type Adoption, adoptDrafts, areMergeable, merge } from '../scheduling/regrouping.ts';
import { cohortsToAdvance, type Subscribed } from './subscribe.ts';

interface Listener extends RunnerListener {
  onAdoption(adoption: Adoption): void;
}

/** Calls `runner.advance`, and may repeat it after a failure. */
export type Advance = (runner: CohortRunner) => Promise<unknown>;

/**
 * The runners of a replay's cohorts. Where the service's `SourceScheduler` runs cohorts side by side, a replay has the
 * state to itself and runs them one after another, so that any failure ends it.
 */
export class ReplayRunners {
  readonly #context: RunnerContext;
  readonly #subscribed: Subscribed;
  readonly #listener: Listener;
  readonly #runners = new Map<number, CohortRunner>();

  constructor(
    context: Omit<RunnerContext, 'knownInterests'>,
    given: readonly Interest[],
    subscribed: Subscribed,
    listener: Listener,
  ) {
    const evaluated = () => [...this.#runners.values()].flatMap(({ evaluation }) => [...evaluation.interests.values()]);
    this.#context = { ...context, knownInterests: () => [...given, ...evaluated()] };
    this.#subscribed = subscribed;
    this.#listener = listener;
  }

  /** The cohorts of the replay as they are now, in the order in which they run. */
  cohorts(): Promise<Cohort[]> {
    return this.#context.state.readBriefly((tables) =>
      cohortsToAdvance(tables, this.#subscribed).map((id) => tables.cohorts.get(id)),
    );
  }

  /** Brings every cohort to the end of the feed, lets drafts take over, and merges the cohorts that can be one. */
  async advanceAll(advance: Advance): Promise<void> {
    const { state } = this.#context;
    const advanced = new Set<number>();
    let cohorts = await this.cohorts();
    for (let next = cohorts[0]; next; next = cohorts.find(({ id }) => !advanced.has(id))) {
      const runner = this.#runnerOf(next);
      await advance(runner);
      advanced.add(next.id);
      if (this.#subscribed.drafted.size > 0) {
        const mark = ({ subscriptions }: Tables, id: number) => subscriptions.setJustRebuilt(id, true);
        for (const adoption of await adoptDrafts(state, runner, () => true, mark)) this.#listener.onAdoption(adoption);
      }
      cohorts = await this.cohorts();
    }
    if (this.#runners.size === 1) return;

    for (const newer of cohorts.toSorted((a, b) => b.id - a.id)) {
      const older = cohorts.find((one) => one.id < newer.id && areMergeable(one, newer));
      if (older) await merge(state, this.#runnerOf(newer), this.#runnerOf(older));
    }
    await this.#closeAllBut(await this.cohorts());
  }

  close(): Promise<void> {
    return this.#closeAllBut([]);
  }

  #runnerOf({ id }: Cohort): CohortRunner {
    const runner = this.#runners.get(id) ?? new CohortRunner(this.#context, id, this.#listener);
    this.#runners.set(id, runner);
    return runner;
  }

  async #closeAllBut(cohorts: readonly Cohort[]): Promise<void> {
    for (const [id, runner] of this.#runners) {
      if (cohorts.some((cohort) => cohort.id === id)) continue;
      this.#runners.delete(id);
      await runner.close();
    }
  }
}
