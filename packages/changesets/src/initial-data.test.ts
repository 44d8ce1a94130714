import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { breakOff, folderHandler, serve } from '../../../test/support/http-server.ts';
import { lineOf } from '../../../test/support/read-feed.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { initialData } from './index.ts';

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
    [folder, 'file-unreadable'],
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
