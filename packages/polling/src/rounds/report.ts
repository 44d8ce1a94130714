import { expectedCost, type TrackedItem } from './item-list.ts';

const MAX_REPORTED_ITEMS = 20;

/** One document or query, for an operator. Times are in milliseconds since 1970. */
export interface ItemReport {
  readonly name: string;
  /** The expected cost of its next fetch. */
  readonly cost: number | null;
  readonly fetchedAt: number | null;
  readonly changedAt: number | null;
  readonly error: string | null;
}

/** A summary of a source's documents or queries. */
export interface ItemCounts {
  readonly total: number;
  /** Items that have never been tried. */
  readonly waiting: number;
  readonly failing: number;
  /** When the stalest copy was fetched, leaving out those that fail. */
  readonly oldestAt: number | null;
  /** The first few failing items. */
  readonly troubled: readonly ItemReport[];
}

export const reportsOf = (items: readonly TrackedItem[]): ItemReport[] =>
  items.slice(0, MAX_REPORTED_ITEMS).map((item) => {
    const { name, fetchedAt, changedAt, error } = item;
    return { name, cost: expectedCost(item) ?? null, fetchedAt, changedAt, error };
  });

export function countItems(items: readonly TrackedItem[]): ItemCounts {
  const failing: TrackedItem[] = [];
  let waiting = 0;
  let oldestAt = Infinity;
  for (const item of items) {
    if (item.error !== null) failing.push(item);
    else if (item.fetchedAt === null) waiting++;
    else oldestAt = Math.min(oldestAt, item.fetchedAt);
  }
  return {
    total: items.length,
    waiting,
    failing: failing.length,
    troubled: reportsOf(failing),
    oldestAt: oldestAt === Infinity ? null : oldestAt,
  };
}
