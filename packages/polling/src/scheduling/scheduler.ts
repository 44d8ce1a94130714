import { allowanceOf, type Budget, LEAST_COST, ROUNDING } from './budget.ts';
import { emptyHistory, type History, type Outcome, record } from './history.ts';
import { Queue } from './queue.ts';
import { DEFAULT_STRATEGY, strategyOf } from './strategies.ts';
import { ageOf, type Item, type Kind, NOT_DUE, type Situation, type Strategy } from './strategy.ts';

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

/** A failing item is tried again after 1, 2, 4 … rounds, up to this many. */
const LONGEST_BACK_OFF = 32;
/** An item that costs several budgets waits as many rounds between its turns, up to this many. */
const LONGEST_SAVING = 8;

const isBackingOff = (history: History, round: number): boolean =>
  history.failures > 0 && ageOf(history, round) < Math.min(2 ** (history.failures - 1), LONGEST_BACK_OFF);

const hasSaved = (history: History, round: number, budgets: number): boolean =>
  budgets > 1 && ageOf(history, round) >= Math.min(budgets, LONGEST_SAVING);

/** Decides what to refresh, in the service and in a simulation alike. All that it knows is in the histories. */
export class Scheduler {
  readonly kind: Kind;
  readonly strategy: string;
  readonly #strategy: Strategy;
  // Working space, which carries nothing from one plan to the next.
  #queue = new Queue(0);
  #costs = new Float64Array(0);

  /** Throws if the spelling names no strategy. A simulation may bring its own. */
  constructor(kind: Kind, spelling: string = DEFAULT_STRATEGY, strategy: Strategy = strategyOf(kind, spelling)) {
    this.kind = kind;
    this.strategy = spelling;
    this.#strategy = strategy;
  }

  /** Folds an outcome into a history, in place, and returns that. */
  observe(history: History = emptyHistory(), outcome: Outcome): History {
    this.#adopt(history);
    const visit = record(history, outcome);
    if (visit) this.#strategy.learn?.(history.memory, visit);
    return history;
  }

  /** Items that were never tried go first. The rest follow in the strategy's order, passing over what does not fit. */
  plan<T extends Item>(items: readonly T[], { round, budget: given, debt }: Round): Plan<T> {
    const { total, fetched } = this.#estimateCosts(items);
    const budget = 'amount' in given ? given.amount : given.share * total;
    // A share of all means all, however much it has grown; and a share of unknown sizes only counts items.
    const isOpen = 'share' in given && (given.share >= 1 || fetched === 0);
    this.#enqueue({ items, round, sweep: total / budget });
    const chosen = budget > 0 ? this.#choose(items, round, budget, isOpen ? 0 : debt) : [];
    const isLoading = fetched < items.length && chosen.some(({ history }) => (history?.lastFetch ?? null) === null);
    return {
      items: chosen,
      budget,
      allowance: isOpen ? Infinity : allowanceOf(budget, debt),
      debtAfter(used) {
        const owed = isOpen ? 0 : Math.max(0, debt + used - budget);
        // Nobody could know what a first fetch would cost.
        return isLoading ? Math.min(debt, owed) : owed;
      },
    };
  }

  /** What another strategy remembered means nothing to this one. */
  #adopt(history: History): void {
    if (history.strategy === this.strategy) return;
    history.strategy = this.strategy;
    history.memory = this.#strategy.blank?.slice() ?? [];
  }

  /** An untried item adds the others' mean to the total, but is planned at their median, which no giant sways. */
  #estimateCosts(items: readonly Item[]): { total: number; fetched: number } {
    if (this.#costs.length < items.length) {
      this.#costs = new Float64Array(items.length);
      this.#queue = new Queue(items.length);
    }
    const [costs, least] = [this.#costs, LEAST_COST[this.kind]];
    let sum = 0;
    let tried = 0;
    let fetched = 0;
    for (let index = 0; index < items.length; index++) {
      const { history } = items[index] as Item;
      if (!history) continue;
      this.#adopt(history);
      sum += costs[index] = Math.max(least, history.cost);
      tried++;
      if (history.lastFetch !== null) fetched++;
    }
    const mean = tried === 0 ? least : sum / tried;
    if (tried < items.length) {
      const known = costs.subarray(0, items.length).filter((_, index) => items[index]?.history);
      const median = known.sort()[(tried - 1) >> 1] ?? least;
      for (const [index, { history }] of items.entries()) if (!history) costs[index] = median;
    }
    return { total: sum + mean * (items.length - tried), fetched };
  }

  #enqueue(situation: Situation): void {
    const { items, round } = situation;
    const [queue, priorityOf] = [this.#queue, this.#strategy.rank(situation)];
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
    const [queue, costs] = [this.#queue, this.#costs];
    const chosen: T[] = [];
    let left = allowanceOf(budget, debt);
    // While there is debt, every other round lends its first item the whole budget, lest a large one wait it out.
    let room = round % 2 === 0 ? budget : left;

    // One that no round could hold takes what is left of this one, and the excess is repaid before the next such turn.
    // It must be reached in rank: were it to get the scraps that others had no use for, it would never have to wait.
    let isTurnOpen = debt <= budget / 2;

    for (let index = queue.take(); index >= 0 && left > ROUNDING; index = queue.take()) {
      const item = items[index] as T;
      const cost = costs[index] as number;
      if (cost <= room + ROUNDING || !item.history || (isTurnOpen && hasSaved(item.history, round, cost / budget))) {
        chosen.push(item);
        room = left -= cost;
      } else if (cost <= budget) {
        isTurnOpen = false;
        queue.keepUpTo(room + ROUNDING, costs);
      }
    }
    return chosen;
  }
}
