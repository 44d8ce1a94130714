import type { FeedCursor } from '@sluice/rdf';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { until } from '../../../../test/support/command.ts';
import { type Handler, serve } from '../../../../test/support/http-server.ts';
import { EventStreams, mutation, START, wd } from '../../../../test/support/publishers/wikidata.ts';
import { readFeed } from '../../../../test/support/read-feed.ts';
import { openWikidata, type WikidataOptions } from './feed.ts';
import { SharedStreams } from './open-streams.ts';
import type { SilenceTimeouts } from './settings.ts';

/** A wait that a test is not about keeps its real length, so that a slow machine changes nothing. */
const waiting = (waits: Partial<SilenceTimeouts>) => ({ streams: new SharedStreams(waits) });
const QUICK_END = { stallMs: 200, repeatMs: 200 };

const at = (time: number) => new Date(time).toISOString();
const edit = (text = 'x') => mutation('diff', 'Q1', { added: `${wd('Q1')} ${wd('P1')} "${text}" .` });
const now = () => ({ at: Date.now() });

/** `instead` may answer a connection in the stream's place, by its number from 1. */
async function stream(instead: (number: number, streams: EventStreams) => Handler | undefined = () => undefined) {
  const streams = Object.assign(new EventStreams(), { staysOpen: true });
  const { url, requests } = await serve((...call) => (instead(requests.length, streams) ?? streams.handler)(...call));
  return { streams, requests, location: `${url}/v2/stream/mutations` };
}

const silent: Handler = (_, response) =>
  response.writeHead(200, { 'content-type': 'text/event-stream' }).write(':ok\n\n');

/** Sends the first events, and then only heartbeats. */
const stalling =
  (streams: EventStreams, count: number): Handler =>
  (request, response) => {
    Object.assign(new EventStreams(), { staysOpen: true, records: streams.records.slice(0, count) }).handler(
      request,
      response,
    );
    const timer = setInterval(() => response.write(':\n\n'), 20);
    response.on('close', () => clearInterval(timer));
  };

describe('the end of a stream', () => {
  test('near the present is a silence', async () => {
    const { streams, requests, location } = await stream();
    const positions = [streams.append(edit()), streams.append(edit(), now())];
    expect(await readFeed(location)).toMatchObject({ error: undefined, warnings: [], positions });
    expect(requests).toHaveLength(1);
  });

  test("is near the present by the server's clock", async () => {
    const time = Date.now() - 3_600_000;
    const { streams, requests, location } = await stream(() => (request, response) => {
      streams.handler(request, response.setHeader('date', new Date(time).toUTCString()));
    });
    const positions = [streams.append(edit(), { at: time })];
    expect(await readFeed(location)).toMatchObject({ warnings: [], positions });
    expect(requests).toHaveLength(1);
  });

  test('is not a stall, even after a canary of the present', async () => {
    const { streams, location } = await stream((number) => (number < 3 ? stalling(streams, 2 * number) : undefined));
    const first = streams.append(edit());
    streams.append({ ...edit(), meta: { domain: 'canary' } }, { ...now(), topic: 'codfw.mutation' });
    const later = [2, 3, 4].map((second) => streams.append(edit(), { at: START + second * 1000 }));
    const positions = [first, ...later, streams.append(edit(), now())];
    expect(await readFeed(location, {}, waiting({ stallMs: 200 }))).toMatchObject({ warnings: [], positions });
  });

  test('is not a slow seek, which does not hide a gap either', async () => {
    const { streams, location } = await stream(() => async (request, response) => {
      response.writeHead(200, { 'content-type': 'text/event-stream' }).write(':ok\n\n');
      await setTimeout(400);
      streams.handler(request, Object.assign(response, { writeHead: () => response }));
    });
    const [, second, third] = [streams.append(edit()), streams.append(edit()), streams.append(edit(), now())];
    streams.records.shift();
    const after = (position: string) => readFeed(location, { after: { position } }, waiting({ seekMs: 200 }));
    const [within, before] = await Promise.all([after(second), after(at(START))]);
    expect(within).toMatchObject({ error: undefined, warnings: [], positions: [third] });
    expect(before).toMatchObject({ error: { code: 'position-lost' }, positions: [] });
  });

  test('is not a connection or two that close with nothing', async () => {
    const empty: Handler = (request, response) => (silent(request, response), response.end());
    const { streams, location } = await stream((number) => ([2, 3].includes(number) ? empty : undefined));
    Object.assign(streams, { staysOpen: false, closesAfter: 2 });
    const positions = [1, 2, 3].map(() => streams.append(edit()));
    expect(await readFeed(location)).toMatchObject({ error: undefined, positions });
  });

  test('is unknown while EventStreams does not send its last event again', async () => {
    const { streams, location } = await stream((number) => (number === 1 ? stalling(streams, 1) : silent));
    const [first] = [streams.append(edit()), streams.append(edit())];
    const options = { ...waiting({ stallMs: 200, owedMs: 200 }), patienceMs: 0 };
    expect(await readFeed(location, {}, options)).toMatchObject({
      error: { code: 'stream-stalled' },
      positions: [first],
    });
  });

  test('far from the present is a silence on two connections, and is said to be in doubt', async () => {
    const { streams, requests, location } = await stream();
    const position = streams.append(edit());
    const { error, positions, warnings } = await readFeed(location, {}, waiting(QUICK_END));
    expect({ error, positions }).toEqual({ error: undefined, positions: [position] });
    expect(warnings).toEqual([expect.stringContaining(`nothing after ${position}, which is taken for its end`)]);
    expect(requests).toHaveLength(2);
  });

  test('is not waited for once --until is reached', async () => {
    const { streams, requests, location } = await stream();
    const position = streams.append(edit());
    expect(await readFeed(location, { until: position })).toMatchObject({ warnings: [], positions: [position] });
    expect(requests).toHaveLength(1);
  });
});

async function followed(location: string, options: Partial<WikidataOptions> = {}, after?: FeedCursor) {
  const reader = { positions: [] as string[], warnings: [] as string[], notifications: 0, place: after };
  const warn = (message: string) => void reader.warnings.push(message);
  const onNewChanges = () => void reader.notifications++;
  const feed = await openWikidata({ location, isFollowed: true, settleMs: 0, warn, onNewChanges, ...options });
  onTestFinished(() => feed.close());
  async function round() {
    for await (const { position, bookmark } of feed.changesets({ after: reader.place, wanted: [] })) {
      reader.positions.push(position);
      reader.place = { position, bookmark };
    }
  }
  const reach = (position: string) => until(async () => (await round(), reader.place?.position === position));
  return Object.assign(reader, { feed, round, reach });
}

/** Appends events of the present, each with a time of its own. */
function live(streams: EventStreams, text?: string) {
  let time = Date.now() - 60_000;
  const positions: string[] = [];
  return { positions, add: () => positions[positions.push(streams.append(edit(text), { at: ++time })) - 1] };
}

describe('a followed stream', () => {
  test('keeps its connection, reports new changes, and can be read again from a little before', async () => {
    const { streams, requests, location } = await stream();
    const { add, positions } = live(streams);
    const reader = await followed(location);
    await reader.reach(add());
    const { place, notifications } = reader;
    const second = add();
    await until(() => reader.notifications > notifications);
    await reader.round();
    expect(reader.place.position).toBe(second);
    reader.place = place;
    await reader.reach(add());
    expect(reader.positions).toEqual([...positions.slice(0, 2), ...positions.slice(1)]);
    expect(requests).toHaveLength(1);
    await reader.feed.close();
    await until(() => streams.open.size === 0);
  });

  test('loses nothing when its connection is closed, broken or dead', async () => {
    const { streams, location } = await stream();
    const { add, positions } = live(streams);
    const reader = await followed(location, waiting({ deadMs: 500 }));
    await reader.reach(add());
    for (const fate of ['end', 'destroy', undefined] as const) {
      for (const response of streams.open.keys()) if (fate) response[fate]();
      streams.open.clear();
      add();
      await reader.reach(add());
    }
    expect(reader).toMatchObject({ positions, warnings: [] });
  });

  test('shows an outage, and comes back by itself no sooner than Retry-After', async () => {
    const times: number[] = [];
    const busy: Handler = (_, response) => response.writeHead(429, { 'retry-after': '1' }).end();
    const { streams, location } = await stream(
      (number) => (times.push(performance.now()), number === 1 ? busy : undefined),
    );
    const position = live(streams).add();
    const reader = await followed(location, { patienceMs: 0 });
    for (const round of [reader.round, reader.round]) await expect(round()).rejects.toThrow('429');
    const { notifications } = reader;
    await until(() => reader.notifications > notifications);
    await reader.round();
    expect(reader).toMatchObject({ positions: [position], warnings: [expect.stringContaining('Trying again')] });
    expect(times).toHaveLength(2);
    expect(times[1] - times[0]).toBeGreaterThan(990);
  });

  test('with old events stays on the connection that confirmed its end, and is not known to be current', async () => {
    const { streams, requests, location } = await stream();
    const reader = await followed(location, waiting(QUICK_END));
    await reader.reach(streams.append(edit()));
    const position = streams.append(edit());
    await reader.reach(position);
    await setTimeout(500);
    await reader.round();
    expect(requests).toHaveLength(2);
    expect(reader.warnings).toHaveLength(1);
    expect(at(reader.feed.currentAt)).toBe(position);
  });

  test('gets past a stall that was taken for its end', async () => {
    const { streams, location } = await stream((number) => (number < 3 ? stalling(streams, 1) : undefined));
    const positions = [streams.append(edit()), streams.append(edit(), now())];
    const reader = await followed(location, waiting({ ...QUICK_END, deadMs: 200 }));
    await reader.reach(positions[1]);
    expect(reader).toMatchObject({ positions, warnings: [expect.stringContaining('taken for its end')] });
  });

  test('is shared by readers that began at different times', async () => {
    const { streams, location } = await stream();
    const { add, positions } = live(streams);
    const shared = waiting({});
    const first = await followed(location, shared);
    await first.reach(add());
    streams.append({ ...edit(), meta: { domain: 'canary' } }, { elapsed: 0, topic: 'codfw.mutation' });
    await first.reach(add());
    const second = await followed(location, shared, { position: positions[1] });
    await second.reach(add());
    expect(streams.open.size).toBe(2);
    await first.reach(positions[2]);
    await second.round();
    await until(() => streams.open.size === 1);
    await first.feed.close();
    await second.reach(add());
    expect(second.positions).toEqual(positions.slice(2));
  });

  test('holds the server back for a reader that rests, and lets a faster one go ahead', async () => {
    const { streams, requests, location } = await stream();
    const { add, positions } = live(streams, 'x'.repeat(200_000));
    const shared = waiting({});
    const [slow, fast] = [await followed(location, shared), await followed(location, shared)];
    add();
    for (const reader of [slow, fast]) await reader.reach(positions[0]);
    while (positions.length < 200) add();
    await setTimeout(500);
    expect([...streams.open.keys()].map(({ writableLength }) => writableLength > 0)).toEqual([true]);
    for (const reader of [fast, slow]) await reader.reach(positions.at(-1));
    expect([fast.positions, slow.positions]).toEqual([positions, positions]);
    expect(requests).toHaveLength(2);
  });
});

test('the reach is checked by one connection, which the reading after it does not repeat', async () => {
  const { streams, requests, location } = await stream();
  const [first, second, third] = [streams.append(edit()), streams.append(edit()), streams.append(edit(), now())];
  const reader = await followed(location, {}, { position: second });
  expect(await reader.feed.checkReach({ position: at(START) })).toEqual({ oldest: undefined });
  streams.records.shift();
  await expect(reader.feed.checkReach({ position: first })).rejects.toMatchObject({
    code: 'position-lost',
    message: expect.stringContaining('--rebuild'),
  });
  expect(await reader.feed.checkReach(reader.place)).toEqual({ oldest: Date.parse(second) });
  await reader.reach(third);
  expect(requests).toHaveLength(4);
});
