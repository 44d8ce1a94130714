import { groupBy } from '@sluice/base';

const HOSTS_AT_ONCE = 16;

export interface Errands<Item> {
  hostOf(item: Item): string;
  /** How much of the allowance is left, by what the finished items really cost. */
  left(): number;
  /** What an item will probably cost. Left out, there is no telling. */
  estimate(item: Item): number | undefined;
  run(item: Item): Promise<void>;
}

/**
 * Runs items until the allowance is spent: those of a host in their order, and the hosts by turns, several at once.
 * What is under way counts at its estimate. If one fails, no more are started, and the others are waited for.
 */
export async function dispatch<Item>(items: readonly Item[], errands: Errands<Item>): Promise<void> {
  const idle = new Set([...groupBy(items, (item) => errands.hostOf(item)).values()].map((queue) => queue.reverse()));
  const reserved = new Map<Item, number>();
  const faults: unknown[] = [];
  let onFinished = (): void => undefined;

  const start = async (queue: Item[]): Promise<void> => {
    const item = queue.pop() as Item;
    idle.delete(queue);
    reserved.set(item, errands.estimate(item) ?? Infinity);
    await errands.run(item).catch((error: unknown) => faults.push(error));
    reserved.delete(item);
    if (queue.length > 0) idle.add(queue);
    onFinished();
  };
  const hasRoom = (): boolean => {
    const left = errands.left();
    return left === Infinity || [...reserved.values()].reduce((sum, cost) => sum + cost, 0) < left;
  };

  for (;;) {
    for (const queue of idle) {
      if (faults.length > 0 || reserved.size >= HOSTS_AT_ONCE || !hasRoom()) break;
      void start(queue);
    }
    if (reserved.size === 0) break;
    await new Promise<void>((resolve) => (onFinished = resolve));
  }
  if (faults.length > 0) throw faults[0];
}
