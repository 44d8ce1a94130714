import type { Budget } from './budget.ts';
import { emptyHistory, type History, type Outcome } from './history.ts';

export type Kind = 'documents' | 'queries';
export const DEFAULT_STRATEGY = 'adaptive';

export interface Item {
  /** A document's URL, or a query's id. */
  readonly name: string;
  /** Undefined until the first attempt. */
  readonly history: History | undefined;
  /** How much it matters, from 0 (no interest uses it) to 1, the default. Only `adaptive` looks at it. */
  readonly weight?: number;
}

export interface Round {
  readonly round: number;
  readonly budget: Budget;
  /** What earlier rounds overspent: the last plan's `debtAfter`, and 0 at first. */
  readonly debt: number;
}

export interface Plan<T> {
  /** The most urgent first. Costs are estimates, so start no further item once `allowance` has been spent. */
  readonly items: T[];
  /** The budget in triples or seconds. */
  readonly budget: number;
  /** The budget less this round's repayment of the debt. It may be infinite. */
  readonly allowance: number;
  debtAfter(used: number): number;
}

export class Scheduler {
  readonly kind: Kind;
  readonly strategy: string;

  constructor(kind: Kind, strategy: string = DEFAULT_STRATEGY) {
    this.kind = kind;
    this.strategy = strategy;
  }

  /** Folds an outcome into a history, in place, and returns that. */
  observe(history: History = emptyHistory(), outcome: Outcome): History {
    history.lastAttempt = outcome.round;
    return history;
  }

  plan<T extends Item>(items: readonly T[], _round: Round): Plan<T> {
    return { items: [...items], budget: 0, allowance: Infinity, debtAfter: () => 0 };
  }
}
