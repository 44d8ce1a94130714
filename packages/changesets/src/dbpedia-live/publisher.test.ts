import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { crc32, gzipSync } from 'node:zlib';
import { breakOff, folderHandler, serve } from '../../../../test/support/http-server.ts';
import { changesetFiles, editsOf, lineOf, readFeed } from '../../../../test/support/read-feed.ts';
import { scratch, writeFiles } from '../../../../test/support/scratch.ts';
import { openFeed } from '../index.ts';

const POINTER = 'lastPublishedFile.txt';
const POSITIONS = ['2014-10-02-21-000000', '2014-10-02-22-000000', '2014-10-02-22-000001'];
const START = { after: { position: '2014-10-02-20-000000' } };
const ERROR_PAGE = '<!DOCTYPE html><html><body><h1>We will be back soon</h1><a href="/status">Status</a></body></html>';

/** `interfere` returns something truthy for the requests that it has dealt with. */
async function publish(
  index,
  interfere = () => false,
  files = { ...changesetFiles(POSITIONS), [POINTER]: POSITIONS[2] },
) {
  const folder = scratch(files);
  const handler = folderHandler(folder, index);
  return {
    folder,
    ...(await serve((request, response) => interfere(request, response, folder) || handler(request, response))),
  };
}

describe.each(['nginx', 'none'])('a publisher with index %s', (index) => {
  describe.each([
    ['503', (response) => response.writeHead(503).end()],
    ['a reset', (response) => response.destroy()],
    [
      'an error page with status 200',
      (response) => response.writeHead(200, { 'content-type': 'text/html' }).end(ERROR_PAGE),
    ],
  ])('that answers with %s', (_, fail) => {
    test('once for each thing that it has is read in full', async () => {
      const seen = new Set();
      const isFirst = ({ method, path }) => !seen.has(method + path) && seen.add(method + path);
      const exists = ({ path }) => /(\/|\.txt|00000[01]\.(added|removed)\.nt\.gz)$/.test(path);
      const { url } = await publish(
        index,
        (request, response) => exists(request) && isFirst(request) && fail(response),
      );
      expect(await readFeed(url, START)).toMatchObject({ edits: editsOf(POSITIONS), error: undefined });
    });

    test.each(['/22/', '22/000000.removed.nt.gz'])('for %s is never taken to lack it', async (broken) => {
      const { url } = await publish(index, ({ path }, response) => path.includes(broken) && fail(response));
      const { positions, error } = await readFeed(url, START, { patienceMs: 50, skipMissing: true });
      expect(positions).toEqual([POSITIONS[0]]);
      expect(error).toMatchObject({ name: 'HttpError', message: expect.stringContaining(broken) });
    });
  });

  test('that breaks a download midway is asked again', async () => {
    let breaks = 2;
    const { url } = await publish(index, ({ method, path }, response, folder) => {
      if (method !== 'GET' || !path.endsWith('000001.added.nt.gz') || breaks-- <= 0) return false;
      breakOff(response, readFileSync(join(folder, path)), 30);
      return true;
    });
    expect(await readFeed(url, START)).toMatchObject({
      edits: editsOf(POSITIONS),
      warnings: [expect.stringContaining('Trying again')],
    });
  });

  test('that announces a changeset before writing it is waited for', async () => {
    const { '000002.added.nt.gz': added, ...removed } = changesetFiles(['000002']);
    // One step for each look at the pointer: two come before the waiting, and then one in each settling time.
    const steps = [{}, {}, { '000002.added.nt.gz': added.subarray(0, 20) }, { '000002.added.nt.gz': added }, removed];
    const write = ({ path }, _, folder) => path.endsWith(POINTER) && writeFiles(folder, steps.shift() ?? {});
    const { url } = await publish(index, write, { ...changesetFiles(['000001']), [POINTER]: '000002' });
    const { edits } = await readFeed(url, { after: { position: '000000' } }, { settleMs: 20 });
    expect(edits).toEqual(editsOf(['000001', '000002']));
  });

  test('that announces a later changeset ends the wait', async () => {
    let looks = 0;
    const write = ({ path }, _, folder) =>
      path.endsWith(POINTER) &&
      ++looks === 3 &&
      writeFiles(folder, { ...changesetFiles(['000001']), [POINTER]: '000002' });
    const { url } = await publish(index, write, { ...changesetFiles(['000001'], ['added']), [POINTER]: '000001' });
    const { edits } = await readFeed(url, { after: { position: '000000' } }, { settleMs: 3_600_000 });
    expect(edits).toEqual(editsOf(['000001']));
  });

  test('that does not do HEAD is read all the same', async () => {
    const { url } = await publish(index, ({ method }, response) => method === 'HEAD' && response.writeHead(501).end());
    const { edits, last } = await readFeed(url, START);
    expect(edits).toEqual(editsOf(POSITIONS));
    expect(await readFeed(url, { after: last })).toMatchObject({ positions: [], error: undefined });
  });
});

test('resuming with nothing to do lists one path of folders and downloads only the last changesets', async () => {
  const positions = ['2013-01-01-00-000000', '2014-09-01-00-000000', ...POSITIONS];
  const { url, requests } = await publish('nginx', undefined, changesetFiles(positions));
  const { last } = await readFeed(url);
  requests.length = 0;
  await readFeed(url, { after: last }, { format: 'dbpedia-live' });
  const paths = requests.filter(({ method }) => method === 'GET').map(({ path }) => path);
  const checked = Object.keys(changesetFiles(POSITIONS.slice(1))).map((name) => `/${name}`);
  const folders = ['/', '/2014/', '/2014/10/', '/2014/10/02/', '/2014/10/02/22/'];
  expect(new Set(paths)).toEqual(new Set([`/${POINTER}`, ...folders, ...checked]));
});

test('polling downloads nothing again from a server that sends ETags, until one changes', async () => {
  const tag = ({ path }, response, folder) => {
    if (path.endsWith('.gz'))
      response.setHeader('etag', `"${crc32(readFileSync(join(folder, path)).subarray(0, -8))}"`);
  };
  const { url, requests, folder } = await publish('nginx', tag);
  const feed = await openFeed({ location: url, warn() {}, settleMs: 0 });
  let after;
  const poll = async () => {
    for await (const { position, bookmark } of feed.changesets({ after })) after = { position, bookmark };
  };
  await poll();
  requests.length = 0;
  await poll();
  expect(requests.filter(({ method, path }) => method === 'GET' && path.endsWith('.gz'))).toEqual([]);
  writeFiles(folder, { '2014/10/02/22/000000.added.nt.gz': gzipSync(`${lineOf('2014-10-02-22-000000.ADDED')}\n`) });
  await expect(poll()).rejects.toMatchObject({ code: 'history-changed' });
  await feed.close();
});

test('reads only a few changesets ahead, and stops when the consumer does', async () => {
  const positions = Array.from({ length: 100 }, (_, serial) => String(serial));
  const { url, requests } = await publish('nginx', undefined, changesetFiles(positions, ['added']));
  const feed = await openFeed({ location: url, warn() {} });
  const downloads = () => requests.filter(({ path }) => path.endsWith('.gz')).length;
  const changesets = feed.changesets({})[Symbol.asyncIterator]();
  await changesets.next();
  await expect.poll(downloads).toBe(8);
  await changesets.return();
  await feed.close();
  expect(downloads()).toBe(8);
});

test('never has more than six requests under way, even where each has its own connection', async () => {
  let [underWay, most] = [0, 0];
  const handler = folderHandler(scratch({ ...changesetFiles(POSITIONS), [POINTER]: POSITIONS[2] }), 'none');
  const { url } = await serve((request, response) => {
    most = Math.max(most, ++underWay);
    setTimeout(() => {
      underWay--;
      handler(request, response.setHeader('connection', 'close'));
    }, 3);
  });
  expect((await readFeed(url, START)).positions).toEqual(POSITIONS);
  expect(most).toBeLessThanOrEqual(6);
});

test('an abort ends the wait for a silent server', async () => {
  const controller = new AbortController();
  const reason = new Error('stop');
  const { url } = await publish('nginx', ({ path }) => path.endsWith('.gz') && !controller.abort(reason));
  expect((await readFeed(url, {}, { signal: controller.signal })).error).toBe(reason);
});

test('a listed file that is not there is a hole', async () => {
  const { url } = await publish(
    'nginx',
    ({ path }, response) => path.includes('000001.') && response.writeHead(404).end(),
  );
  expect(await readFeed(url)).toMatchObject({ positions: POSITIONS.slice(0, 2), error: { code: 'feed-hole' } });
});

test('without an index, says what is needed', async () => {
  const { url } = await publish('none');
  expect((await readFeed(url)).error).toMatchObject({
    name: 'UsageError',
    message: expect.stringContaining('--after'),
  });
  expect((await readFeed(`${url}/wrong`, START)).error?.message).toContain('Check the URL');
  expect((await readFeed(`${url}/wrong`, { ...START, until: POSITIONS[0] })).error?.message).toContain('Check the URL');
});

test('a home page in place of an index hides nothing', async () => {
  const { url } = await publish(
    'none',
    ({ path }, response) => path === '/' && response.end('<html><h1>Our changesets</h1>'),
  );
  expect((await readFeed(url, START)).edits).toEqual(editsOf(POSITIONS));
});

test('secrets in the URL are used, and never shown', async () => {
  const { url } = await publish('nginx', ({ path, headers }, response) => {
    if (headers.authorization !== `Basic ${btoa('ann:hush')}` || !path.endsWith('?token=hush')) {
      return response.writeHead(401, { 'www-authenticate': 'Basic realm="feed"' }).end();
    }
    return path.includes('000001.') && response.writeHead(500).end();
  });
  const location = `${url.replace('//', '//ann:hush@')}?token=hush`;
  const { positions, warnings, error } = await readFeed(location, {}, { patienceMs: 50 });
  const feed = await openFeed({ location, warn() {} });
  await feed.close();
  expect(positions).toEqual(POSITIONS.slice(0, 2));
  expect(feed.identity).toBe(`dbpedia-live ${url}/`);
  expect([...warnings, error.message].join()).toMatch(/^(?!.*hush).*500/);
});
