import type { State } from '@sluice/store';
import type { Evaluation, EvaluationObserver } from '../evaluation/evaluation.ts';

/** Triples of one subscription. What is not known is NaN, which sums and products then pass on. */
export interface Size {
  readonly replica: number;
  /** Those of a slice's replica included. */
  readonly kept: number;
}

/** What a step of a replay would add, and take. */
export interface Cost {
  /** By the id of the subscription. */
  readonly sizes: ReadonlyMap<number, Size>;
  readonly bytes: number;
  readonly seconds: number;
  /** The trial did the whole step, so sizes are counted and not estimated. */
  readonly isWhole: boolean;
}

export const NO_COST: Cost = { sizes: new Map(), bytes: 0, seconds: 0, isWhole: true };

export const sizeIn = ({ sizes }: Cost, subscription: number): Size =>
  sizes.get(subscription) ?? { replica: 0, kept: 0 };

export function sumOf(a: Cost, b: Cost): Cost {
  const sizes = [...new Set([...a.sizes.keys(), ...b.sizes.keys()])].map((id): [number, Size] => {
    const [one, other] = [sizeIn(a, id), sizeIn(b, id)];
    return [id, { replica: one.replica + other.replica, kept: one.kept + other.kept }];
  });
  return {
    sizes: new Map(sizes),
    bytes: a.bytes + b.bytes,
    seconds: a.seconds + b.seconds,
    isWhole: a.isWhole && b.isWhole,
  };
}

/** The cost of `factor` times as much of the same. */
export function scaled(cost: Cost, factor: number): Cost {
  const sizes = [...cost.sizes].map(([id, { replica, kept }]): [number, Size] => [
    id,
    { replica: replica * factor, kept: kept * factor },
  ]);
  return {
    sizes: new Map(sizes),
    bytes: cost.bytes * factor,
    seconds: cost.seconds * factor,
    isWhole: cost.isWhole && factor === 1,
  };
}

/**
 * Runs a dry run's samples for one cohort, in a temporary state. They go through the real evaluator and store, so costs
 * are measured, not modelled.
 */
export class Trial {
  readonly evaluation: Evaluation;
  readonly observer: EvaluationObserver;
  readonly #state: State;

  constructor(state: State, evaluation: Evaluation, observer: EvaluationObserver) {
    this.#state = state;
    this.evaluation = evaluation;
    this.observer = observer;
  }

  async measure(work: () => Promise<unknown>): Promise<Cost> {
    const before = await this.#holdings();
    const started = performance.now();
    await work();
    const seconds = (performance.now() - started) / 1000;
    return { ...sumOf(await this.#holdings(), scaled(before, -1)), seconds, isWhole: true };
  }

  #holdings(): Promise<Cost> {
    return this.#state.read((tables) => {
      const sizes = tables.subscriptions
        .ofCohort(this.evaluation.cohort)
        .map(({ id, replica, potential }): [number, Size] => {
          const isView = this.evaluation.interests.get(id)?.kind === 'view';
          return [id, { replica, kept: isView ? potential : potential + replica }];
        });
      return { ...NO_COST, sizes: new Map(sizes), bytes: tables.bytes };
    });
  }
}
