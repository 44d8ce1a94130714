import { MIN_COST } from '../scheduling/budget.ts';
import { type Budget, CLAIRVOYANT, type History, type Kind, Scheduler } from '../scheduling/index.ts';
import type { Ranking } from '../scheduling/strategy.ts';
import { differenceOf, type Version } from './version.ts';

/** All that the scheduler is shown. Neither the source nor the copies can be reached from it. */
interface SimulatedItem {
  readonly name: string;
  readonly index: number;
  history: History | undefined;
}

/** Only the clairvoyant strategy gets the ranking that looks at the source. */
export const schedulerFor = (kind: Kind, strategy: string, clairvoyantRanking: Ranking): Scheduler =>
  strategy === CLAIRVOYANT
    ? new Scheduler(kind, strategy, { rank: () => clairvoyantRanking })
    : new Scheduler(kind, strategy);

/**
 * The local copies in a simulation. It refreshes them in rounds with the real scheduler, as `Poller` does, and counts
 * the fetches.
 */
export class SimulatedCache {
  readonly copies: Version[] = [];
  fetches = 0;
  /** The fetches that found a change. */
  relevant = 0;
  /** Triples or seconds. */
  used = 0;
  readonly #scheduler: Scheduler;
  readonly #items: readonly SimulatedItem[];
  readonly #isFetched: Uint8Array;
  #debt = 0;

  constructor(scheduler: Scheduler, names: readonly string[]) {
    this.#scheduler = scheduler;
    this.#items = names.map((name, index) => ({ name, index, history: undefined }));
    this.#isFetched = new Uint8Array(names.length);
  }

  /** Fetches everything that the round has not, outside the budget and the counts. */
  load(round: number, source: readonly Version[]): void {
    for (const item of this.#items) {
      if (item.history?.lastFetch !== round) this.#fetch(item, round, source[item.index] as Version);
    }
    this.#debt = 0;
  }

  refresh(
    round: number,
    source: readonly Version[],
    budget: Budget,
    onFetch?: (index: number, isChanged: boolean) => void,
  ): void {
    const plan = this.#scheduler.plan(this.#items, { round, budget, debt: this.#debt });
    const minCost = MIN_COST[this.#scheduler.kind];
    const isFetched = this.#isFetched.fill(0);
    let used = 0;
    for (const { index } of plan.items) {
      if (used >= plan.allowance) break;
      const version = source[index] as Version;
      used += Math.max(minCost, version.seconds ?? version.members.length);
      isFetched[index] = 1;
    }
    // The order within a round does not matter, and index order is much quicker because of memory locality.
    for (let index = 0; index < isFetched.length; index++) {
      if (isFetched[index] === 0) continue;
      const isChanged = this.#fetch(this.#items[index] as SimulatedItem, round, source[index] as Version);
      this.fetches++;
      if (isChanged) this.relevant++;
      onFetch?.(index, isChanged);
    }
    this.used += used;
    this.#debt = plan.debtAfter(used);
  }

  get effectivity(): number {
    return this.fetches === 0 ? 0 : this.relevant / this.fetches;
  }

  #fetch(item: SimulatedItem, round: number, version: Version): boolean {
    const { members, seconds, profile } = version;
    const { removed, added } = differenceOf(this.copies[item.index] ?? version, version);
    this.copies[item.index] = version;
    const outcome = { round, available: true, seconds, size: members.length, removed, added, profile };
    item.history = this.#scheduler.observe(item.history, outcome);
    return removed + added > 0;
  }
}
