import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { gzipSync } from 'node:zlib';
import { folderHandler, serve } from '../../../../test/support/http-server.ts';
import { changesetFiles, editsOf, lineOf, readFeed } from '../../../../test/support/read-feed.ts';
import { scratch, writeFiles } from '../../../../test/support/scratch.ts';
import { hasRealData, realData } from '../../../../test/support/shared.ts';
import { openFeed } from '../index.ts';

const POINTER = 'lastPublishedFile.txt';
const at = (serial, hour = '2014-10-02-21') => `${hour}-${String(serial).padStart(6, '0')}`;
const feedOf = (positions, pointer = positions.at(-1)) => scratch({ ...changesetFiles(positions), [POINTER]: pointer });
const after = (position) => ({ after: { position } });

describe.each(['folder', 'apache', 'nginx', 'python', 'none'])('a feed reached by %s', (way) => {
  const publish = async (folder) => (way === 'folder' ? folder : (await serve(folderHandler(folder, way))).url);
  const start = after('2014-10-02-20-000189');

  test.skipIf(!hasRealData)('the ten real changesets leave 12,080 triples', async () => {
    const { positions, edits, error } = await readFeed(await publish(realData('dbpedia-live', 'changesets')), start);
    const source = new Set();
    for (const edit of edits) source[edit.startsWith('add') ? 'add' : 'delete'](edit.slice(edit.indexOf(' ')));
    expect([error, positions.length, source.size]).toEqual([undefined, 10, 12_080]);
  });

  test('gives the four parts in order, and clears subjects whatever is wanted', async () => {
    const folder = scratch({
      ...changesetFiles([at(0)], ['added', 'reinserted', 'clear', 'removed']),
      [POINTER]: at(0),
    });
    writeFiles(folder, {
      '2014/10/02/21/000000.clear.nt.gz': gzipSync('<http://x/s> <http://dbpedia.org/delete> " ?p ?o " .\n'),
    });
    const { edits } = await readFeed(await publish(folder), {
      ...start,
      wanted: [[undefined, '<http://x/p>', undefined]],
    });
    expect(edits).toEqual(['clear <http://x/s>', ...editsOf([at(0)]), `add ${lineOf(`${at(0)}.reinserted`)}`]);
  });

  test('passes absent hours and days, from after to until', async () => {
    const positions = [at(0), at(1), at(0, '2014-10-02-23'), at(0, '2014-10-04-00'), at(1, '2014-10-04-00')];
    const result = await readFeed(await publish(feedOf(positions)), { ...after(at(0)), until: positions[3] });
    expect(result).toMatchObject({ edits: editsOf(positions.slice(1, 4)), warnings: [], error: undefined });
  });

  test.each([
    ['within an hour', [at(0), at(1), at(6)], at(0), [at(1)], at(2)],
    ['right after the resume point', [at(0), at(2)], at(0), [], at(1)],
    ['at the start of an hour', [at(0), at(1), at(2, '2014-10-02-22')], at(0), [at(1)], at(0, '2014-10-02-22')],
    ['wider than the probing', [at(0), at(1), at(30), at(31)], at(0), [at(1)], at(2)],
  ])('stops at a hole %s, or passes it when told to', async (_, positions, from, before, missing) => {
    const location = await publish(feedOf(positions));
    const stopped = await readFeed(location, after(from));
    expect(stopped.positions).toEqual(before);
    expect(stopped.error).toMatchObject({ code: 'feed-hole', message: expect.stringContaining(missing) });
    const passed = await readFeed(location, after(from), { skipMissing: true });
    expect(passed).toMatchObject({ positions: positions.slice(1), warnings: [expect.stringContaining(missing)] });
  });

  test('minds a hole only up to until', async () => {
    const location = await publish(feedOf([at(0), at(1), at(4)]));
    expect((await readFeed(location, { ...start, until: at(1) })).error).toBeUndefined();
    expect((await readFeed(location, { ...start, until: at(2) })).error?.code).toBe('feed-hole');
  });

  test('ends at the pointer, whose own files may be absent, but none before them', async () => {
    const read = async (pointer) => readFeed(await publish(feedOf([at(0), at(1)], pointer)), start);
    expect(await read(at(0))).toMatchObject({ positions: [at(0)], error: undefined });
    expect(await read(at(2))).toMatchObject({
      edits: editsOf([at(0), at(1)]),
      warnings: [expect.stringContaining('not there yet')],
      error: undefined,
    });
    expect(await read(at(3))).toMatchObject({ positions: [at(0), at(1)], error: { code: 'feed-hole' } });
  });

  test('reads a flat folder whose numbers outgrow six digits, packed or not', async () => {
    const folder = feedOf(['999998', '999999'], '1000000');
    writeFiles(folder, { '1000000.added.nt': lineOf('plain'), '999999.added.nt': lineOf('999999.added').slice(0, 12) });
    const { edits } = await readFeed(await publish(folder), after('999998'));
    expect(edits).toEqual([...editsOf(['999999']), `add ${lineOf('plain')}`]);
  });

  test('gives a changeset again, whole, if a part has come or grown since', async () => {
    const folder = scratch({ '000001.added.nt': `${lineOf('a')}\n`, [POINTER]: '000001' });
    const location = await publish(folder);
    const first = await readFeed(location, after('000000'));
    expect((await readFeed(location, { after: first.last })).positions).toEqual([]);

    writeFiles(folder, { '000001.added.nt': `${lineOf('a')}\n${lineOf('b')}\n` });
    const grown = await readFeed(location, { after: first.last });
    expect(grown.edits).toEqual([`add ${lineOf('a')}`, `add ${lineOf('b')}`]);

    writeFiles(folder, { '000001.removed.nt': lineOf('c'), ...changesetFiles(['000002']), [POINTER]: '000002' });
    const { edits } = await readFeed(location, { after: grown.last });
    expect(edits).toEqual([`remove ${lineOf('c')}`, ...grown.edits, ...editsOf(['000002'])]);
  });

  test.each([
    ['cut off', (good) => good.subarray(0, -9), 'file-truncated'],
    ['empty', () => '', 'file-truncated'],
    ['damaged', (good) => good.map((byte, index) => (index === good.length - 6 ? ~byte : byte)), 'file-corrupt'],
    ['an error message', () => 'Service unavailable\n', 'file-corrupt'],
  ])('stops at a file that is %s, and goes on once it is mended', async (_, spoil, code) => {
    const name = '2014/10/02/21/000001.added.nt.gz';
    const folder = feedOf([at(0), at(1), at(2)]);
    const good = readFileSync(join(folder, name));
    writeFiles(folder, { [name]: spoil(good) });
    const location = await publish(folder);
    const stopped = await readFeed(location, start);
    expect(stopped).toMatchObject({ positions: [at(0)], error: { code, message: expect.stringContaining(name) } });
    writeFiles(folder, { [name]: good });
    expect((await readFeed(location, { after: stopped.last })).edits).toEqual(editsOf([at(1), at(2)]));
  });

  test('reads files larger than it keeps in memory', async () => {
    const lines = Array.from({ length: 3000 }, () => lineOf(randomBytes(1000).toString('hex')));
    const folder = scratch({ '000001.added.nt.gz': gzipSync(lines.join('\n')), [POINTER]: '000001' });
    const { edits } = await readFeed(await publish(folder), after('000000'));
    expect(edits.join() === lines.map((line) => `add ${line}`).join()).toBe(true);
  });
});

test('any tree, range and resume point give the changesets that a sorted list gives', async () => {
  const hours = ['2013-12-31-23', '2014-01-01-00', '2014-01-01-09', '2014-01-31-10', '2014-02-01-00', '2016-02-29-01'];
  const trees = fc.array(fc.nat(3), { minLength: hours.length, maxLength: hours.length });
  const property = fc.asyncProperty(trees, fc.nat(), fc.nat(), fc.boolean(), async (sizes, a, b, hasPointer) => {
    const all = hours.flatMap((hour, index) => Array.from({ length: sizes[index] }, (_, serial) => at(serial, hour)));
    fc.pre(all.length > 0);
    const folder = hasPointer ? feedOf(all) : scratch(changesetFiles(all));
    const totals = [];
    const first = await readFeed(folder, { until: all[a % all.length], onTotal: (total) => totals.push(total) });
    const second = await readFeed(folder, { after: first.last, until: all[b % all.length] });
    expect([first.error, second.error, totals.at(-1)]).toEqual([undefined, undefined, first.positions.length]);
    expect([...first.edits, ...second.edits]).toEqual(
      editsOf(all.slice(0, Math.max(a % all.length, b % all.length) + 1)),
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test.skipIf(!hasRealData)('refuses the real changeset that was cut off in transit', async () => {
  const { positions, error } = await readFeed(realData('dbpedia-live-truncated'));
  expect(positions).toEqual([]);
  expect(error?.message).toMatch(/000011\.removed\.nt\.gz is truncated/);
});

test('takes any first number, any letter case, and a pointer as an editor saves it', async () => {
  const folder = scratch({
    '000041.ADDED.NT.GZ': gzipSync(`${lineOf('a')}\n`),
    '42.Added.nt': lineOf('b'),
    '000043.added.nt': lineOf('c'),
    '000042.removed.nt.gz.tmp': 'half',
    'LASTPUBLISHEDFILE.TXT': Buffer.from('\ufeff000042\r\n', 'utf16le'),
  });
  expect(await readFeed(folder)).toMatchObject({
    positions: ['000041', '000042'],
    edits: [`add ${lineOf('a')}`, `add ${lineOf('b')}`],
    warnings: [expect.stringContaining('files after 000042')],
  });
});

test('a packed part may be empty, or begin with a malformed line', async () => {
  const folder = scratch({
    '000001.removed.nt.gz': gzipSync(''),
    '000001.added.nt.gz': gzipSync(`oops\n${lineOf('a')}\n`),
  });
  expect(await readFeed(folder)).toMatchObject({ edits: [`add ${lineOf('a')}`], error: undefined });
  expect((await readFeed(folder, { strict: true })).error?.message).toContain('000001.added.nt.gz, line 1');
});

test('files that were tidied away after use matter only if the changeset must come again', async () => {
  const folder = feedOf(['000001']);
  const { last } = await readFeed(folder);
  rmSync(join(folder, '000001.added.nt.gz'));
  expect(await readFeed(folder, { after: last })).toMatchObject({ positions: [], error: undefined });
  writeFiles(folder, changesetFiles(['000001'], ['clear']));
  expect((await readFeed(folder, { after: last })).error?.message).toContain('its added part is gone');
});

test('tells the total before the first changeset of a flat folder', async () => {
  const totals = [];
  await readFeed(scratch(changesetFiles(['000007', '000008', '000009'])), { onTotal: (total) => totals.push(total) });
  expect(totals).toEqual([3]);
});

test.each([
  ['holds no changesets, only "notes.txt"', () => scratch({ 'notes.txt': '' })],
  ['There is no folder', () => join(scratch(), 'absent')],
  ['is a file', () => join(feedOf([at(0)]), POINTER)],
  ['name the folder above the years', () => join(feedOf([at(0)]), '2014', '10')],
  ['both dated changesets and undated', () => feedOf(['000001', at(0)])],
  ['holds no position', () => feedOf(['000001'], 'tomorrow')],
  ['not a valid http', () => 'ftp://localhost/feed'],
])('says of a wrong location: %s', async (message, location) => {
  await expect(openFeed({ location: location(), warn() {} })).rejects.toThrow(message);
});

test('an empty folder is a feed that has not begun', async () => {
  expect(await readFeed(scratch())).toMatchObject({
    warnings: [expect.stringContaining('is empty')],
    error: undefined,
  });
});

test('refuses a format that it does not read', async () => {
  expect((await readFeed(scratch(), {}, { format: 'csv' })).error?.name).toBe('UsageError');
});

test('has one identity however it is spelled, and knows its own positions', async () => {
  const folder = feedOf([at(0)]);
  const link = join(scratch(), 'link');
  symlinkSync(folder, link);
  const [feed, ...others] = await Promise.all(
    [folder, `${link}/`, `file://${folder}`].map((location) => openFeed({ location, warn() {} })),
  );
  expect(others.map(({ identity }) => identity)).toEqual([feed.identity, feed.identity]);
  expect(feed.compare(at(1_000_000), at(999_999))).toBeGreaterThan(0);
  expect(feed.compare(at(9), at(0, '2014-10-02-22'))).toBeLessThan(0);
  for (const text of ['000009', '2014-10-02', '2014-13-02-21-000000', '']) {
    expect(() => feed.compare(text, text)).toThrow('look like 2014-10-02-21-000009');
  }
});
