import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { gunzipSync, gzipSync } from 'node:zlib';
import { folderHandler, serve } from '../../../../test/support/http-server.ts';
import { changesetFiles, editsOf, lineOf, readFeed } from '../../../../test/support/read-feed.ts';
import { scratch } from '../../../../test/support/scratch.ts';

const HOUR = ['2014-10-02-21-000000', '2014-10-02-21-000001'];
const DAY = [...HOUR, '2014-10-02-23-000000'];
const NEXT = '2014-10-03-00-000000';

/** Made by the system's tar, with its entries backwards. */
const tar = (files) =>
  execFileSync('tar', ['-czf', '-', ...Object.keys(files).reverse()], { cwd: scratch(files), maxBuffer: 2 ** 26 });

const renamed = (files, from, to = '') =>
  Object.fromEntries(Object.entries(files).map(([name, bytes]) => [name.replace(from, to), bytes]));

test.each([
  ['2014/10/02/2014-10-02-21.tar.gz', HOUR, '2014/10/02/21/', ''],
  ['2014/10/02/21.tar.gz', HOUR, '2014/10/02/', './'],
  ['2014/10/2014-10-02.tar.gz', DAY, '2014/10/02/', ''],
  ['2014/10/02.tar.gz', DAY, '2014/10/', ''],
  ['2014/2014-10.tar.gz', DAY, '2014/', 'backup/changesets/2014/'],
])('reads the bundle %s from a folder and from servers', async (name, positions, from, to) => {
  const bundle = tar(renamed(changesetFiles(positions), from, to));
  const folder = scratch({ [name]: bundle, ...changesetFiles([NEXT]), 'lastPublishedFile.txt': NEXT });
  const servers = await Promise.all([serve(folderHandler(folder)), serve(folderHandler(folder, 'none'))]);
  for (const location of [folder, ...servers.map(({ url }) => url)]) {
    const result = await readFeed(location, { after: { position: HOUR[0] } });
    expect(result).toMatchObject({ edits: editsOf([...positions.slice(1), NEXT]), error: undefined });
  }
});

test.each(['2014-10-02-21.TGZ', '2014/10/02/21/2014-10-02-21.tar.gz', '2014.tar.gz'])(
  'lists the bundle %s',
  async (name) => {
    expect((await readFeed(scratch({ [name]: tar(changesetFiles(HOUR)) }))).edits).toEqual(editsOf(HOUR));
  },
);

test("reads DBpedia Live's own day bundles, where only the bundles inside say the hour", async () => {
  const bare = (positions) => renamed(changesetFiles(positions), /.*\//);
  const hours = { '2014-10-02-21.tar.gz': tar(bare(HOUR)), '2014-10-02-23.tar.gz': tar(bare(DAY.slice(2))) };
  const read = (files) => readFeed(scratch({ '2014/10/2014-10-02.tar.gz': tar(files) }));
  expect((await read({ ...bare(DAY), ...hours })).edits).toEqual(editsOf(DAY));
  expect((await read(bare(DAY))).error?.code).toBe('bad-bundle');
});

test('joins a bundle with what is left of its folder', async () => {
  const folder = scratch({ '2014/10/02.tar.gz': tar(changesetFiles(DAY)), ...changesetFiles([HOUR[1]], ['added']) });
  expect((await readFeed(folder)).edits).toEqual(editsOf(DAY));
});

test('leaves a bundle closed when it is out of range, or when its folder lacks nothing', async () => {
  const folder = scratch({ '2013.tar.gz': 'unreadable', '2014.tar.gz': 'unreadable', ...changesetFiles(HOUR) });
  const result = await readFeed(folder, { after: { position: HOUR[0] }, until: HOUR[1] });
  expect(result).toMatchObject({ positions: [HOUR[1]], error: undefined });
});

test('reads a bundle larger than it keeps in memory', async () => {
  const positions = Array.from({ length: 30 }, (_, serial) => `2014/10/02/21/${serial}.added.nt`);
  const files = Object.fromEntries(positions.map((name) => [name, lineOf(randomBytes(50_000).toString('hex'))]));
  const { edits } = await readFeed(scratch({ '2014/10.tar.gz': tar(files) }));
  expect(
    edits.join() ===
      Object.values(files)
        .map((line) => `add ${line}`)
        .join(),
  ).toBe(true);
});

test.each([
  ['its gzip data', (whole) => whole.subarray(0, -20)],
  ['an entry', (whole) => gunzipSync(whole).subarray(0, 520)],
  ['its list of entries', (whole) => gunzipSync(whole).subarray(0, 1024)],
  ['no archive at all', () => gzipSync('text '.repeat(500))],
])('applies nothing of a bundle cut within %s', async (_, spoil) => {
  const folder = scratch({ ...changesetFiles(HOUR), '2014/10/03.tar.gz': spoil(tar(changesetFiles([NEXT]))) });
  const { positions, error } = await readFeed(folder);
  expect(positions).toEqual(HOUR);
  expect(error).toMatchObject({ name: 'SluiceError', message: expect.stringContaining('03.tar.gz') });
});

test('an archive whose name says no period stops the feed, but at its top, where it may be a dump', async () => {
  const inside = await readFeed(scratch({ ...changesetFiles(HOUR), '2014/old.tar.gz': '' }));
  expect(inside.error).toMatchObject({
    code: 'file-unrecognised',
    message: expect.stringContaining('2014/old.tar.gz'),
  });
  const beside = await readFeed(scratch({ ...changesetFiles(HOUR), 'old.tar.gz': '' }));
  expect(beside).toMatchObject({ positions: HOUR, warnings: [expect.stringContaining('old.tar.gz')] });
});

test.each([
  ['21/000001.deleted.nt', HOUR.slice(0, 1)],
  ['21/removed-000001.nt', []],
  ['21/more/000001.added.nt', []],
])('%s in a bundle stops the feed', async (path, positions) => {
  const bundle = tar({ ...changesetFiles(HOUR), [`2014/10/02/${path}`]: lineOf('a') });
  expect(await readFeed(scratch({ '2014/10/02.tar.gz': bundle }))).toMatchObject({
    positions,
    error: { message: expect.stringContaining(path) },
  });
});

test('an hour may be rolled into a bundle after it was applied, but not with other changesets', async () => {
  const { last } = await readFeed(scratch(changesetFiles(HOUR)));
  const rolled = (files) => scratch({ '2014/10/02.tar.gz': tar(files), ...changesetFiles([NEXT]) });
  const same = await readFeed(rolled(changesetFiles(HOUR)), { after: last });
  expect(same).toMatchObject({ positions: [NEXT], warnings: [], error: undefined });
  const other = rolled({ ...changesetFiles(HOUR), '2014/10/02/21/000001.added.nt.gz': gzipSync(lineOf('a')) });
  expect(await readFeed(other, { after: last })).toMatchObject({ positions: [], error: { code: 'history-changed' } });
});
