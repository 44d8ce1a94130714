import { FAILURE_STATUS } from '@sluice/observatory';
import { createServer } from 'node:net';
import { gzipSync, deflateRawSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { FAILURES, misbehavingHost, SYNTAXES } from '../../../../test/support/misbehaving-web.ts';
import { DocumentFetcher } from './fetcher.ts';

const TRIPLES = ['<urn:s> <urn:p> "a" .', '<urn:s> <urn:p> "b" .'];
const TEXT = TRIPLES.join('\n');
const IN_JSON = { '@id': 'urn:s', p: ['a', 'b'] };
const CONTEXT = JSON.stringify({ '@context': { p: 'urn:p' } });
const found = { outcome: 'triples', triples: TRIPLES };

function fetcherWith(options = {}) {
  const fetcher = new DocumentFetcher({ hostDelayMs: 0, ...options });
  onTestFinished(() => fetcher.close());
  const fetch = (url: string, validators?, signal = new AbortController().signal) =>
    fetcher.fetch(url, validators, signal);
  return { fetcher, fetch };
}

const setUp = async (options = {}) => ({ host: await misbehavingHost(), ...fetcherWith(options) });
const pathsAt = (host) => host.visits.map(({ path }) => path);
const statusesOf = ({ exchanges }) => exchanges.map(({ status }) => status);

describe('a document', () => {
  test('has one hash in every syntax and packing, and blank nodes of its own', async () => {
    const { host, fetch } = await setUp();
    const [hashes, triples] = [new Set(), new Set()];
    for (const [index, type] of Object.keys(SYNTAXES).entries()) {
      const encoding = [undefined, 'gzip', 'br', 'deflate'][index % 4];
      const url = host.publish(`/${index}`, '[ <urn:p> [ <urn:p> 1 ] ] . <urn:s> <urn:p> [], [] .', { type, encoding });
      const fetched = await fetch(url);
      expect(fetched.triples).toEqual([...fetched.triples].sort());
      expect((await fetch(url)).triples).toEqual(fetched.triples);
      hashes.add(fetched.graph.hash);
      for (const triple of fetched.triples) triples.add(triple);
    }
    expect([hashes.size, triples.size]).toEqual([1, 6 * 4]);
    expect(host.visits.at(-1).headers['user-agent']).toMatch(/^rdf-sluice\/\d+\.\d+\.\d+$/);
  });

  test.each([
    ['a packed file', gzipSync(TEXT), {}],
    ['a packed file, packed again', gzipSync(gzipSync(TEXT)), { 'content-encoding': 'gzip' }],
    ['deflate without its header', deflateRawSync(TEXT), { 'content-encoding': 'deflate' }],
    ['a charset given as the encoding', TEXT, { 'content-encoding': 'UTF-8' }],
  ])('is read from %s', async (_, body, headers) => {
    const { host, fetch } = await setUp();
    expect(await fetch(host.send('/a', body, headers))).toMatchObject(found);
  });

  test('behind redirects has the last URL for its base, and an exchange for each hop', async () => {
    const { host, fetch } = await setUp();
    const last = host.send('/caf%C3%A9', '<> <urn:p> 1 .');
    host.redirect('/b', Buffer.from('café#it').toString('latin1'), 301);
    const fetched = await fetch(`${host.redirect('/a', '/b')}#me`);
    expect(fetched.triples).toEqual([expect.stringContaining(`<${last}> `)]);
    expect(statusesOf(fetched)).toEqual([303, 301, 200]);
    expect(fetched.exchanges[0]).toMatchObject({ headers: { location: '/b' }, time: expect.any(Number) });
  });

  test.each([
    ['404', 'missing'],
    ['empty', 'missing'],
    ['410', 'gone'],
  ])('that answers %s is %s', async (fault, outcome) => {
    const { host, fetch } = await setUp();
    expect(await fetch(host.fail('/a', fault))).toMatchObject({ outcome });
  });
});

describe('failures', () => {
  const { timeout, reset, protocol, redirects, size, connection, address } = FAILURE_STATUS;
  const STATUSES = {
    ...{ silence: timeout, trickle: timeout, reset, 'cut-off': reset, 'cut-off-chunks': reset },
    ...{ 'not-http': protocol, 'cut-off-gzip': protocol, 'redirect-loop': redirects, 'redirect-to-file': address },
  };

  test.each(Object.keys(FAILURES))('%s is one, and the next fetch is not harmed', async (fault) => {
    const { host, fetch } = await setUp({ timeoutMs: STATUSES[fault] === timeout ? 600 : undefined });
    const url = host.publish('/a', TRIPLES);
    const fetched = await fetch(host.fail('/a', fault));
    expect(fetched).toMatchObject({ outcome: 'failed', cause: expect.stringContaining(url) });
    expect(statusesOf(fetched).at(-1)).toBe(STATUSES[fault] ?? (Number(fault) || 200));
    host.mend('/a');
    expect(await fetch(url)).toMatchObject(found);
  });

  test.each([
    ['as it is', (body) => body, {}],
    ['on the way', gzipSync, { 'content-encoding': 'gzip' }],
    ['as a file', gzipSync, {}],
  ])('a document past the size limit is one, packed %s', async (name, pack, headers) => {
    const { host, fetch } = await setUp({ maxBytes: 10_000 });
    expect(await fetch(host.send('/a', pack(TEXT.padEnd(10_000)), headers))).toMatchObject(found);
    const fetched = await fetch(host.send('/a', pack(TEXT.padEnd(10_001)), headers));
    expect(fetched).toMatchObject({ outcome: 'failed', code: 'http-too-large' });
    expect(statusesOf(fetched)).toEqual([name === 'as a file' ? 200 : size]);
  });

  test('a host that is down, or a URL that is none, is recorded for the document', async () => {
    const { host, fetch } = await setUp();
    await host.close();
    expect((await fetch(`${host.url}/a`)).exchanges).toMatchObject([{ url: `${host.url}/a`, status: connection }]);
    expect(await fetch(import.meta.url)).toMatchObject({ code: 'bad-url', exchanges: [{ status: address }] });
  });

  test('an abort is none, and does not hold up others', async () => {
    const { host, fetch } = await setUp();
    const stop = new AbortController();
    const stopped = [
      fetch(
        host.handle('/a', () => stop.abort('enough')),
        undefined,
        stop.signal,
      ),
    ];
    stopped.push(fetch(host.publish('/b', TRIPLES), undefined, stop.signal));
    const other = fetch(host.publish('/c', TRIPLES));
    expect(await Promise.allSettled(stopped)).toMatchObject([{ reason: 'enough' }, { reason: 'enough' }]);
    expect(await other).toMatchObject(found);
    expect(pathsAt(host)).toEqual(['/robots.txt', '/a', '/c']);
  });
});

describe('validators', () => {
  test.each(['etag', 'lying'])('of the kind %s are sent if the caller gives them', async (kind) => {
    const { host, fetch } = await setUp();
    const url = host.redirect('/a', host.publish('/b', TRIPLES, { validators: kind }));
    const { validators } = await fetch(url);
    expect(await fetch(url, validators)).toMatchObject({ outcome: 'not-modified' });
    expect(await fetch(url)).toMatchObject(found);
  });

  test('are not sent to where a redirect has moved', async () => {
    const { host, fetch } = await setUp();
    const { validators } = await fetch(host.redirect('/a', host.publish('/1', [], { validators: 'lying' })));
    expect(
      await fetch(host.redirect('/a', host.publish('/2', TRIPLES, { validators: 'lying' })), validators),
    ).toMatchObject(found);
  });

  test('a date within the second of the answer is none, and a 304 to no question is a failure', async () => {
    const { host, fetch } = await setUp();
    const date = new Date().toUTCString();
    expect(await fetch(host.send('/a', TEXT, { date, 'last-modified': date }))).toMatchObject({
      validators: undefined,
    });
    expect(await fetch(host.send('/a', '', {}, 304))).toMatchObject({ outcome: 'failed' });
  });
});

describe('politeness', () => {
  test('the delay holds for every kind of request, however many calls overlap', async () => {
    const { host, fetch } = await setUp({ hostDelayMs: 40 });
    host.send('/context', CONTEXT);
    const urls = [1, 2, 3].map((n) =>
      host.redirect(`/to${n}`, host.send(`/${n}`, JSON.stringify({ '@context': 'context', ...IN_JSON }))),
    );
    expect(await Promise.all(urls.map((url) => fetch(url)))).toMatchObject([found, found, found]);
    expect(host.visits).toHaveLength(1 + 3 + 3 + 1);
    expect(host.shortestGap()).toBeGreaterThanOrEqual(40);
  });

  test('one host does not wait for another', async () => {
    const [{ host, fetch }, other] = [await setUp(), await misbehavingHost()];
    const url = host.handle('/a', async (_, response) =>
      response.end((await fetch(other.publish('/b', TRIPLES))).triples.join('\n')),
    );
    expect(await fetch(url)).toMatchObject(found);
  });

  test('robots.txt is read once, and obeyed at every hop', async () => {
    const [{ host, fetch }, other] = [await setUp(), await misbehavingHost()];
    host.robots(
      '\ufeffUser-agent: RDF-Sluice\r\nDisallow: /%7Eno\r\nAllow: /~no/yes$\r\nCrawl-delay: 0.06\r\n\r\nUser-agent: *\r\nDisallow: /',
    );
    expect(await fetch(host.publish('/~no/yes', TRIPLES))).toMatchObject(found);
    const fetched = await fetch(other.redirect('/a', host.publish('/~%6Eo/yes2', TRIPLES)));
    expect([fetched.code, ...statusesOf(fetched)]).toEqual(['robots-disallowed', 303, FAILURE_STATUS.robots]);
    expect(pathsAt(host)).toEqual(['/robots.txt', '/~no/yes']);
    expect(host.shortestGap()).toBeGreaterThanOrEqual(60);
  });

  test.each([
    ['403', 'triples'],
    ['html-page', 'triples'],
    ['redirect-loop', 'triples'],
    ['500', 'failed'],
    ['retry-after', 'failed'],
    ['cut-off', 'failed'],
  ])('with %s for robots.txt, the outcome is %s', async (fault, outcome) => {
    const { host, fetch } = await setUp();
    host.fail('/robots.txt', fault);
    expect(await fetch(host.publish('/a', TRIPLES))).toMatchObject({ outcome });
    expect(pathsAt(host).includes('/a')).toBe(outcome === 'triples');
  });

  function withOwnClock() {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
  }

  test('robots.txt is read again after a day', async () => {
    withOwnClock();
    const { host, fetch } = await setUp();
    const url = host.publish('/a', TRIPLES);
    await fetch(url);
    host.robots('User-agent: *\nDisallow: /');
    expect(await fetch(url)).toMatchObject(found);
    vi.advanceTimersByTime(24 * 3_600_000);
    expect(await fetch(url)).toMatchObject({ code: 'robots-disallowed' });
  });

  test.each([
    [429, { 'retry-after': '120' }, 120],
    [503, { date: 'Mon, 01 Jan 2018 00:00:00 GMT', 'retry-after': 'Mon, 01 Jan 2018 00:01:00 GMT' }, 60],
    [503, { 'retry-after': '99999999999999999999' }, 24 * 3600],
    [429, {}, 30],
  ])('after %i with %j, even calls that were waiting are put off for %i s', async (status, headers, seconds) => {
    withOwnClock();
    const { host, fetch, fetcher } = await setUp();
    const [busy, url] = [host.send('/busy', '', headers, status), host.publish('/a', TRIPLES)];
    const until = Date.now() + seconds * 1000;
    expect(await Promise.all([fetch(busy), fetch(url)])).toMatchObject([
      { outcome: 'failed' },
      { outcome: 'postponed', until, exchanges: [] },
    ]);
    expect([fetcher.postponedUntil(url), ...pathsAt(host)]).toEqual([until, '/robots.txt', '/busy']);
    vi.setSystemTime(until);
    expect(await fetch(url)).toMatchObject(found);
  });

  test('a host that stays silent is put off', async () => {
    const { host, fetch } = await setUp({ timeoutMs: 250 });
    const all = await Promise.all([1, 2, 3, 4, 5, 6].map((n) => fetch(host.fail(`/${n}`, 'silence'))));
    expect(all.map(({ outcome }) => outcome)).toEqual([...Array(5).fill('failed'), 'postponed']);
  });
});

describe('contexts', () => {
  test('one may be linked from plain JSON, and be the alternate of a web page', async () => {
    const { host, fetch } = await setUp();
    host.send('/context', CONTEXT);
    host.send('/', '<html>', {
      'content-type': 'text/html',
      link: '</x>; rel=next, </context>; rel="alternate"; type="application/ld+json"',
    });
    const link = '</>; rel="http://www.w3.org/ns/json-ld#context"';
    expect(
      await fetch(host.send('/a', JSON.stringify(IN_JSON), { 'content-type': 'application/json', link })),
    ).toMatchObject(found);
  });

  test.each([
    ['is missing', (host) => `${host.url}/context`, 'http-not-found'],
    ['is a web page', (host) => host.fail('/context', 'html-page'), 'not-a-context'],
    ['is too large', (host) => host.send('/context', CONTEXT.padEnd(5_000_000)), 'http-too-large'],
    ['is a file', () => import.meta.url, 'bad-url'],
    ['takes too long', (host) => host.fail('/context', 'silence'), 'document-too-slow'],
  ])('a document whose context %s has failed, and is not itself missing', async (_, contextAt, code) => {
    const { host, fetch } = await setUp({ parseTimeoutMs: code === 'document-too-slow' ? 200 : undefined });
    const fetched = await fetch(host.send('/a', JSON.stringify({ '@context': contextAt(host), ...IN_JSON })));
    expect(fetched).toMatchObject({ outcome: 'failed', code, exchanges: [{ status: 200 }] });
  });
});

describe('secrets', () => {
  test('credentials go to the origin that was listed, and to no other', async () => {
    const [{ host, fetch }, other] = [await setUp({ credentials: { token: 'hush' } }), await misbehavingHost()];
    const contexts = [other.send('/context', CONTEXT), host.send('/context', CONTEXT)];
    const url = host.redirect('/a', other.send('/b', JSON.stringify({ '@context': contexts, ...IN_JSON })));
    expect(await fetch(url)).toMatchObject(found);
    const authorized = ({ visits }) => visits.flatMap(({ path, headers }) => (headers.authorization ? path : []));
    expect([authorized(host), authorized(other)]).toEqual([['/a', '/context'], []]);
  });

  test('those in a URL are used, and appear in nothing that comes back', async () => {
    const { host, fetch } = await setUp();
    const url = host.handle('/a?token=hush', ({ headers }, response) =>
      headers.authorization === `Basic ${btoa('me:hush')}`
        ? response.writeHead(200, { etag: '"1"' }).end('<> <urn:p> [] .')
        : response.writeHead(401, { 'www-authenticate': 'Basic' }).end(),
    );
    const fetched = await fetch(url.replace('//', '//me:hush@'));
    expect(fetched.outcome).toBe('triples');
    expect(JSON.stringify([fetched, await fetch(url)])).not.toContain('hush');
  });
});

/** macOS has only 127.0.0.1, unless it is given an alias. */
const hasSecondLoopback = await new Promise<boolean>((resolve) => {
  const server = createServer().on('error', () => resolve(false));
  server.listen(0, '127.0.0.2', () => server.close(() => resolve(true)));
});

// Every address here is a loopback server of the test's own. The one at 127.0.0.2 plays the Internet.
describe.skipIf(!hasSecondLoopback)('the guard (needs the address 127.0.0.2)', () => {
  const [PUBLIC, PRIVATE] = ['127.0.0.2', '127.0.0.1'];
  const refused = { outcome: 'failed', code: 'http-private-address' };

  async function web(names: Record<string, () => string[]> = {}) {
    const [outside, inside] = [await misbehavingHost(PUBLIC), await misbehavingHost(PRIVATE)];
    const known = { 'public.test': () => [PUBLIC], 'private.test': () => [PRIVATE], ...names };
    const network = { resolve: async (name) => known[name](), isPrivate: (address) => address !== PUBLIC };
    return { outside, inside, secret: inside.publish('/secret', TRIPLES), ...fetcherWith({ network }) };
  }
  const at = (name: string, url: string) => url.replace(/127\.0\.0\.\d/, name);
  const using = (context: string) => JSON.stringify({ '@context': context, ...IN_JSON });

  test.each([PRIVATE, 'private.test', 'both.test', '2130706433', '0x7f.1', '0177.0.0.1', '[::ffff:127.0.0.1]'])(
    'a public document leads to %s neither by a redirect nor by a context',
    async (name) => {
      const { outside, inside, secret, fetch } = await web({ 'both.test': () => [PRIVATE, '::ffff:127.0.0.1'] });
      const fetched = await fetch(outside.redirect('/a', at(name, secret)));
      expect(fetched).toMatchObject({ ...refused, exchanges: [{ status: 303 }, { status: FAILURE_STATUS.address }] });
      expect(await fetch(outside.send('/b', using(at(name, secret))))).toMatchObject(refused);
      expect(inside.visits).toEqual([]);
    },
  );

  test('nor by HTTPS, where no connection is even opened', async () => {
    const { outside, fetch } = await web();
    let connections = 0;
    const server = createServer((socket) => void (connections++, socket.destroy()));
    await new Promise<void>((resolve) => server.listen(0, PRIVATE, resolve));
    onTestFinished(() => void server.close());
    const secure = `https://private.test:${server.address().port}/secret`;
    expect(await fetch(outside.redirect('/a', secure))).toMatchObject(refused);
    expect(await fetch(outside.send('/b', using(secure)))).toMatchObject(refused);
    expect(connections).toBe(0);
    await fetch(secure);
    expect(connections).toBeGreaterThan(0);
  });

  test('nor by robots.txt, by a link, or by a context within a context', async () => {
    const { outside, inside, secret, fetch } = await web();
    const link = `<${secret}>; rel=alternate; type="application/ld+json"`;
    expect(await fetch(outside.send('/a', using(outside.send('/page', '<html>', { link }))))).toMatchObject(refused);
    expect(await fetch(inside.send('/b', using(outside.send('/context', using(secret)))))).toMatchObject(refused);
    outside.redirect('/robots.txt', secret);
    expect(await fetch(at('public.test', outside.publish('/c', TRIPLES)))).toMatchObject(refused);
    expect(pathsAt(inside)).toEqual(['/robots.txt', '/b']);
  });

  test('a listed private document works, and may lead anywhere, but not out and back in', async () => {
    const { outside, inside, secret, fetch } = await web();
    const contexts = [outside.send('/context', CONTEXT), inside.send('/context', CONTEXT)];
    expect(await fetch(inside.redirect('/a', at('private.test', secret)))).toMatchObject(found);
    expect(await fetch(inside.send('/b', using(contexts)))).toMatchObject(found);
    expect(await fetch(inside.redirect('/c', outside.redirect('/back', secret)))).toMatchObject(refused);
  });

  test('a connection, rules or a context that a private document used do not serve a public one', async () => {
    const { outside, inside, fetch } = await web();
    const context = at('private.test', inside.send('/context', CONTEXT));
    expect(await fetch(inside.send('/a', using(context)))).toMatchObject(found);
    expect(await fetch(outside.send('/b', using(context)))).toMatchObject(refused);
    expect(await fetch(outside.redirect('/c', context))).toMatchObject(refused);
    expect(await fetch(inside.send('/d', using(context)))).toMatchObject(found);
  });

  test('a name that has been public does not get to be private, then or later', async () => {
    let lookups = 0;
    const { inside, secret, fetch } = await web({ 'rebound.test': () => [lookups++ === 0 ? PUBLIC : PRIVATE] });
    expect(await fetch(at('rebound.test', secret))).toMatchObject(refused);
    expect(await fetch(at('rebound.test', secret))).toMatchObject(refused);
    expect(inside.visits).toEqual([]);
  });

  test('a public server does not gain trust by a name that was private a moment ago', async () => {
    let lookups = 0;
    const { outside, inside, secret, fetch } = await web({ 'rebound.test': () => [lookups++ < 2 ? PRIVATE : PUBLIC] });
    expect(await fetch(at('rebound.test', outside.redirect('/a', secret)))).toMatchObject(refused);
    expect(inside.visits).toEqual([]);
  });

  test('of a name with both kinds of address, only the public one is used', async () => {
    const { outside, fetch } = await web({ 'both.test': () => [PRIVATE, PUBLIC] });
    expect(await fetch(at('both.test', outside.publish('/a', TRIPLES)))).toMatchObject(found);
    expect(
      await fetch(at('both.test', outside.redirect('/b', `http://private.test:${new URL(outside.url).port}/`))),
    ).toMatchObject(refused);
  });

  test('a private proxy may be used, and is not asked for a private name', async () => {
    const { inside: proxy, fetch } = await web();
    for (const name of ['http_proxy', 'https_proxy']) vi.stubEnv(name, proxy.url);
    vi.stubEnv('no_proxy', '');
    onTestFinished(() => void vi.unstubAllEnvs());
    proxy.redirect('http://public.test/a', 'http://private.test/secret');
    expect(await fetch('http://public.test/a')).toMatchObject(refused);
    expect(pathsAt(proxy)).toEqual(['http://public.test/robots.txt', 'http://public.test/a']);
  });
});
