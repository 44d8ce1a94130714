import { asGenerator } from '@sluice/base';

/**
 * Maps items in order, with up to `depth` of them under way while the consumer works. A failure, the source's or a
 * load's, is thrown in its turn. Every result is released: once the consumer has moved past it, or has left early.
 */
export async function* readAhead<Item, Result>(
  items: AsyncIterable<Item> | Iterable<Item>,
  depth: number,
  load: (item: Item) => Promise<Result>,
  release?: (result: Result) => Promise<void>,
): AsyncGenerator<Result, void> {
  const source = asGenerator(items);
  const start = (): Promise<{ result: Result } | undefined> => {
    const turn = source.next().then(async (next) => (next.done ? undefined : { result: await load(next.value) }));
    turn.catch(() => undefined);
    return turn;
  };
  const queue = Array.from({ length: depth }, start);
  try {
    for (let turn = await queue[0]; turn; turn = await queue[0]) {
      yield turn.result;
      void queue.shift();
      queue.push(start());
      await release?.(turn.result);
    }
  } finally {
    // Not awaited: a download that nobody wants any more must not hold up the consumer's exit.
    const releases = queue.map((turn) => turn.then((unused) => unused && release?.(unused.result)));
    void Promise.allSettled([...releases, source.return()]);
  }
}
