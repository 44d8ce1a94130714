import { randomBytes } from 'node:crypto';
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { gzipSync } from 'node:zlib';
import { folderHandler, serve } from '../../../../test/support/http-server.ts';
import { changesetFiles, lineOf, readFeed } from '../../../../test/support/read-feed.ts';
import { scratch, writeFiles } from '../../../../test/support/scratch.ts';
import { openFeed } from '../index.ts';

const POINTER = 'lastPublishedFile.txt';
const numbered = (serial: number) => String(serial).padStart(6, '0');
const START = { after: { position: numbered(0) } };

/** Changesets `first` to `last` of one history. Those of two histories have the same sizes. */
function history(name: string, last: number, first = 1): Record<string, string> {
  const files = { [POINTER]: numbered(last) };
  for (let serial = first; serial <= last; serial++)
    files[`${numbered(serial)}.added.nt`] = `${lineOf(`${name}${serial}`)}\n`;
  return files;
}

function replace(folder: string, files: Parameters<typeof writeFiles>[1]) {
  for (const name of readdirSync(folder)) rmSync(join(folder, name), { recursive: true });
  writeFiles(folder, files);
}

describe.each(['folder', 'nginx', 'none'])('a feed reached by %s', (way) => {
  async function applied(files = history('a', 7)) {
    const folder = scratch(files);
    const location = way === 'folder' ? folder : (await serve(folderHandler(folder, way))).url;
    const { last } = await readFeed(location, START);
    return { folder, location, last, resume: (options = {}) => readFeed(location, { after: last }, options) };
  }
  const STOPPED = { positions: [], error: { code: 'history-changed', message: expect.stringContaining('--rebuild') } };

  test.each([1, 5, 7, 9])('stops if it has begun again and reached %i, whatever --skip-missing says', async (last) => {
    const { folder, resume } = await applied();
    writeFiles(folder, history('b', last));
    expect(await resume()).toMatchObject(STOPPED);
    replace(folder, history('b', last));
    expect(await resume({ skipMissing: true })).toMatchObject(STOPPED);
    replace(folder, history('a', 8));
    expect(await resume()).toMatchObject({ positions: [numbered(8)], error: undefined });
  });

  test('stops a follower that has it open', async () => {
    const { folder, location, last } = await applied();
    const feed = await openFeed({ location, warn() {}, settleMs: 0 });
    onTestFinished(() => feed.close());
    const next = () => feed.changesets({ after: last })[Symbol.asyncIterator]().next();
    expect((await next()).done).toBe(true);
    writeFiles(folder, history('b', 8));
    await expect(next()).rejects.toThrow(/000004.added.nt is not what was applied.*started its numbering over/);
  });

  test.each([
    ['was rewritten', { '000006.added.nt': `${lineOf('b6')}\n` }],
    ['has grown', { '000006.added.nt': `${lineOf('a6')}\n${lineOf('more')}\n` }],
    ['has gained a part', { '000006.removed.nt': `${lineOf('a1')}\n` }],
  ])('stops if a changeset before the last %s', async (_, files) => {
    const { folder, resume } = await applied();
    writeFiles(folder, { ...history('a', 8), ...files });
    expect(await resume()).toMatchObject(STOPPED);
  });

  test.each([7, 8])('goes on if all before %i was pruned', async (first) => {
    const { folder, resume } = await applied();
    replace(folder, history('a', 8, first));
    expect(await resume()).toMatchObject({ positions: [numbered(8)], warnings: [], error: undefined });
  });

  test('goes on if its files were packed, and applies none again', async () => {
    const { folder, resume } = await applied();
    const { [POINTER]: pointer, ...parts } = history('a', 8);
    const packed = Object.entries(parts).map(([name, text]) => [`${name}.gz`, gzipSync(text)]);
    replace(folder, { ...Object.fromEntries(packed), [POINTER]: pointer });
    expect(await resume()).toMatchObject({ positions: [numbered(8)], warnings: [], error: undefined });
  });

  test('is waited for if it lags a little behind, as a mirror may', async () => {
    const { folder, resume } = await applied();
    replace(folder, history('a', 5));
    expect(await resume()).toMatchObject({ warnings: [expect.stringContaining('ends at 000005')], error: undefined });
  });

  test('goes on from a bookmark that has only sizes', async () => {
    const { location } = await applied();
    const from = (bookmark: string) => readFeed(location, { after: { position: numbered(6), bookmark } });
    expect(await from(`added:${lineOf('a6').length + 1}`)).toMatchObject({ positions: [numbered(7)], warnings: [] });
    expect(await from('added:5')).toMatchObject({
      positions: [numbered(6), numbered(7)],
      warnings: [expect.stringContaining('has changed size')],
    });
  });
});

test.each([
  ['flat', ['000007'], ['000001']],
  ['dated', ['2014-10-02-21-000005'], ['2014-10-02-21-000000']],
  ['dated, in an earlier hour', ['2014-10-02-21-000005'], ['2014-09-01-00-000000']],
])('a feed without a pointer (%s) stops if it ends before the position', async (_, before, now) => {
  const { last } = await readFeed(scratch(changesetFiles(before)));
  expect((await readFeed(scratch(changesetFiles(now)), { after: last })).error?.code).toBe('history-changed');
});

test('a dated feed that has lost the hour of the position says that it cannot be checked', async () => {
  const { last } = await readFeed(scratch(changesetFiles(['2014-10-02-21-000000'])));
  expect(await readFeed(scratch(changesetFiles(['2014-10-05-00-000000'])), { after: last })).toMatchObject({
    warnings: [expect.stringContaining('no longer has the hour')],
    error: undefined,
  });
});

test('a change at the very end of a large file is seen', async () => {
  const start = `${lineOf(randomBytes(500).toString('hex'))}\n`.repeat(9000);
  const ending = (label: string) => scratch({ '1.added.nt.gz': gzipSync(`${start}${lineOf(label)}\n`, { level: 1 }) });
  const { last, edits } = await readFeed(ending('a'));
  expect(edits).toHaveLength(9001);
  expect((await readFeed(ending('a'), { after: last })).error).toBeUndefined();
  expect((await readFeed(ending('b'), { after: last })).error?.code).toBe('history-changed');
});

test('a bookmark is the same wherever the reader stopped on its way', async () => {
  const folder = scratch(history('a', 9));
  const { last } = await readFeed(folder);
  for (let stop = 1; stop < 9; stop++) {
    const first = await readFeed(folder, { until: numbered(stop) });
    expect((await readFeed(folder, { after: first.last })).last).toEqual(last);
  }
});
