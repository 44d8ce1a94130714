import { groupBy } from '@sluice/base';

const MAX_CONCURRENT_HOSTS = 16;

export interface DispatchOptions<Item> {
  hostOf(item: Item): string;
  /** The allowance less the actual cost of the finished items. */
  remainingAllowance(): number;
  /** An item's expected cost, or undefined if nothing is known. */
  estimate(item: Item): number | undefined;
  run(item: Item): Promise<void>;
}

/**
 * Runs items until the allowance is spent. Each host's items run in order, and several hosts run at once, round-robin.
 * A running item reserves its estimated cost. After a failure no more are started, and the first error is thrown once
 * the running ones have ended.
 */
export async function dispatch<Item>(items: readonly Item[], options: DispatchOptions<Item>): Promise<void> {
  const idle = new Set([...groupBy(items, (item) => options.hostOf(item)).values()].map((queue) => queue.reverse()));
  const reserved = new Map<Item, number>();
  const errors: unknown[] = [];
  let onFinished = (): void => undefined;

  const start = async (queue: Item[]): Promise<void> => {
    const item = queue.pop() as Item;
    idle.delete(queue);
    reserved.set(item, options.estimate(item) ?? Infinity);
    await options.run(item).catch((error: unknown) => errors.push(error));
    reserved.delete(item);
    if (queue.length > 0) idle.add(queue);
    onFinished();
  };
  const hasRoom = (): boolean => {
    const remainingAllowance = options.remainingAllowance();
    return (
      remainingAllowance === Infinity ||
      [...reserved.values()].reduce((sum, cost) => sum + cost, 0) < remainingAllowance
    );
  };

  for (;;) {
    for (const queue of idle) {
      if (errors.length > 0 || reserved.size >= MAX_CONCURRENT_HOSTS || !hasRoom()) break;
      void start(queue);
    }
    if (reserved.size === 0) break;
    await new Promise<void>((resolve) => {
      onFinished = resolve;
    });
  }
  if (errors.length > 0) throw errors[0];
}
