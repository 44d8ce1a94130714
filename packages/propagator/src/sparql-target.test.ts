import { State } from '@sluice/store';
import type { ServerResponse } from 'node:http';
import { describe, expect, test, vi } from 'vitest';
import { numbered, replicasByHand, typed, valued } from '../../../test/support/delivery.ts';
import { type Handler, type Received, serve } from '../../../test/support/http-server.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { isUpdate, smallStore } from '../../../test/support/small-store.ts';
import { dataOperation, tamper, triplesIn } from '../../../test/support/store-client.ts';
import type { SparqlAddress } from './address.ts';
import type { PropagatorOptions } from './propagator.ts';
import { verify } from './verify.ts';

const [A, B, C, D] = numbered(4);
const GRAPH = 'http://example.org/graph';

async function setUp(address: Partial<SparqlAddress> = {}, options: PropagatorOptions = {}, names = ['main']) {
  const control: { intercept?: Handler } = {};
  const store = await smallStore((request, response) => control.intercept?.(request, response));
  const replicas = replicasByHand(options);
  await replicas.attach({ kind: 'sparql', update: store.update, graph: GRAPH, ...address }, names);
  await replicas.finish();
  const deliver = (...change: Parameters<typeof replicas.change>) => replicas.change(...change).then(replicas.finish);
  return { control, store, replicas, deliver, read: () => triplesIn(store, GRAPH) };
}

const refuse = (response: ServerResponse, status: number, text = '') => response.writeHead(status).end(text);
const carries = (request: Received, triple: string) => isUpdate(request) && request.body.includes(triple);

describe('requests', () => {
  test('a changeset and its position are one request, and no change is none', async () => {
    const { store, deliver, replicas } = await setUp();
    await deliver({ added: [A, B] });
    await deliver({ removed: [A], added: [C] });
    await replicas.restart();
    await replicas.finish();
    expect(store.updates()).toHaveLength(2);
    for (const part of [A, C, 'main=2']) expect(store.updates()[1]).toContain(part);
  });

  test('with the position off, nothing but the triples is written, and no query need work', async () => {
    const { control, store, deliver, replicas } = await setUp({ position: false });
    control.intercept = (request, response) => isUpdate(request) || refuse(response, 404);
    await replicas.restart();
    await deliver({ added: [A] });
    expect(store.store.size).toBe(1);
  });

  test.each([413, 400, 500])('batches shrink when the store answers %i to large ones', async (status) => {
    const { control, store, deliver, replicas, read } = await setUp();
    control.intercept = ({ body }, response) => body.length > 20_000 && refuse(response, status);
    await deliver({ added: numbered(2000) });
    store.requests.length = 0;
    await deliver({ added: numbered(2000, 2000) });
    expect(store.updates().filter((body) => body.length > 20_000)).toEqual([]);
    expect(await read()).toEqual(replicas.expected());
    expect((await replicas.status()).rejected).toBe(0);
  });

  test('batches are bounded in bytes', async () => {
    const { store, deliver } = await setUp();
    await deliver({ added: [1, 2, 3, 4].map((n) => valued(`"${n}${'é'.repeat(200_000)}"`)) });
    expect(store.updates().map((body) => Math.round(Buffer.byteLength(body) / 400_000))).toEqual([0, 2, 2]);
  });

  test('Retry-After is obeyed', async () => {
    const { control, deliver } = await setUp();
    const times: number[] = [];
    control.intercept = (request, response) => {
      if (isUpdate(request) && times.push(Date.now()) === 1) response.writeHead(429, { 'retry-after': '1' }).end();
    };
    await deliver({ added: [A] });
    expect(times[1] - times[0]).toBeGreaterThanOrEqual(990);
  });

  test('secrets reach the store, and neither the state nor a message', async () => {
    const { control, store, replicas, deliver } = await setUp();
    control.intercept = ({ path, headers }, response) =>
      (path.endsWith('?api_key=hush') && headers.authorization === 'Bearer hush') || refuse(response, 401, 'not hush');
    const address = { kind: 'sparql', update: `${store.update}?api_key=hush`, graph: GRAPH } as const;
    await replicas.attach({ ...address, credentials: { token: 'hush' } });
    await deliver({ added: [A] });
    await replicas.restart();
    await expect(deliver({ added: [B] })).rejects.toMatchObject({ code: 'target-unauthorized' });
    const remembered = await replicas.state.read(({ deliveries }) => deliveries.targets());
    expect(JSON.stringify([remembered, replicas.warnings, await replicas.status()])).not.toContain('hush');
  });
});

describe('outages', () => {
  test('a triple that a first delivery may have sent is pending after it has left the replica', async () => {
    const { control, replicas } = await setUp();
    await replicas.change({ added: [A, B] });
    await new Promise<void>((onRequest) => {
      control.intercept = (_, response) => (onRequest(), refuse(response, 503));
      replicas.deliverPending();
    });
    await replicas.change({ removed: [A, B] });
    expect(await replicas.status()).toMatchObject({ pending: 2 });
  });

  test('finish gives up, says what is pending, and the target later gets only the net change', async () => {
    const { control, store, replicas, deliver, read } = await setUp({}, { patienceMs: 300 });
    await deliver({ added: [A] });
    control.intercept = (_, response) => refuse(response, 503);
    for (const change of [{ added: [B] }, { removed: [B], added: [C] }]) {
      await replicas.change(change);
      replicas.deliverPending();
    }
    await expect(replicas.finish()).rejects.toMatchObject({
      code: 'target-down',
      message: expect.stringContaining('503'),
    });
    expect(await replicas.status()).toMatchObject({ pending: 3, rejected: 0 });
    expect(await replicas.pruneLog()).toBe(1);

    await replicas.restart({ patienceMs: 60_000 });
    control.intercept = undefined;
    await replicas.finish();
    expect(await read()).toEqual([A, C]);
    expect(store.updates().join()).not.toContain(B);
    expect(await replicas.status()).toMatchObject({ pending: 0, targets: [{ error: null }] });
  });

  test('a store that hangs holds up neither the state nor another target', async () => {
    const { control, replicas } = await setUp();
    control.intercept = () => new Promise(() => undefined);
    const other = await smallStore();
    await replicas.attach({ kind: 'sparql', update: other.update, graph: GRAPH }, ['other']);
    for (const triple of [A, B]) {
      for (const name of ['main', 'other']) await replicas.change({ added: [triple] }, name);
      replicas.deliverPending();
    }
    await vi.waitFor(async () => expect(await triplesIn(other, GRAPH)).toEqual([A, B]), 30_000);
  });

  test.each([true, false])(
    'a triple that came and went while an answer was lost goes (position: %s)',
    async (position) => {
      const { control, store, replicas, deliver, read } = await setUp({ position });
      await deliver({ added: [A] });
      await replicas.change({ added: [B] });
      await new Promise<void>((resolve) => {
        control.intercept = (request) =>
          isUpdate(request) && new Promise(() => (store.store.update(request.body), resolve()));
        replicas.deliverPending();
      });
      await replicas.restart();
      control.intercept = undefined;
      await deliver({ removed: [B] });
      expect(await read()).toEqual([A]);
    },
  );

  test.each([true, false])('a request that timed out and lands late is undone (position: %s)', async (position) => {
    const { control, store, replicas, deliver, read } = await setUp({ position }, { timeoutMs: 1000 }, [
      'main',
      'other',
    ]);
    await deliver({ added: [A, D] });
    let late: string | undefined;
    control.intercept = (request) => isUpdate(request) && !late && new Promise(() => (late = request.body));
    await deliver({ removed: [A], added: [B] });
    await deliver({ removed: [B], added: [C] });
    await deliver({ added: [A] }, 'other');
    store.store.update(late as string);
    expect(await read()).toEqual([B, C, D]);
    await replicas.restart();
    await replicas.finish();
    expect(await read()).toEqual([A, C, D]);
  });

  test('a late request is noticed even if it lands in the middle of a later round', async () => {
    const { control, store, deliver, read, replicas } = await setUp();
    await deliver({ added: [A, B] });
    const late = store.updates().at(-1) as string;
    let hasLanded = false;
    control.intercept = (request) => {
      if (!carries(request, numbered(1, 6000)[0]) || hasLanded) return;
      store.store.update(late);
      hasLanded = true;
    };
    await deliver({ removed: [B], added: numbered(6000, 10) });
    expect(hasLanded).toBe(true);
    expect(await read()).toEqual(replicas.expected());
  });

  test('a late removal does not take a twin along for good', async () => {
    const { control, store, deliver, read, replicas } = await setUp();
    const [gone, twin] = ['01', '1'].map((text) => valued(typed(text, 'integer')));
    const before = numbered(4999);
    await deliver({ added: [...before, gone, twin] });
    // The removal ends one request, and its twin begins the next.
    let late: string | undefined;
    control.intercept = (request, response) => {
      if (carries(request, gone) && late === undefined) {
        late = request.body;
        refuse(response, 504);
      } else if (carries(request, 'main=2') && late) store.store.update(late);
    };
    await deliver({ removed: [...before, gone], added: numbered(5500, 5000) });
    expect(await read()).toEqual(replicas.expected().filter((triple) => triple !== gone));
  });

  test('a state restored from a backup does not trust a store that is ahead of it', async () => {
    const { store, deliver, replicas, read } = await setUp();
    await deliver({ added: [A] });
    await deliver({ removed: [A], added: [B] });
    await replicas.state.write(({ deliveries }) => deliveries.setProgress(1, 1, 1, 1));
    store.store.update(`CLEAR GRAPH <${GRAPH}> ; INSERT DATA { GRAPH <${GRAPH}> { ${A} } }`);
    await replicas.finish();
    expect(await read()).toEqual([B]);
  });
});

describe('blame', () => {
  test.each([400, 500])('a triple that always meets a %i is set aside, and is not sent again', async (status) => {
    const { control, store, replicas, deliver, read } = await setUp();
    control.intercept = (request, response) => carries(request, B) && refuse(response, status, 'No ones here');
    await deliver({ added: [A, B, C] });
    expect(await read()).toEqual([A, C]);
    expect(await replicas.status()).toMatchObject({ rejected: 1, refusals: [{ triple: B, reason: 'No ones here' }] });
    store.requests.length = 0;
    await deliver({ removed: [B] });
    expect(store.updates().join()).not.toContain(B);
    expect((await replicas.status()).rejected).toBe(0);

    control.intercept = undefined;
    await deliver({ added: [B] });
    expect(await read()).toEqual([A, B, C]);
  });

  test('a repair tries refused triples again', async () => {
    const { control, replicas, deliver, read } = await setUp();
    control.intercept = (request, response) => carries(request, B) && refuse(response, 400);
    await deliver({ added: [A, B] });
    control.intercept = undefined;
    expect(await verify(replicas.state, { repair: true })).toMatchObject([{ missing: 0, rejected: 0 }]);
    expect(await read()).toEqual([A, B]);
  });

  test('a triple that the store will not delete is an error, and is not forgotten', async () => {
    const { control, replicas, deliver } = await setUp();
    await deliver({ added: [A, B] });
    control.intercept = (request, response) => carries(request, B) && refuse(response, 400);
    await expect(deliver({ removed: [B] })).rejects.toMatchObject({ code: 'target-keeps-triple' });
    expect((await replicas.status()).pending).toBe(1);
  });

  test.each([[[1, 0]], [[1, 1, 0]], [[1, 1, 0, 0]], [[1, 1, 1, 0, 0]], [[1, 0, 1, 1, 0]]])(
    '500s in the rhythm %j blame no triple',
    async (rhythm) => {
      const { control, replicas, deliver, read } = await setUp();
      let count = 0;
      control.intercept = (request, response) =>
        isUpdate(request) && rhythm[count++ % rhythm.length] && refuse(response, 500);
      for (const triple of [A, B, C]) await deliver({ added: [triple] });
      expect(await read()).toEqual([A, B, C]);
      expect((await replicas.status()).rejected).toBe(0);
    },
  );

  test.each([
    [400, 'Updates are not supported', 'target-no-updates'],
    [401, '', 'target-unauthorized'],
    [403, '', 'target-read-only'],
    [404, '', 'target-no-updates'],
    [405, '', 'target-no-updates'],
    [500, 'The database is read-only', 'target-read-only'],
    [500, 'No space left on device', 'target-down'],
  ])('%i %s to every update blames no triple', async (status, text, code) => {
    const { control, replicas, deliver } = await setUp({}, { patienceMs: code === 'target-down' ? 1000 : 60_000 });
    control.intercept = (request, response) => isUpdate(request) && refuse(response, status, text);
    await expect(deliver({ added: [A, B] })).rejects.toMatchObject({ code });
    expect(await replicas.status()).toMatchObject({ pending: 2, rejected: 0 });
  });

  test('a store that will not take the position says how to do without', async () => {
    const { control, replicas, deliver } = await setUp();
    control.intercept = (request, response) => carries(request, 'urn:sluice:positions') && refuse(response, 400);
    await expect(deliver({ added: [A, B] })).rejects.toThrow('--no-target-position');
    expect((await replicas.status()).rejected).toBe(0);
  });

  test('a 200 that changes nothing is not taken for delivery', async () => {
    const { control, replicas, deliver } = await setUp({}, { patienceMs: 1500 });
    control.intercept = (request, response) => isUpdate(request) && response.end();
    await expect(deliver({ added: [A] })).rejects.toThrow('does not show what it was sent');
    expect((await replicas.status()).pending).toBe(1);
  });

  test.each([true, false])('a web page is no store (position: %s)', async (position) => {
    const { url } = await serve((_, response) =>
      response.writeHead(200, { 'content-type': 'text/html' }).end('<p>Log in'),
    );
    const replicas = replicasByHand();
    await replicas.attach({ kind: 'sparql', update: url, position });
    await replicas.change({ added: [A] });
    await expect(replicas.finish()).rejects.toThrow('Check the URL');
  });
});

describe('subscriptions', () => {
  test('blank nodes get IRIs that differ between sources and survive a rebuild', async () => {
    const store = await smallStore();
    for (const sources of [['one', 'other'], ['one']]) {
      const replicas = replicasByHand({}, State.forWriting(scratch()));
      for (const source of sources) await replicas.idOf(source, source);
      await replicas.attach({ kind: 'sparql', update: store.update, graph: GRAPH }, sources);
      for (const source of sources) await replicas.change({ added: [valued('_:b')] }, source);
      await replicas.finish();
      expect(await triplesIn(store, GRAPH)).toEqual(Array(2).fill(expect.stringContaining('/.well-known/genid/')));
    }
  });

  test('one that moves to another graph fills it, and one that is removed leaves its triples', async () => {
    const { store, replicas, deliver, read } = await setUp();
    await deliver({ added: [A] });
    await replicas.attach({ kind: 'sparql', update: store.update, graph: `${GRAPH}/new` });
    await deliver({ added: [B] });
    await replicas.state.write(({ subscriptions }) => subscriptions.remove(1));
    await replicas.finish();
    expect([await read(), await triplesIn(store, `${GRAPH}/new`)]).toEqual([[A], [A, B]]);
    expect(await replicas.state.read(({ deliveries }) => deliveries.targets())).toEqual([]);
  });

  test('the log is kept for the retention period', async () => {
    const { replicas, deliver } = await setUp();
    const kept = () => replicas.state.read(({ log }) => log.entries(1, 0).map(({ entry }) => entry));
    for (const daysAgo of [31, 29, 31]) {
      const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() - daysAgo * 86_400_000);
      await replicas.change({ added: numbered(1, replicas.expected().length) });
      clock.mockRestore();
    }
    await deliver({ added: [D] });
    expect(await kept()).toEqual([2, 3, 4]);
  });
});

describe('a repair', () => {
  test('delivers what is pending, and does not depend on the stores of other subscriptions', async () => {
    const { replicas, read } = await setUp();
    const other = await serve((_, response) => refuse(response, 404));
    await replicas.attach({ kind: 'sparql', update: `${other.url}/update` }, ['other']);
    await replicas.restart();
    await replicas.change({ added: [A] });
    const subscriptions = [await replicas.idOf('main')];
    expect(await verify(replicas.state, { subscriptions, repair: true })).toMatchObject([{ isBehind: false }]);
    expect(await read()).toEqual([A]);
  });

  test('removes a stale triple whose log entry is due to be dropped', async () => {
    const { store, replicas, deliver, read } = await setUp();
    await deliver({ added: [A, B] });
    await deliver({ removed: [B] });
    await deliver({ added: [C] });
    await tamper(store, dataOperation('INSERT', GRAPH, [B]));
    await verify(replicas.state, { repair: true, retentionMs: -1000 });
    expect(await read()).toEqual([A, C]);
  });
});
