import { RDF_NAMESPACE } from '@sluice/rdf';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { gzipSync } from 'node:zlib';
import { breakOff, folderHandler, serve } from '../../../../test/support/http-server.ts';
import { lineOf } from '../../../../test/support/read-feed.ts';
import { scratch } from '../../../../test/support/scratch.ts';
import { initialData } from '../index.ts';

const LINES = Array.from({ length: 5000 }, (_, index) => lineOf(String(index)));
const DUMP = gzipSync(LINES.join('\n'));

async function load(locations, options = {}) {
  const triples = [];
  for await (const edit of initialData(locations, { warn() {}, patienceMs: 1000, ...options }))
    triples.push(...edit.triples);
  return triples;
}

/** Sends 3,000 bytes of what is asked for, and then breaks the connection. */
const unreliable = ({ ranges, etag = () => '"1"' }) =>
  serve(({ method, headers }, response) => {
    const start = ranges ? Number(/\d+/.exec(headers.range ?? '0')) : 0;
    response.setHeader('etag', etag(headers));
    if (start > 0) {
      response.statusCode = 206;
      response.setHeader('content-range', `bytes ${start}-${DUMP.length - 1}/${DUMP.length}`);
    }
    const isWhole = method === 'HEAD' || (ranges ? DUMP.length - start <= 3000 : headers.range);
    if (isWhole) response.setHeader('content-length', DUMP.length - start).end(DUMP.subarray(start));
    else breakOff(response, DUMP.subarray(start), 3000);
  });

test('reads files and URLs in order, with progress over them all', async () => {
  const turtle = '@prefix x: <http://x/> . x:t x:p "o" .';
  const folder = scratch({ 'a.ttl': turtle, dump: DUMP });
  const { url } = await serve(folderHandler(folder));
  const progress = [];
  const triples = await load([join(folder, 'a.ttl'), `${url}/dump`], { onProgress: (...step) => progress.push(step) });
  const total = turtle.length + DUMP.length;
  expect(triples).toEqual([lineOf('t'), ...LINES]);
  expect([progress[0], progress.at(-1)]).toEqual([
    [turtle.length, total],
    [total, total],
  ]);
});

test.each([true, false])('a broken download goes on from the same byte (Range: %s)', async (ranges) => {
  const { url, requests } = await unreliable({ ranges });
  expect(await load([url])).toEqual(LINES);
  expect(requests[2].headers.range).toBe('bytes=3000-');
});

test('never joins two versions of a file', async () => {
  const { url } = await unreliable({ ranges: true, etag: ({ range }) => (range ? '"2"' : '"1"') });
  await expect(load([url])).rejects.toThrow('broke after 3000 bytes, and the file has changed');
});

test('a wrong location fails before anything is read', async () => {
  const folder = scratch({ dump: DUMP });
  const { url } = await serve(folderHandler(folder));
  for (const [wrong, code] of [
    [join(folder, 'typo'), 'file-not-found'],
    [scratch({ 'notes.md': 'Nothing' }), 'not-rdf'],
    [`${url}/typo`, 'http-not-found'],
  ]) {
    const edits = initialData([join(folder, 'dump'), wrong], { warn() {} });
    await expect(edits[Symbol.asyncIterator]().next()).rejects.toMatchObject({ code });
  }
});

test('a web page is not taken for data', async () => {
  const { url } = await serve(folderHandler(scratch()));
  await expect(load([url], { patienceMs: 0 })).rejects.toThrow('answered with a web page');
});

test('a folder is read in the order of its paths, and what is passed over is named', async () => {
  const folder = scratch({
    'b/2.nt.gz': gzipSync(lineOf('2')),
    'a.ttl': lineOf('1'),
    'part-00000': lineOf('3'),
    'README.txt': 'See <http://x/>.',
    'a.ttl.bak': lineOf('old'),
    '._a.ttl': '\0\x05',
    '.git/x.nt': lineOf('hidden'),
  });
  const warnings = [];
  expect(await load([folder], { warn: (message) => warnings.push(message) })).toEqual(['1', '2', '3'].map(lineOf));
  expect(warnings).toEqual([expect.stringContaining(`README.txt, a.ttl.bak in ${folder}`)]);
});

test('a folder on a server is read by its index', async () => {
  const { url } = await serve(
    folderHandler(scratch({ 'dump/1 a.nt': lineOf('1'), 'dump/2.nt.gz': gzipSync(lineOf('2')) })),
  );
  expect(await load([`${url}/dump/`])).toEqual(['1', '2'].map(lineOf));
});

test('a folder of changesets is no dump', async () => {
  const folder = scratch({ 'dump.nt': lineOf('1'), 'feed/000001.removed.nt': lineOf('2') });
  await expect(load([folder])).rejects.toMatchObject({ code: 'not-a-dump' });
});

test('RDF/XML from a URL is read, with the address that it came from as its base', async () => {
  const xml = `<?xml version="1.0"?><!-- <b>licence</b> --><r:RDF xmlns:r="${RDF_NAMESPACE}" xmlns="http://x/">
    <r:Description r:about="#s"><p>o</p></r:Description></r:RDF>`;
  const { url } = await serve((request, response) => {
    if (request.path === '/latest') response.writeHead(302, { location: '/v2/data?key=secret' }).end();
    else response.end(xml);
  });
  expect(await load([`${url}/latest`])).toEqual([`<${url}/v2/data#s> <http://x/p> "o" .`]);
  expect(await load([`${url}/latest`], { base: 'http://x/' })).toEqual(['<http://x/#s> <http://x/p> "o" .']);
});

test('an error in XML is not taken for data', async () => {
  const { url } = await serve((_, response) => response.end('<?xml version="1.0"?><Error><Code>Busy</Code></Error>'));
  await expect(load([`${url}/a.rdf`], { patienceMs: 0 })).rejects.toThrow('answered with a web page');
});

test('the contexts of JSON-LD are fetched once, and only over HTTP', async () => {
  const { url, requests } = await serve(folderHandler(scratch({ 'c.json': '{"@context": {"p": "http://x/p"}}' })));
  const using = (context) => JSON.stringify({ '@context': context, '@id': 'http://x/1', p: 'o' });
  const folder = scratch({ 'a.jsonld': using(`${url}/c.json`), 'b.jsonld': using(`${url}/c.json`) });
  expect(await load([folder])).toEqual([lineOf('1'), lineOf('1')]);
  expect(requests).toHaveLength(1);
  for (const context of ['c.json', pathToFileURL(join(folder, 'a.jsonld')).href]) {
    await expect(load([scratch({ 'a.jsonld': using(context) })])).rejects.toThrow('fetched only over HTTP');
  }
});

test('a dump without triples is told of, but not one without wanted triples', async () => {
  const folder = scratch({ 'a.nt': '', 'b.ttl': '@prefix : <a:> .', 'c.nt': `${lineOf('1')}\n` });
  const warnings = [];
  await load([folder], { wanted: [], warn: (message) => warnings.push(message) });
  expect(warnings).toEqual([expect.stringContaining('a.nt holds no triples (2 files')]);
});
