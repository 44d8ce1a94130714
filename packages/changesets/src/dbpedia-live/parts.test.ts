import { describe, expect, test } from 'vitest';
import { gzipSync } from 'node:zlib';
import { folderHandler, serve } from '../../../../test/support/http-server.ts';
import { hasProgram, tar, zip } from '../../../../test/support/packing.ts';
import { changesetFiles, lineOf, readFeed } from '../../../../test/support/read-feed.ts';
import { scratch, writeFiles } from '../../../../test/support/scratch.ts';

const START = { after: { position: '000000' } };
const TURTLE = '@prefix x: <http://x/> .\nx:a x:p "o" .\n';
const feedWith = (files) =>
  scratch({
    ...changesetFiles(['000001', '000002', '000003'], ['added']),
    'lastPublishedFile.txt': '000003',
    ...files,
  });
const stoppedBy = (name: string) => ({ code: 'file-unrecognised', message: expect.stringContaining(name) });

const RDF_XML = `<?xml version="1.0"?><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
  <rdf:Description rdf:about="http://x/a"><p xmlns="http://x/">o</p></rdf:Description></rdf:RDF>`;
const JSON_LD = '{ "@id": "http://x/a", "http://x/p": "o" }';

/** Each removes the triple of `a`. */
const READABLE = {
  '000002.removed.ttl': TURTLE,
  '000002.removed.ttl.gz': gzipSync(TURTLE),
  '000002.removed.rdf': RDF_XML,
  '000002.removed.xml': RDF_XML,
  '000002.removed.jsonld': JSON_LD,
  '000002.removed.json': JSON_LD,
  '000002.removed.nt.xz': Buffer.from(
    '/Td6WFoAAAFpIt42AgAhARYAAAB0L+Wj4AAfABtdAB4aCphwHQSqHB2DA88V3wRivstIFUtk4X8XAAAAOv7MEwABMyDT8IPvkEKZDQEAAAAAAVla',
    'base64',
  ),
  '000002.removed.nq': `${lineOf('a').slice(0, -1)}<http://x/graph> .\n`,
};

describe.each(['folder', 'apache', 'none'])('a feed reached by %s', (way) => {
  const publish = async (folder) => (way === 'folder' ? folder : (await serve(folderHandler(folder, way))).url);

  test.each(Object.keys(READABLE))('reads %s', async (name) => {
    const { edits, error } = await readFeed(await publish(feedWith({ [name]: READABLE[name] })), START);
    expect([error, edits.length, edits[1]]).toEqual([undefined, 4, `remove ${lineOf('a')}`]);
  });

  test('reads a feed that has only Turtle', async () => {
    const folder = scratch({
      '000001.added.ttl': TURTLE,
      '000002.removed.ttl': TURTLE,
      'lastPublishedFile.txt': '000002',
    });
    expect((await readFeed(await publish(folder), START)).edits).toEqual([
      `add ${lineOf('a')}`,
      `remove ${lineOf('a')}`,
    ]);
  });

  test('stops before a changeset with an unknown part, or passes that part when told to', async () => {
    const location = await publish(feedWith({ '000003.deleted.nt': lineOf('a') }));
    const stopped = await readFeed(location, START);
    expect(stopped).toMatchObject({ positions: ['000001', '000002'], error: stoppedBy('000003.deleted.nt') });
    const passed = await readFeed(location, { after: stopped.last }, { skipMissing: true });
    expect(passed).toMatchObject({ positions: ['000003'], warnings: [expect.stringContaining('000003.deleted.nt')] });
    expect(await readFeed(location, { after: passed.last })).toMatchObject({ positions: [], error: undefined });
  });
});

test.skipIf(!hasProgram('zip')).each([
  ['000002.removed.zip', () => zip({ 'a.ttl': TURTLE })],
  ['000002.removed.tar.gz', () => gzipSync(tar({ 'a.ttl': TURTLE }))],
])('reads %s, an archive whose name gives no syntax', async (name, packed) => {
  const { edits, error } = await readFeed(feedWith({ [name]: packed() }));
  expect([error, edits.length, edits[1]]).toEqual([undefined, 4, `remove ${lineOf('a')}`]);
});

test('a part named as JSON or XML is read when packed, and stops the feed if it is not RDF', async () => {
  const packed = await readFeed(feedWith({ '000002.removed.json.gz': gzipSync(JSON_LD) }));
  expect([packed.error, packed.edits[1]]).toEqual([undefined, `remove ${lineOf('a')}`]);
  for (const [name, text] of [
    ['000002.removed.json', '{ "count": 1 }'],
    ['000002.removed.xml', '<?xml version="1.0"?><count>1</count>'],
  ]) {
    const error = { code: 'not-rdf', message: expect.stringContaining(name) };
    expect(await readFeed(feedWith({ [name]: text }))).toMatchObject({ positions: ['000001'], error });
  }
});

test('plain JSON under the name of a part does not take its place, and can be passed', async () => {
  const folder = feedWith({ '000002.removed.ttl': TURTLE, '000002.removed.json': '{ "count": 1 }' });
  expect((await readFeed(folder)).error).toMatchObject(stoppedBy('000002.removed.json'));
  const { edits, error } = await readFeed(folder, {}, { skipMissing: true });
  expect([error, edits[1]]).toEqual([undefined, `remove ${lineOf('a')}`]);
});

test('a folder with the number of a changeset stops a flat feed, and parts in another get a warning', async () => {
  expect((await readFeed(feedWith({ '000004/removed.nt': lineOf('a') }))).error).toMatchObject(stoppedBy('000004'));
  const files = { 'new/000004.removed.nt': lineOf('a'), 'dumps/1.nt': lineOf('a'), '201410/dump.nt': lineOf('a') };
  expect(await readFeed(feedWith(files))).toMatchObject({
    positions: ['000001', '000002', '000003'],
    warnings: [expect.stringMatching(/"000004.removed.nt" in .*new/)],
  });
});

test.each([
  '000002.DELETED.NT',
  '000002.removed',
  '000002.removed.txt',
  '000002.removed.nt.7z',
  '000002.removed.hdt',
  '000002.added.2.nt',
  '000002.added (1).nt.gz',
  '000002_removed.nt',
  '000002-removed.nt.gz',
  '000002.minus.nt',
  '000002.nt',
  '000002.ru',
])('%s stops the feed in its turn', async (name) => {
  expect(await readFeed(feedWith({ [name]: '' }))).toMatchObject({ positions: ['000001'], error: stoppedBy(name) });
});

test.each(['removed-000002.nt', '000004-000100.tar.gz', '2014-10-000002.removed.nt'])(
  '%s stops it at once',
  async (name) => {
    expect(await readFeed(feedWith({ [name]: '' }))).toMatchObject({ positions: [], error: stoppedBy(name) });
  },
);

test('dumps, notes and unfinished downloads beside the changesets are no parts', async () => {
  const names = ['dump.nt', '1.nt', '1.0.ttl', '2014-10-02.nt.gz', '20141002.nt', '000000.dump.nt.gz', '000002.log'];
  names.push('000002.added.nt.gz.md5', '000002.removed.nt.part', '._000002.removed.nt', '000002.added.nt.gz~');
  const result = await readFeed(feedWith(Object.fromEntries(names.map((name) => [name, 'x']))));
  expect(result).toMatchObject({ positions: ['000001', '000002', '000003'], warnings: [], error: undefined });
});

test('an unknown part that turns up after its changeset was applied stops the feed', async () => {
  for (const name of ['000002.deleted.nt', '000003.deleted.nt']) {
    const folder = feedWith({});
    const { last } = await readFeed(folder);
    writeFiles(folder, { [name]: lineOf('a') });
    expect((await readFeed(folder, { after: last })).error).toMatchObject(stoppedBy(name));
  }
});

test.each(['000002.removed.ttl', '000002.REMOVED.nt', '2.removed.nt', '000002.removed.nt'])(
  'a second file for a part, %s, may only repeat the first',
  async (name) => {
    const beside = (label: string) =>
      readFeed(feedWith({ '000002.removed.nt.gz': gzipSync(`# first\n${lineOf('a')}\n`), [name]: lineOf(label) }));
    expect(await beside('a')).toMatchObject({ edits: { length: 4 }, error: undefined });
    expect(await beside('b')).toMatchObject({ positions: ['000001'], error: stoppedBy(name) });
  },
);

test.each([
  [{ '2024-01-05/onto.nt': '' }, 'onto.nt'],
  [{ '2024/01/05/00/changes/1.nt': '' }, 'changes'],
  [{ 'lastPublishedFile.txt': '000001', 'changes-1.ttl': '' }, 'changes-1.ttl'],
  [{ ...changesetFiles(['2014-10-02-21-000000']), '2014/10/02/21/change-1.nt': '' }, 'change-1.nt'],
  [{ ...changesetFiles(['2014-10-02-21-000000']), '2014/10/02/22.7z': '' }, '22.7z'],
  [{ ...changesetFiles(['2014-10-02-21-000000']), '2014/10/02/24/000000.added.nt': '' }, '02/24'],
])('a folder with data that is not recognised stops the feed (%#)', async (files, name) => {
  expect((await readFeed(scratch(files), {}, { format: 'dbpedia-live' })).error).toMatchObject(stoppedBy(name));
});

test('a removal of blank nodes without labels gets a warning, and many files get only a few', async () => {
  const names = Array.from({ length: 9 }, (_, serial) => `${serial}.removed.ttl`);
  const { warnings } = await readFeed(
    scratch(Object.fromEntries(names.map((name) => [name, `${TURTLE}x:a x:p [] .`]))),
  );
  expect(warnings).toEqual(names.slice(0, 3).map((name) => expect.stringContaining(`${name} removes blank nodes`)));
});
