import { expect, test } from 'vitest';
import { commitInBatches } from './batches.ts';

const editOf = (number: number, action: string) => ({
  action,
  triples: [`<urn:s> <urn:p> "${number}" .`],
  statements: 1,
  malformed: [],
});

/** Changesets from 1 to `count`, of two edits each. `between` runs after each one's first edit. */
function* feed(count: number, between?) {
  async function* edits(number: number) {
    yield editOf(number, 'remove');
    await between?.(number);
    yield editOf(number, 'add');
  }
  for (let number = 1; number <= count; number++) yield { position: String(number), edits: edits(number) };
}

/** A batch holds about three of those changesets in memory. */
function recording(mayStream: boolean, onCommit?) {
  const commits = [];
  async function commit(batch) {
    let edits = 0;
    for await (const edit of batch.edits) edits += edit.triples.length;
    const position = Number(batch.cursor.position);
    expect(edits).toBe(2 * batch.changesets);
    expect(position).toBe((commits.at(-1)?.position ?? 0) + batch.changesets);
    commits.push({ position, changesets: batch.changesets, isStreamed: !Array.isArray(batch.edits) });
    onCommit?.(position);
  }
  return { commits, options: { signal: undefined, maxWeight: 600, waitMs: undefined, mayStream, commit } };
}

test('a transaction takes more changesets than memory holds only where they may stream', async () => {
  const [held, streamed] = [recording(false), recording(true)];
  for (const { options } of [held, streamed]) expect(await commitInBatches(feed(200), options)).toBe(200);
  expect(held.commits.filter(({ changesets, isStreamed }) => changesets > 3 || isStreamed)).toEqual([]);
  expect(streamed.commits.slice(0, 10).map(({ changesets }) => changesets)).toEqual(Array(10).fill(1));
  expect(streamed.commits.some(({ changesets, isStreamed }) => changesets > 20 && isStreamed)).toBe(true);
});

test.for([false, true])('a changeset that fails halfway costs none before it (streaming: %s)', async (mayStream) => {
  const { commits, options } = recording(mayStream);
  const failing = feed(200, (number) => (number === 150 ? Promise.reject(new Error('Cut off')) : undefined));
  await expect(commitInBatches(failing, options)).rejects.toThrow('Cut off');
  expect(commits.at(-1).position).toBe(149);
});

test.for([false, true])('what has been read is committed while the feed stalls (streaming: %s)', async (mayStream) => {
  let goOn;
  const stall = new Promise((resolve) => (goOn = resolve));
  const { options } = recording(mayStream, (position) => position === 149 && goOn());
  const stalling = feed(200, (number) => (number === 150 ? stall : undefined));
  expect(await commitInBatches(stalling, options)).toBe(200);
});
