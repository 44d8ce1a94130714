import type { Malformed } from '@sluice/rdf';
import { State } from '@sluice/store';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { relabelled } from '../../../../test/support/blank-nodes.ts';
import { recordRounds, urlOf } from '../../../../test/support/polled-rounds.ts';
import { scratch } from '../../../../test/support/scratch.ts';
import { analysesIn, BY_HAND, SMALL_CRAWL } from '../../../../test/support/small-crawl.ts';
import { canonicalGraph, exportedTriples, findCrawls, importCrawl, reportOf } from '../index.ts';
import { bodyOf } from '../records/bodies.ts';
import { readFailure, readLogLine } from './line-parsers.ts';

type Files = Record<string, string | Uint8Array>;

function observatory() {
  const state = State.temporary();
  onTestFinished(() => state.close());
  const skipped: Malformed[] = [];
  async function take(files: Files, options = {}) {
    const results = [];
    for (const crawl of findCrawls([scratch(files)])) {
      results.push(
        await importCrawl(state, crawl, {
          bodies: false,
          warn: expect.unreachable,
          onMalformed: (line) => skipped.push(line),
          ...options,
        }),
      );
    }
    return results;
  }
  const seen = () =>
    state.read(({ observations }) =>
      observations
        .snapshots()
        .flatMap(({ id }) => [...observations.pages(id)].flat())
        .map((row) => ({ ...row, chain: JSON.parse(row.exchanges) })),
    );
  const exported = () => state.read((tables) => [...new Set([...exportedTriples(tables)].flat())].sort());
  return { state, skipped, take, seen, exported, analyses: async () => analysesIn(await state.read(reportOf)) };
}

const only = (pattern: RegExp) =>
  Object.fromEntries(Object.entries(SMALL_CRAWL).filter(([name]) => pattern.test(name)));
const each = (change: (text: string) => string | Uint8Array, ending = '') =>
  Object.fromEntries(Object.entries(SMALL_CRAWL).map(([name, text]) => [name + ending, change(text)]));
const logged = (url: string, status: number) =>
  `1336305600 1 127.0.0.1 TCP_MISS/${status} -1 GET ${url} - NONE/- null\n`;

test('crawls may come in any order, and twice', async () => {
  const [inOrder, shuffled] = [observatory(), observatory()];
  await inOrder.take(SMALL_CRAWL);
  for (const date of [/05-20/, /05-06/, /05-13/]) await shuffled.take(only(date));
  expect(await shuffled.take(SMALL_CRAWL)).toEqual([undefined, undefined, undefined]);
  expect(await shuffled.analyses()).toEqual(BY_HAND);
  expect(await shuffled.exported()).toEqual(await inOrder.exported());
});

test('other files of the same date, or a wish for bodies, replace the earlier import', async () => {
  const [direct, mended] = [observatory(), observatory()];
  await direct.take(SMALL_CRAWL, { bodies: true });
  await mended.take(each((text) => text.replaceAll('"1"', '"0"')));
  await mended.take(SMALL_CRAWL);
  expect(await mended.take(SMALL_CRAWL, { bodies: true })).toMatchObject(Array(3).fill({ replaced: true }));
  expect(await mended.take(SMALL_CRAWL)).toEqual([undefined, undefined, undefined]);
  expect(await mended.exported()).toEqual(await direct.exported());
});

test('an import that is stopped at any point leaves nothing of its crawl', async () => {
  const { take, exported, analyses } = observatory();
  let stops = 0;
  for (let isDone = false; !isDone;) {
    let checks = stops++;
    const signal = { throwIfAborted: () => (checks-- > 0 ? undefined : AbortSignal.abort().throwIfAborted()) };
    isDone = await take(only(/05-06/), { signal }).then(
      () => true,
      () => false,
    );
    if (!isDone) expect(await exported()).toEqual([]);
  }
  expect(stops).toBeGreaterThan(15);
  await take(SMALL_CRAWL);
  expect(await analyses()).toEqual(BY_HAND);
});

test.each([
  ['packed', each(gzipSync, '.gz')],
  ['with a byte-order mark and CRLF', each((text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`)],
  ['in UTF-16', each((text) => Buffer.from(`\uFEFF${text}`, 'utf16le'))],
  ['with their lines reversed', each((text) => text.split('\n').reverse().join('\n'))],
])('files %s give the same observations', async (_, files) => {
  const [clean, other] = [observatory(), observatory()];
  await clean.take(SMALL_CRAWL);
  await other.take(files);
  expect(other.skipped).toEqual([]);
  expect(await other.exported()).toEqual(await clean.exported());
});

test('bad lines are skipped, and told with their numbers', async () => {
  const { take, analyses, skipped } = observatory();
  await take(each((text) => text.replace('\n', '\n<http://x/a b> is not "right\n')));
  expect(await analyses()).toEqual(BY_HAND);
  expect(skipped.map(({ line }) => line)).toEqual(Array(13).fill(2));
});

test.each([{}, { '2012-05-20/seedlist.txt': '' }])('with no list, seeds are what no redirect led to', async (list) => {
  const { take, seen } = observatory();
  await take({ ...only(/05-20\/(?!seed)/), ...list });
  const names = (await seen()).map(({ uri }) => uri.split('/').at(-1));
  expect(names.sort()).toEqual(['dying', 'flaky', 'id', 'late', 'page', 'same']);
});

test('with no log, statuses are told from the data and the redirects', async () => {
  const { take, analyses } = observatory();
  await take(only(/05-06\/(?!access)/));
  expect((await analyses()).statuses).toEqual({ '2012-05-06': { '2xx': 4, '3xx': 1 } });
});

test('a chain follows URLs as LDSpider respells them, and has the headers', async () => {
  const { take, seen } = observatory();
  await take({
    '2016-10-10/seedlist.txt': 'HTTP://X.org\n',
    '2016-10-10/access.log': logged('http://x.org/', 303) + logged('http://x.org/caf%C3%A9', 200),
    '2016-10-10/redirects.nx': '<http://x.org/> <http://x.org/a/../caf\\u00E9#it> .\n',
    '2016-10-10/headers.nx': `<http://x.org/caf\\u00E9> <http://code.google.com/p/ldspider/ns#headerInfo> _:h .
_:h <http://www.w3.org/2006/http#server> "Apache" .\n`,
    '2016-10-10/data-1.nq': '_:own <http://www.w3.org/2006/http#server> "quoted" <http://x.org/caf%C3%A9> .\n',
  });
  const { hash } = await canonicalGraph(['_:b <http://www.w3.org/2006/http#server> "quoted" .']);
  const chain = [
    { status: 303, time: 1336305600_000 },
    { status: 200, headers: { server: 'Apache' } },
  ];
  expect(await seen()).toMatchObject([{ uri: 'HTTP://X.org', domain: 'x.org', hash, chain }]);
});

test('a body that broke off is no change', async () => {
  const { take, analyses } = observatory();
  await take({ ...SMALL_CRAWL, '2012-05-13/stderr.log': 'INFO: ERROR: Connection reset: http://www.b.co.uk/dying\n' });
  expect(await analyses()).toEqual({ ...BY_HAND, changes: { 2: 1 } });
});

test('a document too large for memory gets the same hash and body', async () => {
  const { state, take, seen } = observatory();
  const long = Array.from({ length: 2000 }, (_, index) => `<a:s> <a:p> "${index}${'.'.repeat(9000)}" .`);
  const twins = Array.from({ length: 24 }, (_, index) => `_:n${index >> 1} <a:p${index % 2}> "twin" .`);
  const triples = relabelled([...long, ...long.slice(0, 5), ...twins], 1);
  await take(
    { '2012-05-06/data.nq': triples.map((triple) => `${triple.slice(0, -1)}<http://x.org/> .\n`).join('') },
    { bodies: true },
  );
  const expected = await canonicalGraph(triples);
  expect(await seen()).toMatchObject([{ hash: expected.hash }]);
  expect((await state.read((tables) => [...bodyOf(tables, 1)].flat())).join() === expected.triples.join()).toBe(true);
});

test('both formats of the log give the time', () => {
  const squid = '1476100536.250     13 127.0.0.1 TCP_HIT/200 594 GET http://x.org/ - NONE/- text/turtle';
  expect(readLogLine(squid)).toEqual({ url: 'http://x.org/', status: 200, time: 1476100536_250, type: 'text/turtle' });
  const common = '127.0.0.1 - - [10/Oct/2016:13:55:36 +0200] "GET http://x.org/" 499 -1';
  expect(readLogLine(common)).toEqual({ url: 'http://x.org/', status: 499, time: 1476100536_000 });
});

test.each([
  ['WARNING: Exception java.net.UnknownHostException', 601],
  ['INFO: ERROR: timeout.org:', 601],
  ['Exception org.apache.http.conn.HttpHostConnectException', 602],
  ['INFO: ERROR: Connection to http://timeout.org refused:', 602],
  ['WARNUNG: Exception org.apache.http.conn.ConnectTimeoutException', 603],
  ['ERROR: Read timed out:', 603],
  ['WARNING: Exception javax.net.ssl.SSLPeerUnverifiedException', 604],
  ['WARNING: Exception org.apache.http.NoHttpResponseException', 605],
  ['WARNING: Exception org.apache.http.client.ClientProtocolException', 606],
  ['INFO: ERROR: null:', 600],
  ['INFO: access denied per robots.txt for', undefined],
])('%s is status %s', (start, status) => {
  expect(readFailure(`${start} http://timeout.org/a`)?.status).toBe(status);
});

test.each(['data.nq', 'headers.nx'])('with no log, the statuses are those among the headers in %s', async (file) => {
  const { take, seen } = observatory();
  const response = (name: string, status: number) =>
    `<http://x/${name}> <http://code.google.com/p/ldspider/ns#headerInfo> _:header${status} <http://x/${name}> .\n` +
    `_:header${status} <http://www.w3.org/2006/http#responseCode> "${status}" <http://x/${name}> .\n`;
  await take({
    '2012-05-06/redirects.nx': '<http://x/id> <http://x/doc> .\n',
    [`2012-05-06/${file}`]: response('id', 303) + response('doc', 200) + response('gone', 404),
  });
  expect(
    (await seen()).map(({ uri, chain }) => [uri, ...chain.map(({ status }: { status: number }) => status)]),
  ).toEqual([
    ['http://x/id', 303, 200],
    ['http://x/gone', 404],
  ]);
});

test("a crawl's 304 does not confirm a graph that was polled years later", async () => {
  const { state, take, analyses } = observatory();
  const url = urlOf('a');
  await recordRounds(state, [{ source: 'web', time: 1.7e12, fetched: { a: 'new' } }]);
  await take({
    '2012-05-06/data.nq': `<${url}> <http://x/p> "old" <${url}> .`,
    '2012-05-13/access.log': logged(url, 304),
  });
  const { appearances, changes } = await analyses();
  expect([appearances, changes]).toEqual([{ 3: 1 }, {}]);
});
