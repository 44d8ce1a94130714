import fc from 'fast-check';
import { appendFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { gzipSync } from 'node:zlib';
import { canonicalForm, relabelled, smallGraph } from '../../../../test/support/blank-nodes.ts';
import { folderHandler, serve } from '../../../../test/support/http-server.ts';
import { scratch, writeFiles } from '../../../../test/support/scratch.ts';
import { initialData } from '../open/initial-data.ts';
import { openReleases } from './feed.ts';

const line = (name: string) => `<http://x/${name}> <http://x/p> "o" .`;
const dump = (names: string) => [...names].map((name) => `${line(name)}\n`).join('');

/** Opens the feed anew for each run, and keeps only what a state would. */
class Follower {
  readonly triples = new Set<string>();
  readonly warnings: string[] = [];
  readonly malformed = [];
  place;

  constructor(
    readonly location: string,
    readonly settleMs = 0,
  ) {}

  get names() {
    return [...this.triples]
      .map((triple) => triple[10])
      .sort()
      .join('');
  }

  async run({ after, ...request } = {}) {
    const { location, settleMs } = this;
    const feed = await openReleases({ location, settleMs, warn: (text) => this.warnings.push(text) });
    const positions = [];
    try {
      const { attribution } = feed;
      if (request.initial && !this.place) await this.#apply(initialData(request.initial, { attribution }));
      this.place ??= after && { position: after };
      for await (const { edits, ...place } of feed.changesets({ ...request, after: this.place })) {
        await this.#apply(edits);
        positions.push((this.place = place).position);
      }
      return positions;
    } finally {
      await feed.close();
    }
  }

  async #apply(edits) {
    for await (const { action, triples, malformed } of edits) {
      for (const triple of triples) this.triples[action === 'add' ? 'add' : 'delete'](triple);
      this.malformed.push(...malformed);
    }
  }
}

async function followed(files: Record<string, string | Uint8Array>) {
  const folder = scratch(files);
  const follower = new Follower(folder);
  await follower.run();
  return { folder, follower };
}

test('whatever the start and the stops, the follower holds the release that it stands at', () =>
  fc.assert(
    fc.asyncProperty(fc.array(smallGraph, { minLength: 4, maxLength: 4 }), fc.nat(3), async (graphs, start) => {
      const [first, ...releases] = graphs.map((graph, n) => [...relabelled(graphs[0], n), ...graph]);
      const textOf = (triples: string[]) => `# a dump\n${triples.join('\n')}\n`;
      const folder = scratch(Object.fromEntries(releases.map((graph, n) => [`1.${n + 9}.nt`, textOf(graph)])));
      const initial = [
        join(scratch({ 'start.nt': textOf(relabelled(start === 3 ? releases[0] : first, 7)) }), 'start.nt'),
      ];
      const options = [{}, { initial }, { initial, after: '1.8' }, { initial, after: '1.9' }][start];
      const follower = new Follower(folder);
      for (const index of [start % 2, 2]) {
        await follower.run({ ...options, until: `1.${index + 9}` });
        expect(await canonicalForm(follower.triples)).toBe(await canonicalForm(releases[index]));
      }
    }),
    { seed: 1, numRuns: 30 },
  ));

test('positions are names without endings, and a version alone names one too', async () => {
  const folder = scratch({ 'x-1.9.nt': dump('a'), 'x-1.10.ttl': dump('ab'), 'x-2.nt.gz': gzipSync(dump('c')) });
  const follower = new Follower(folder);
  expect(await follower.run({ after: '1.9', until: 'x-1.10.ttl' })).toEqual(['x-1.10']);
  expect(follower.names).toBe('b');
  await expect(follower.run({ until: 'latest' })).rejects.toMatchObject({ code: 'bad-position' });
  await expect(new Follower(folder).run({ after: '1.8' })).rejects.toThrow(/Release 1.8 is missing.*--initial/);
});

test.each([
  ['2.nt.gz', gzipSync(dump('bc')), 30],
  ['2.nt', dump('bc'), 50],
  ['2.nt', dump('bc'), 0],
])('%s stops the feed while it is cut short', async (name, whole, length) => {
  const folder = scratch({ '1.nt': dump('a'), [name]: whole.slice(0, length) });
  const follower = new Follower(folder);
  await expect(follower.run()).rejects.toMatchObject({ code: 'file-truncated' });
  expect(follower.names).toBe('a');
  writeFiles(folder, { [name]: whole });
  expect(await follower.run()).toEqual(['2']);
  expect(follower.names).toBe('bc');
});

test('a release that was cut at the end of a line comes again, and its half groups go', async () => {
  const { folder, follower } = await followed({ '1.nt': '_:a <http://x/p> _:b .\n' });
  appendFileSync(join(folder, '1.nt'), '_:b <http://x/p> "o" .\n');
  expect(await follower.run()).toEqual(['1']);
  expect(follower.triples.size).toBe(2);
  expect(await follower.run()).toEqual([]);
});

test('the newest release is read once it stands still', async () => {
  const folder = scratch({ '1.nt': dump('a') });
  const follower = new Follower(folder, 200);
  const running = follower.run();
  setTimeout(() => appendFileSync(join(folder, '1.nt'), dump('b')), 50);
  await running;
  expect(follower.names).toBe('ab');
});

test('an applied release may be packed or renamed, and those before it deleted', async () => {
  const { folder, follower } = await followed({ '1.nt': dump('a'), '2.nt': dump('b') });
  for (const name of ['1.nt', '2.nt']) rmSync(join(folder, name));
  expect(await follower.run()).toEqual([]);
  writeFiles(folder, { '3.nt': dump('c') });
  await expect(follower.run()).rejects.toThrow(/Release 2 is missing.*Put it back.* --rebuild/);
  writeFiles(folder, { 'v2.0.nt.gz': gzipSync(dump('b')) });
  expect(await follower.run()).toEqual(['3']);
  expect(follower.names).toBe('c');
});

test('a release that was replaced stops the feed until it is put back', async () => {
  const { folder, follower } = await followed({ '1.nt': dump('ab') });
  for (const names of ['a', 'acd']) {
    writeFiles(folder, { '1.nt': dump(names), '2.nt': dump('c') });
    await expect(follower.run()).rejects.toMatchObject({ code: 'release-replaced' });
  }
  writeFiles(folder, { '1.nt': dump('ab') });
  await follower.run();
  expect(follower.names).toBe('c');
});

test('a release that slips in before the position is reported, and changes nothing', async () => {
  const { folder, follower } = await followed({ '1.nt': dump('a'), '3.nt': dump('c') });
  writeFiles(folder, { '2.nt': dump('b'), '4.nt': dump('cd') });
  expect(await follower.run()).toEqual(['4']);
  expect(follower.names).toBe('cd');
  expect(follower.warnings).toEqual([expect.stringMatching(/older than 3 has appeared/)]);
});

test('a malformed line is reported once, with its release', async () => {
  const { folder, follower } = await followed({ '1.nt': `${dump('a')}<bad line> .\n` });
  writeFiles(folder, { '2.nt': dump('b') });
  await follower.run({ strict: true });
  expect(follower.malformed).toMatchObject([{ file: expect.stringMatching(/1\.nt$/), line: 2 }]);
  await expect(new Follower(folder).run({ strict: true })).rejects.toMatchObject({ code: 'malformed-line' });
});

test('releases on a server are found by its index', async () => {
  const folder = scratch({ '1.nt': dump('ab') });
  const follower = new Follower((await serve(folderHandler(folder))).url);
  await follower.run();
  writeFiles(folder, { '2.nt.gz': gzipSync(dump('bc')) });
  expect(await follower.run()).toEqual(['2']);
  expect(follower.names).toBe('bc');
});

test('a folder whose releases are all older than the one applied stops the feed', async () => {
  const { folder, follower } = await followed({ '5.nt': dump('a') });
  rmSync(join(folder, '5.nt'));
  writeFiles(folder, { '1.nt': dump('b') });
  await expect(follower.run()).rejects.toMatchObject({ code: 'history-changed' });
});

test('a release on a server that was replaced by one of the same size stops the feed', async () => {
  const folder = scratch({ '1.nt': dump('a') });
  const follower = new Follower((await serve(folderHandler(folder))).url);
  await follower.run();
  writeFiles(folder, { '1.nt': dump('b') });
  await expect(follower.run()).rejects.toMatchObject({ code: 'release-replaced' });
});

test.each(['2.hdt', '2.nt.7z', '2/data.hdt'])('%s, the newest release, stops the feed', async (name) => {
  const follower = new Follower(scratch({ '1.nt': dump('a'), [name]: 'x' }));
  await expect(follower.run()).rejects.toMatchObject({
    code: 'file-unrecognised',
    message: expect.stringContaining(name),
  });
  expect(follower.names).toBe('a');
});

test.each(['disk', 'a server'])('a folder on %s is a release, with each of its files in one syntax', async (where) => {
  const folder = scratch({
    '2024-01-05/onto.nt': dump('ab'),
    '2024-01-05/onto.ttl': dump('z'),
    '2024-01-05/LICENSE': 'free',
    '2024-06-01/part-1.nt': dump('b'),
    '2024-06-01/more/part-2.nt.gz': gzipSync(dump('c')),
  });
  const follower = new Follower(where === 'disk' ? folder : (await serve(folderHandler(folder))).url);
  expect(await follower.run({ until: '2024-01-05' })).toEqual(['2024-01-05']);
  expect(follower.names).toBe('ab');
  await follower.run();
  expect(follower.names).toBe('bc');
  expect(await follower.run()).toEqual([]);

  writeFiles(folder, { '2024-06-01/part-00003': dump('d') });
  expect(await follower.run()).toEqual(['2024-06-01']);
  expect([follower.names, follower.warnings]).toEqual(['bcd', []]);
  rmSync(join(folder, '2024-06-01/part-1.nt'));
  await expect(follower.run()).rejects.toMatchObject({ code: 'release-replaced' });
});

test.each([
  ['2024/01/onto.nt', '2024/06/onto.nt'],
  ['2024/onto-2024-01-05.nt', '2024/onto-2024-06-01.nt'],
  ['v1/1.0.nt', 'v1/1.1.nt'],
])('%s and %s are not taken for one release', async (first, second) => {
  const follower = new Follower(scratch({ [first]: dump('a'), [second]: dump('b') }));
  await expect(follower.run()).rejects.toThrow(/parts of one release, or several releases/);
});

test('a file whose name says no syntax is a release if it holds RDF', async () => {
  const { follower } = await followed({
    '1.json': '{ "@id": "http://x/a", "http://x/p": "o" }',
    '2.json': '{ "released": "tomorrow" }',
  });
  expect([follower.names, follower.warnings]).toEqual(['a', [expect.stringContaining('Passed over "2.json"')]]);
});

test('RDF in a text file is a release, unless it is a copy of one, and notes are none', async () => {
  const { follower } = await followed({ '1.nt': dump('a'), '1.txt': dump('a'), '2.txt': dump('b'), '3.txt': 'Soon.' });
  expect([follower.names, follower.warnings]).toEqual(['b', []]);
});
