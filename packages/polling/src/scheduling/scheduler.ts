import { allowanceOf, type Budget, MIN_COST, ROUNDING } from './budget.ts';
import { emptyHistory, type History, type Outcome, recordOutcome } from './history.ts';
import { PriorityQueue } from './priority-queue.ts';
import { DEFAULT_STRATEGY, strategyOf } from './strategies.ts';
import { ageOf, type Item, type Kind, NOT_DUE, type RankingInput, type Strategy } from './strategy.ts';

export interface PlanRequest {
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

/** A failing item is tried again after 1, 2, 4 … rounds, up to this many. */
const MAX_BACK_OFF_ROUNDS = 32;
/** An item that costs n budgets waits n rounds between fetches, up to this many. */
const MAX_OVERSIZED_WAIT_ROUNDS = 8;

const isBackingOff = (history: History, round: number): boolean =>
  history.failures > 0 && ageOf(history, round) < Math.min(2 ** (history.failures - 1), MAX_BACK_OFF_ROUNDS);

const isOversizedAndDue = (history: History, round: number, budgets: number): boolean =>
  budgets > 1 && ageOf(history, round) >= Math.min(budgets, MAX_OVERSIZED_WAIT_ROUNDS);

/**
 * Decides which items a round fetches, in the service and in the simulator alike. The strategy only ranks the items;
 * the scheduler handles the budget, debt, back-off and first fetches. It keeps nothing between plans: all that it knows
 * is in the histories that the caller stores.
 */
export class Scheduler {
  readonly kind: Kind;
  readonly strategy: string;
  readonly #strategy: Strategy;
  // Scratch space, reused between plans.
  #queue = new PriorityQueue(0);
  #costs = new Float64Array(0);

  /** Throws if `spelling` names no strategy. A simulation may pass a strategy of its own. */
  constructor(kind: Kind, spelling: string = DEFAULT_STRATEGY, strategy: Strategy = strategyOf(kind, spelling)) {
    this.kind = kind;
    this.strategy = spelling;
    this.#strategy = strategy;
  }

  /** Updates a history with an outcome, in place, and returns the history. */
  observe(history: History = emptyHistory(), outcome: Outcome): History {
    this.#resetForeignMemory(history);
    const visit = recordOutcome(history, outcome);
    if (visit) this.#strategy.learn?.(history.memory, visit);
    return history;
  }

  /** Items that were never tried go first. The rest follow in the strategy's order, passing over what does not fit. */
  plan<T extends Item>(items: readonly T[], { round, budget: given, debt }: PlanRequest): Plan<T> {
    const { total, fetched } = this.#estimateCosts(items);
    const budget = 'amount' in given ? given.amount : given.share * total;
    // 100% fetches everything, however much it has grown. While no size is known, a share only limits the item count.
    const isUnlimited = 'share' in given && (given.share >= 1 || fetched === 0);
    this.#enqueue({ items, round, roundsForAll: total / budget });
    const chosen = budget > 0 ? this.#choose(items, round, budget, isUnlimited ? 0 : debt) : [];
    const isLoading = fetched < items.length && chosen.some(({ history }) => (history?.lastFetch ?? null) === null);
    return {
      items: chosen,
      budget,
      allowance: isUnlimited ? Infinity : allowanceOf(budget, debt),
      debtAfter(used) {
        const owed = isUnlimited ? 0 : Math.max(0, debt + used - budget);
        // A first fetch has no reliable estimate, so it adds no debt.
        return isLoading ? Math.min(debt, owed) : owed;
      },
    };
  }

  /** Resets a memory that another strategy wrote. */
  #resetForeignMemory(history: History): void {
    if (history.strategy === this.strategy) return;
    history.strategy = this.strategy;
    history.memory = this.#strategy.initialMemory?.slice() ?? [];
  }

  /**
   * An untried item adds the others' mean cost to the total, but is planned at their median, which outliers do not
   * move.
   */
  #estimateCosts(items: readonly Item[]): { total: number; fetched: number } {
    if (this.#costs.length < items.length) {
      this.#costs = new Float64Array(items.length);
      this.#queue = new PriorityQueue(items.length);
    }
    const costs = this.#costs;
    const minCost = MIN_COST[this.kind];
    let sum = 0;
    let tried = 0;
    let fetched = 0;
    for (let index = 0; index < items.length; index++) {
      const { history } = items[index] as Item;
      if (!history) continue;
      this.#resetForeignMemory(history);
      const cost = Math.max(minCost, history.cost);
      costs[index] = cost;
      sum += cost;
      tried++;
      if (history.lastFetch !== null) fetched++;
    }
    const mean = tried === 0 ? minCost : sum / tried;
    if (tried < items.length) {
      const known = costs.subarray(0, items.length).filter((_, index) => items[index]?.history);
      const median = known.sort()[(tried - 1) >> 1] ?? minCost;
      for (const [index, { history }] of items.entries()) if (!history) costs[index] = median;
    }
    return { total: sum + mean * (items.length - tried), fetched };
  }

  #enqueue(input: RankingInput): void {
    const { items, round } = input;
    const queue = this.#queue;
    const priorityOf = this.#strategy.rank(input);
    queue.clear();
    for (let index = 0; index < items.length; index++) {
      const { history } = items[index] as Item;
      if (!history) queue.add(index, Infinity, Infinity);
      else if (!isBackingOff(history, round)) {
        const priority = priorityOf(history, index);
        if (priority !== NOT_DUE) queue.add(index, priority, ageOf(history, round));
      }
    }
  }

  #choose<T extends Item>(items: readonly T[], round: number, budget: number, debt: number): T[] {
    const queue = this.#queue;
    const costs = this.#costs;
    const chosen: T[] = [];
    let left = allowanceOf(budget, debt);
    // In every other round the first item may use the whole budget despite debt. Otherwise a large item would starve.
    let room = round % 2 === 0 ? budget : left;

    // An oversized item, which costs more than a whole budget, takes the rest of the round, and its excess is repaid
    // before the next such item. It is taken only if no item before it was skipped: on leftover budget it would never
    // wait.
    let mayTakeOversized = debt <= budget / 2;

    for (let index = queue.take(); index >= 0 && left > ROUNDING; index = queue.take()) {
      const item = items[index] as T;
      const cost = costs[index] as number;
      if (
        cost <= room + ROUNDING ||
        !item.history ||
        (mayTakeOversized && isOversizedAndDue(item.history, round, cost / budget))
      ) {
        chosen.push(item);
        left -= cost;
        room = left;
      } else if (cost <= budget) {
        mayTakeOversized = false;
        queue.removeCostlierThan(room + ROUNDING, costs);
      }
    }
    return chosen;
  }
}
