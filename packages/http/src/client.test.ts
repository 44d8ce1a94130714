import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { breakOff, serve } from '../../../test/support/http-server.ts';
import { HttpClient } from './index.ts';

const ANN = { user: 'ann', password: 'hüsh:hush' };

function client(options = {}) {
  const made = new HttpClient(options);
  onTestFinished(() => made.close());
  return made;
}

async function statusOf(pending) {
  const response = await pending;
  await response.discard();
  return response.status;
}

beforeEach(() => {
  for (const name of ['http_proxy', 'https_proxy', 'no_proxy'])
    vi.stubEnv(name, undefined).stubEnv(name.toUpperCase(), undefined);
});
afterEach(() => vi.unstubAllEnvs());

const basicServer = () =>
  serve(({ headers }, response) => {
    const isAnn = headers.authorization === `Basic ${Buffer.from('ann:hüsh:hush').toString('base64')}`;
    response.writeHead(isAnn ? 200 : 401, { 'www-authenticate': 'Basic realm="x"' }).end();
  });

test('answers a Basic challenge once, and remembers it', async () => {
  const { url, requests } = await basicServer();
  const http = client({ credentials: ANN });
  expect([await statusOf(http.request(url)), await statusOf(http.request(url)), requests.length]).toEqual([
    200, 200, 3,
  ]);
});

test('uses the credentials inside a URL without showing them', async () => {
  const { url } = await basicServer();
  const response = await client().request(url.replace('//', '//ann:h%C3%BCsh%3Ahush@'));
  expect([response.status, response.url]).toEqual([200, `${url}/`]);
});

describe.each([
  ['MD5', 'md5'],
  ['SHA-256', 'sha256'],
])('Digest with %s', (algorithm, hashName) => {
  const hash = (text) => createHash(hashName).update(text).digest('hex');

  /** Each nonce is good for two requests, and no count is accepted twice. */
  function digestServer() {
    let accepted = 0;
    return serve(({ method, path, headers }, response) => {
      const fields = [...(headers.authorization ?? '').matchAll(/(\w+)="?([^",]*)/g)];
      const got = Object.fromEntries(fields.map(([, name, value]) => [name, value]));
      const proof = hash(
        `${hash('ann:a, b:hüsh:hush')}:${got.nonce}:${got.nc}:${got.cnonce}:auth:${hash(`${method}:${path}`)}`,
      );
      const knows = got.response === proof && got.opaque === 'o' && got.uri === path;
      const nonce = `n${accepted >> 1}`;
      if (knows && got.nonce === nonce && Number(got.nc) === (accepted % 2) + 1)
        return response.end(String(++accepted));
      const digest = `Digest realm="a, b", qop="auth-int, auth", nonce="${nonce}", opaque="o", algorithm=${algorithm}, stale=${knows}`;
      response.writeHead(401, { 'www-authenticate': ['Basic realm="x"', digest] }).end();
    });
  }

  test('reuses a nonce, renews a stale one, and sends the body again', async () => {
    const { url, requests } = await digestServer();
    const http = client({ credentials: ANN });
    for (const count of ['1', '2', '3', '4']) {
      expect(await (await http.request(`${url}/sparql-auth?a=b c`, { method: 'POST', body: 'é' })).text()).toBe(count);
    }
    expect(requests.map(({ body }) => body)).toEqual(Array(6).fill('é'));
  });

  test('tries a wrong password once, and never as Basic', async () => {
    const { url, requests } = await digestServer();
    expect(await statusOf(client({ credentials: { user: 'ann', password: 'wrong' } }).request(url))).toBe(401);
    expect(requests.map(({ headers }) => headers.authorization?.split(' ')[0])).toEqual([undefined, 'Digest']);
  });
});

test('a redirect keeps method and body, and keeps credentials to their origin', async () => {
  const other = await basicServer();
  const first = await serve(({ path }, response) =>
    response.writeHead(302, { location: path === '/' ? '/moved' : other.url }).end(),
  );
  for (const credentials of [{ token: 't' }, ANN])
    await statusOf(client({ credentials }).request(first.url, { method: 'POST', body: 'b' }));
  expect(first.requests.slice(0, 2).map(({ headers }) => headers.authorization)).toEqual(['Bearer t', 'Bearer t']);
  expect(other.requests.map(({ method, body, headers }) => [method, body, headers.authorization])).toEqual(
    Array(2).fill(['POST', 'b', undefined]),
  );
});

test('gives up on a loop of redirects', async () => {
  const { url } = await serve((_, response) => response.writeHead(301, { location: '/' }).end());
  await expect(client().request(url)).rejects.toMatchObject({ code: 'http-redirect', transient: false });
});

test('goes through the proxy of the environment, except for NO_PROXY', async () => {
  const proxy = await serve(({ path }, response) => response.end(`proxied ${path}`));
  const { url } = await serve((_, response) => response.end('direct'));
  vi.stubEnv('HTTP_PROXY', proxy.url.replace('http://', ''));
  expect(await (await client().request(`${url}/a`)).text()).toBe(`proxied ${url}/a`);
  vi.stubEnv('NO_PROXY', '127.0.0.1');
  expect(await (await client().request(url)).text()).toBe('direct');
});

test('a proxy that wants a password is not an outage', async () => {
  const proxy = await serve((_, response) => response.writeHead(407).end());
  vi.stubEnv('HTTP_PROXY', proxy.url);
  await expect(client().request(proxy.url)).rejects.toMatchObject({ code: 'http-proxy', transient: false });
});

test('a refused connection never reached the server', async () => {
  const { url, close } = await serve(() => undefined);
  await close();
  const error = await client()
    .request(url.replace('//', '//ann:hush@'))
    .catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'http-unreachable', transient: true, mayHaveBeenReceived: false });
  expect(error.message).toContain(`Cannot reach ${url}/`);
});

test.each([
  ['silence', () => undefined, 'http-timeout'],
  ['silence in mid-answer', (response) => response.write('a'), 'http-timeout'],
  ['a reset', (response) => response.destroy(), 'http-broken'],
  ['a reset in mid-answer', (response) => breakOff(response, Buffer.alloc(9), 3), 'http-broken'],
])('after %s the request may have been received', async (_, fail, code) => {
  const { url } = await serve((_, response) => fail(response));
  const text = client({ timeoutMs: code === 'http-timeout' ? 50 : undefined })
    .request(url)
    .then((response) => response.text());
  await expect(text).rejects.toMatchObject({ code, transient: true, mayHaveBeenReceived: true });
});

test('says so when https meets a plain server', async () => {
  const { url } = await serve(() => undefined);
  await expect(client().request(url.replace('http', 'https'))).rejects.toThrow('Try http://');
});

test('an abort throws its own reason', async () => {
  const controller = new AbortController();
  const reason = new Error('stop');
  const { url } = await serve(() => controller.abort(reason));
  await expect(client({ signal: controller.signal }).request(url)).rejects.toBe(reason);
});

test('an abort does not wait for a connection to be made', async () => {
  const controller = new AbortController();
  const mute = createServer((socket) =>
    socket.once('data', () => controller.abort('stop')).on('error', () => undefined),
  );
  await once(mute.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void mute.close());
  const disconnected = vi.fn();
  mute.on('connection', (socket) => socket.on('close', disconnected));
  await expect(
    client().request(`https://127.0.0.1:${mute.address().port}`, { signal: controller.signal }),
  ).rejects.toBe('stop');
  expect(disconnected).not.toHaveBeenCalled();
});

test('refuses an answer past its limit, a token with a line break, and what is no URL', async () => {
  const { url } = await serve((_, response) => response.end('12345'));
  await expect((await client().request(url)).text(4)).rejects.toMatchObject({ code: 'http-too-large' });
  await expect(client({ credentials: { token: 'a\nb' } }).request(url)).rejects.toMatchObject({
    code: 'bad-credentials',
  });
  for (const wrong of ['ann:hush@localhost:3030/ds', 'http://ann:hu/sh@localhost/ds']) {
    await expect(client().request(wrong)).rejects.toThrow(/^(http:\/\/)?localhost\S* is not a valid/);
  }
});
