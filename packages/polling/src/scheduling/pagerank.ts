import { linkTo } from './profile.ts';
import type { Item, Strategy } from './strategy.ts';

const MAX_ITERATIONS = 50;
/** The iteration stops when a step moves less than this share of all rank. */
const TOLERANCE = 1e-4;

/** Gives the index of the item that a link leads to, or -1. Links are hashes already, and a Map is much slower. */
function finderOf(items: readonly Item[]): (link: number) => number {
  const hashes = new Int32Array(items.length);
  const slots = new Int32Array(4 << (31 - Math.clz32(items.length | 1))).fill(-1);
  function slotOf(link: number): number {
    let slot = link & (slots.length - 1);
    while (slots[slot] !== -1 && hashes[slots[slot] as number] !== link) slot = (slot + 1) & (slots.length - 1);
    return slot;
  }
  items.forEach(({ name }, index) => {
    const link = linkTo(name);
    hashes[index] = link;
    slots[slotOf(link)] = index;
  });
  return (link) => slots[slotOf(link)] as number;
}

/** The links of item i are `targets` from `starts[i]` to `starts[i + 1]`. A link to itself does not count. */
function graphOf(items: readonly Item[]): { starts: Int32Array; targets: Int32Array } {
  const indexOf = finderOf(items);
  const starts = new Int32Array(items.length + 1);
  const targets = new Int32Array(items.reduce((sum, { history }) => sum + (history?.profile?.links.length ?? 0), 0));
  let links = 0;
  items.forEach(({ history }, index) => {
    for (const link of history?.profile?.links ?? []) {
      const target = indexOf(link);
      if (target >= 0 && target !== index) targets[links++] = target;
    }
    starts[index + 1] = links;
  });
  return { starts, targets };
}

/** The ranks sum to 1. A document without links shares its rank among all. */
export function pageRanks(items: readonly Item[], damping: number): Float64Array {
  const { starts, targets } = graphOf(items);
  const { length } = items;
  const ranks = new Float64Array(length).fill(1 / length);
  const received = new Float64Array(length);
  for (let iteration = 0, moved = 1; iteration < MAX_ITERATIONS && moved > TOLERANCE; iteration++) {
    let unlinked = 1;
    received.fill(0);
    for (let from = 0; from < length; from++) {
      const start = starts[from] as number;
      const end = starts[from + 1] as number;
      if (start === end) continue;
      const passed = damping * (ranks[from] as number);
      const each = passed / (end - start);
      unlinked -= passed;
      for (let link = start; link < end; link++) (received[targets[link] as number] as number) += each;
    }
    moved = 0;
    for (let to = 0; to < length; to++) {
      const rank = (received[to] as number) + unlinked / length;
      moved += Math.abs(rank - (ranks[to] as number));
      ranks[to] = rank;
    }
  }
  return ranks;
}

export const pageRank = ({ damping }: { damping: number }): Strategy => ({
  rank({ items }) {
    const ranks = pageRanks(items, damping);
    return (_, index) => ranks[index] as number;
  },
});
