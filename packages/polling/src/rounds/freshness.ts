import { costOf, type Entry } from './roster.ts';

const ITEMS_SHOWN = 20;

/** One document or query, for an operator. Times are in milliseconds since 1970. */
export interface ItemReport {
  readonly name: string;
  /** What its next turn should cost. */
  readonly cost: number | null;
  readonly fetchedAt: number | null;
  readonly changedAt: number | null;
  readonly error: string | null;
}

/** How a source's items stand. */
export interface Census {
  readonly total: number;
  /** Have yet to get their first turn. */
  readonly waiting: number;
  readonly failing: number;
  /** When the stalest copy was fetched, leaving out those that fail. */
  readonly oldestAt: number | null;
  /** The first few that fail. */
  readonly troubled: readonly ItemReport[];
}

export const shown = (entries: readonly Entry[]): ItemReport[] =>
  entries.slice(0, ITEMS_SHOWN).map((entry) => {
    const { name, fetchedAt, changedAt, error } = entry;
    return { name, cost: costOf(entry) ?? null, fetchedAt, changedAt, error };
  });

export function censusOf(entries: readonly Entry[]): Census {
  const failing: Entry[] = [];
  let [waiting, oldestAt] = [0, Infinity];
  for (const entry of entries) {
    if (entry.error !== null) failing.push(entry);
    else if (entry.fetchedAt === null) waiting++;
    else oldestAt = Math.min(oldestAt, entry.fetchedAt);
  }
  return {
    ...{ total: entries.length, waiting, failing: failing.length, troubled: shown(failing) },
    oldestAt: oldestAt === Infinity ? null : oldestAt,
  };
}
