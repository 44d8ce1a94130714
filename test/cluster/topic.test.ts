import { openFeed } from '@sluice/changesets';
import { randomBytes } from 'node:crypto';
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { type KafkaBroker, startKafka } from '../servers/kafka.ts';
import { sluice, start, until } from '../support/command.ts';
import { EVERYTHING, follower, replicaIn } from '../support/follow.ts';
import { folderHandler, serve } from '../support/http-server.ts';
import { brokerProxy, FETCH, newTopic, PRODUCE } from '../support/publishers/kafka.ts';
import { EventStreams, mutation } from '../support/publishers/wikidata.ts';
import { lineOf, readFeed } from '../support/read-feed.ts';
import { scratch, writeFiles } from '../support/scratch.ts';
import { eventually, runCommand } from '../support/service.ts';
import { hasRealData, realData } from '../support/shared.ts';
import { prefixed, triplesOf } from '../support/wikibase.ts';

let kafka: KafkaBroker;
beforeAll(async () => void (kafka = await startKafka()));
afterAll(() => kafka?.stop());

const nameOf = (number: number) => String(number).padStart(6, '0');
const names = (first: number, last: number) => Array.from({ length: last - first + 1 }, (_, i) => nameOf(first + i));
const linesTo = (last: number) => names(1, last).map(lineOf);

/** About so many megabytes, which do not pack. */
const noise = (megabytes: number) =>
  Array.from(
    { length: megabytes * 100 },
    () => `<http://x/s> <http://x/p> "é${randomBytes(7500).toString('base64')}" .\n`,
  ).join('');

/** A feed in a folder, in which each changeset adds a triple that names it, and a topic for it. */
function setUp(count: number, files = {}) {
  const feed = scratch();
  const add = (first: number, last = first) =>
    writeFiles(feed, Object.fromEntries(names(first, last).map((name) => [`${name}.added.nt`, `${lineOf(name)}\n`])));
  add(1, count);
  writeFiles(feed, files);
  const topic = newTopic(kafka.brokers);
  async function expectCopy() {
    const [copy, original] = [await readFeed(topic.address), await readFeed(feed)];
    expect(copy).toMatchObject({ error: undefined, positions: original.positions });
    expect(copy.edits.join('\n') === original.edits.join('\n')).toBe(true);
  }
  return { feed, add, topic, expectCopy };
}

/** Lets so many writes through to the broker, and holds the next until `release`. */
async function holdingWrites(passed: number) {
  const gate = { release: undefined as (() => void) | undefined, brokers: '' };
  gate.brokers = await brokerProxy(kafka.brokers, {
    onRequest: ({ api, pass }) => (api === PRODUCE && passed-- === 0 ? void (gate.release = pass) : pass()),
  });
  return gate;
}

describe('sluice publish', () => {
  test('makes the topic, writes the documented messages, and goes on from them', async () => {
    const { feed, topic } = setUp(3);
    const first = await sluice([...topic.flags(feed), '--after', '000001', '--until', '000002']);
    // A slow broker earns a warning before that.
    const last = `${topic.address} has gained 1 changeset, and stands at 000002.\n`;
    expect(first).toMatchObject({ status: 0, stderr: expect.stringContaining(last) });
    const header = `"publisher":"P","source":"dbpedia-live ${feed}","format":"dbpedia-live","count":0,"after":"000001"`;
    const checksum = crc32(`${lineOf('000002')}\n`).toString(16);
    expect((await topic.messages()).map(({ value }) => value.replace(/"[\da-f]{12}"/, '"P"'))).toEqual([
      `{"sluice":1,"offset":0,${header},"part":0,"parts":1}\n{}\n`,
      `{"sluice":1,"offset":1,${header},"position":"000002","part":0,"parts":1}\n` +
        `${JSON.stringify({ bookmark: `{"serial":2,"added":"37:${checksum}"}` })}\n` +
        `{"action":"add","statements":1,"bytes":37}\n${lineOf('000002')}\n`,
    ]);
    expect(await topic.publish(feed, { after: '000001' })).toMatchObject({ changesets: 1, position: '000003' });
    expect(await topic.publish(feed)).toMatchObject({ changesets: 0, position: '000003' });
    expect(await topic.end()).toBe(3);
    const cwd = scratch({ 'all.rq': EVERYTHING });
    const replayed = await sluice(['replay', '--interest', 'all.rq', '--changesets', topic.address], { cwd });
    expect(replayed).toMatchObject({ status: 0, lines: linesTo(3).slice(1) });
  });

  test('takes the topic from the address', async () => {
    const { feed, topic, expectCopy } = setUp(2);
    const publishTo = (address: string) => sluice(['publish', '--changesets', feed, '--kafka', address]);
    expect(await publishTo(kafka.brokers)).toMatchObject({ status: 2, stderr: expect.stringContaining('--topic') });
    expect(await publishTo(topic.address)).toMatchObject({ status: 0 });
    await expectCopy();
  });

  test('waits for a feed that is down at the start, if it follows, but not for a refusal to end', async () => {
    const { feed, topic } = setUp(2, { 'lastPublishedFile.txt': '000002' });
    let status: number | undefined = 401;
    const files = folderHandler(feed);
    const { url } = await serve((request, response) =>
      status ? response.writeHead(status).end() : files(request, response),
    );
    await expect(topic.publish(url, { follow: true })).rejects.toThrow(/401/);
    status = 503;
    await expect(topic.publish(url, { patienceMs: 0 })).rejects.toThrow(/503/);

    const stop = new AbortController();
    const warn = (message: string) => void (/503.*Waiting for the feed/.test(message) && (status = undefined));
    const ended = topic.publish(url, { follow: true, patienceMs: 0, signal: stop.signal, warn }).catch(() => undefined);
    onTestFinished(async () => void (stop.abort(), await ended));
    await eventually(async () => (await readFeed(topic.address)).positions).toEqual(names(1, 2));
  });

  test('splits a large changeset and a long line, which count only when whole, whenever it is killed', async () => {
    const long = `<http://x/s> <http://x/p> "${randomBytes(1_200_000).toString('base64')}" .\n`;
    const { feed, topic, expectCopy } = setUp(3, { '000002.added.nt': noise(5) + long });
    for (const passed of [0, 3, 1, 5]) {
      const gate = await holdingWrites(passed);
      const { child, outcome } = start(topic.flags(feed, gate.brokers));
      await until(() => gate.release);
      child.kill('SIGKILL');
      await outcome;
      const seen = await readFeed(topic.address);
      expect(seen).toMatchObject(passed === 0 ? { error: { code: 'topic-empty' } } : { positions: ['000001'] });
      if (passed > 0) expect(seen.error).toBeUndefined();
      // The dying process's last write arrives after all.
      gate.release();
    }
    await topic.publish(feed);
    await expectCopy();
    expect((await readFeed(topic.address, { after: { position: '000001' } })).positions).toEqual(names(2, 3));
  });

  test('passes a large changeset that was given up, where less follows than it lacks', async () => {
    const { feed, add, topic, expectCopy } = setUp(3, { '000002.added.nt': noise(5) });
    const gate = await holdingWrites(3);
    const stop = new AbortController();
    const publishing = topic.publish(feed, { kafka: gate.brokers, signal: stop.signal });
    await until(() => gate.release);
    stop.abort();
    await expect(publishing).rejects.toThrow();
    add(2);
    await topic.publish(feed);
    await expectCopy();
  });

  test('writes once what it must send twice', async () => {
    const { feed, topic, expectCopy } = setUp(40, { '000020.added.nt': noise(2) });
    let [writes, lost] = [0, 0];
    const via = await brokerProxy(kafka.brokers, {
      onAnswer: ({ api, pass, hangUp }) => (api === PRODUCE && ++writes % 2 === 1 ? (lost++, hangUp()) : pass()),
    });
    const warnings = [];
    await topic.publish(feed, { kafka: via, warn: (message) => warnings.push(message) });
    expect(lost).toBeGreaterThan(3);
    expect(warnings.join()).not.toMatch(/Another publisher/);
    await expectCopy();
    // Compaction would otherwise keep the void copy.
    expect(new Set((await topic.messages()).map(({ key }) => key)).size).toBe(await topic.end());
  });

  test('is harmless as a zombie, and after foreign messages', async () => {
    const { feed, add, topic, expectCopy } = setUp(5, { '000003.added.nt': noise(2) });
    const gate = await holdingWrites(3);
    const warnings = [];
    const zombie = topic.publish(feed, { kafka: gate.brokers, warn: (message) => warnings.push(message) });
    await until(() => gate.release);
    await topic.publish(feed);
    await topic.send('hello\n', '', '{"sluice":1}\n');
    add(6, 8);
    const end = await topic.end();
    gate.release();
    await until(async () => (await topic.end()) > end);
    expect((await readFeed(topic.address)).positions).toEqual(names(1, 5));
    expect(await zombie).toMatchObject({ position: '000008' });
    expect(warnings.filter((warning) => warning.includes('Another publisher'))).toHaveLength(1);
    await expectCopy();
  });

  test('may run three times at once', async () => {
    const { feed, topic, expectCopy } = setUp(300, { '000100.added.nt': noise(3), '000200.added.nt': noise(1) });
    const results = await Promise.all([1, 2, 3].map(() => topic.publish(feed)));
    expect(results.map(({ position }) => position)).toEqual(['000300', '000300', '000300']);
    await expectCopy();
  });

  test('copies an amendment, which a reader gets once', async () => {
    const { feed, add, topic } = setUp(2);
    const { run } = follower(topic.address);
    await topic.publish(feed);
    await run();
    writeFiles(feed, { '000002.removed.nt': `${lineOf('000001')}\n` });
    await topic.publish(feed);
    expect(await run({ until: '000002' })).toMatchObject({ changesets: 1, replica: [lineOf('000002')] });
    add(3);
    await topic.publish(feed);
    expect(await run()).toMatchObject({ changesets: 1, position: '000003' });
    expect((await readFeed(topic.address)).positions).toEqual(['000001', '000002', '000002', '000003']);
    expect((await readFeed(topic.address, { after: { position: '000002' } })).positions).toEqual(['000003']);
  });

  test('refuses what would make the topic wrong', async () => {
    const { feed, add, topic, expectCopy } = setUp(3);
    const codeOf = (publishing) => publishing.catch(({ name, code }) => `${name} ${code}`);
    expect(await codeOf(topic.publish(feed, { after: 'nonsense' }))).toBe('UsageError bad-position');
    expect((await readFeed(topic.address)).error).toMatchObject({ code: 'topic-not-found' });
    await topic.publish(feed);
    add(4, 6);
    const elsewhere = scratch();
    cpSync(feed, elsewhere, { recursive: true });
    expect(await codeOf(topic.publish(feed, { after: '000005' }))).toBe('UsageError range-ahead');
    expect(await codeOf(topic.publish(elsewhere))).toBe('UsageError origin-changed');
    expect(await codeOf(topic.publish(topic.address, { moved: true }))).toBe('UsageError origin-changed');
    expect(await topic.publish(elsewhere, { moved: true })).toMatchObject({ changesets: 3 });
    await expectCopy();

    const [other, small] = [1, 2].map(() => newTopic(kafka.brokers));
    await other.create();
    await other.send('{"order": 17}\n');
    expect(await codeOf(other.publish(feed))).toBe('UsageError not-a-feed');
    await small.create({ 'max.message.bytes': '100' });
    expect(await codeOf(small.publish(feed))).toBe('SluiceError topic-unfit');
    await topic.send('{"sluice":2}\n');
    expect((await readFeed(topic.address)).error).toMatchObject({ code: 'topic-version' });
  });

  test('copies a topic into another, and tells readers of a hole until it is filled', async () => {
    const { feed, add, topic } = setUp(2);
    add(4);
    await expect(topic.publish(feed)).rejects.toMatchObject({ code: 'feed-hole' });
    await expect(topic.publish(feed)).rejects.toMatchObject({ code: 'feed-hole' });
    expect(await topic.end()).toBe(4);
    const stuck = { code: 'publisher-stuck', message: expect.stringContaining('000003 is missing') };
    expect(await readFeed(topic.address)).toMatchObject({ positions: names(1, 2), error: stuck });
    expect((await readFeed(topic.address, { until: '000002' })).error).toBeUndefined();
    add(3);
    await topic.publish(feed);
    const copy = newTopic(kafka.brokers);
    await copy.publish(topic.address);
    expect(await readFeed(copy.address, { after: { position: '2' } })).toMatchObject({
      positions: names(3, 4),
      error: undefined,
    });
  });
});

describe('A topic', () => {
  test('finds every position, and a recent one', async () => {
    const { feed, topic } = setUp(30, { '000007.added.nt': noise(1), '000020.added.nt': noise(1) });
    await topic.publish(feed, { until: '000005' });
    const reader = await openFeed({ location: topic.address, warn: () => undefined });
    onTestFinished(() => reader.close());
    expect(await reader.recent()).toBeUndefined();
    await topic.publish(feed);
    for (let after = 0; after <= 31; after++) {
      const { positions, error } = await readFeed(topic.address, { after: { position: nameOf(after) }, wanted: [] });
      expect([positions, error]).toEqual([after < 30 ? names(after + 1, 30) : [], undefined]);
    }
    const recent = await reader.recent();
    expect(recent.position).toBe('000020');
    expect((await readFeed(topic.address, { after: recent })).positions).toEqual(names(21, 30));
  });

  test.skipIf(!hasRealData)('gives the replicas that DBpedia Live itself gives', async () => {
    const [feed, topic] = [realData('dbpedia-live/changesets'), newTopic(kafka.brokers)];
    await topic.publish(feed);
    for (const name of ['agents', 'described', 'stations']) {
      const interest = readFileSync(realData(`dbpedia-live/expected/${name}.rq`), 'utf8');
      const original = await follower(feed, interest).run();
      expect(original.replica.length).toBeGreaterThan(40);
      expect(await follower(topic.address, interest).run()).toEqual(original);
    }
  });

  test('says what retention has removed, and what to do', async () => {
    const { feed, add, topic } = setUp(2, { '000005.added.nt': noise(1) });
    const [behind, current] = [follower(topic.address), follower(topic.address)];
    await topic.publish(feed, { until: '000002' });
    await behind.run();
    add(3, 4);
    await topic.publish(feed);
    await current.run();
    const endOfFifth = await topic.end();
    await topic.send('a stranger\n');
    add(6, 7);
    await topic.publish(feed);

    const message = expect.stringMatching(
      /Retention has removed .* begins after 000005\. Build .* --rebuild, .*--after/,
    );
    const lost = { error: { code: 'position-lost', message } };
    for (const offset of [endOfFifth - 1, endOfFifth + 1]) {
      await topic.deleteBefore(offset);
      expect(await behind.run()).toMatchObject({ ...lost, position: '000002' });
      expect(await readFeed(topic.address)).toMatchObject({ ...lost, positions: [] });
      expect(await readFeed(topic.address, { after: { position: '000004' } })).toMatchObject(lost);
      expect((await readFeed(topic.address, { after: { position: '000005' } })).positions).toEqual(names(6, 7));
    }
    expect(await current.run()).toMatchObject({ error: undefined, position: '000007' });
    expect(await behind.run({ skipMissing: true })).toMatchObject({
      position: '000007',
      warnings: [expect.any(String)],
    });

    await topic.deleteBefore(await topic.end());
    add(8);
    await expect(topic.publish(feed)).rejects.toThrow(/Retention has removed .* Delete the topic/);
    expect((await current.run()).error).toMatchObject({ code: 'position-lost' });
    await topic.remove();
    await topic.publish(feed, { after: '000007' });
    expect(await current.run()).toMatchObject({ error: undefined, changesets: 1, position: '000008' });
    expect((await readFeed(topic.address, { after: { position: '000003' } })).error.message).toMatch(
      /begun after 000007/,
    );
  });

  test('takes over a state that has followed the original, and one that stays open while it is made anew', async () => {
    const { feed, add, topic } = setUp(3);
    const { run } = follower(feed);
    await run();
    add(4, 9);
    await topic.publish(feed);
    expect(await run({ changesets: topic.address, moved: true })).toMatchObject({
      error: undefined,
      replica: linesTo(9),
    });

    const reader = await openFeed({ location: topic.address, warn: () => undefined });
    onTestFinished(() => reader.close());
    const { last } = await readFeed(topic.address);
    await topic.remove();
    add(10);
    await topic.publish(feed, { after: '000008' });
    const positions = [];
    for await (const { position } of reader.changesets({ after: last })) positions.push(position);
    expect(positions).toEqual(names(9, 10));
  });

  test('that was made anew from another history stops its readers, and the publisher stops too', async () => {
    const { feed, topic } = setUp(3);
    await topic.publish(feed);
    const [ofTopic, ofOriginal] = [(await readFeed(topic.address)).last, (await readFeed(feed)).last];
    writeFiles(feed, Object.fromEntries(names(1, 5).map((name) => [`${name}.added.nt`, `${lineOf(`new-${name}`)}\n`])));
    await expect(topic.publish(feed)).rejects.toMatchObject({ code: 'history-changed' });
    await topic.remove();
    await topic.publish(feed, { until: '000002' });
    expect((await readFeed(topic.address, { after: ofTopic })).warnings).toEqual([
      expect.stringMatching(/ends before/),
    ]);
    await topic.publish(feed);
    for (const after of [ofTopic, ofOriginal]) {
      const stopped = { positions: [], error: { code: 'history-changed' } };
      expect(await readFeed(topic.address, { after })).toMatchObject(stopped);
    }
  });

  test('does not pass for a feed that begins earlier', async () => {
    const { feed, topic } = setUp(5);
    for (const name of names(1, 3)) rmSync(join(feed, `${name}.added.nt`));
    await topic.publish(feed);
    expect((await readFeed(topic.address, { after: { position: '000003' } })).positions).toEqual(names(4, 5));
    expect((await readFeed(topic.address, { after: { position: '000001' } })).error.code).toBe('position-lost');
  });

  test('knows the graphs of the initial data, as a feed of patches does', async () => {
    const [one, two] = ['<http://x/1> <http://x/p> "o"', '<http://x/2> <http://x/p> "o"'];
    const dump = `${one} <http://x/g> .\n${one} <http://x/h> .\n${two} <http://x/g> .\n`;
    const folder = scratch({ 'dump.nq': dump, 'feed/1.rdfp': `D ${one} <http://x/g> .\nD ${two} <http://x/g> .\n` });
    const topic = newTopic(kafka.brokers);
    await topic.publish(join(folder, 'feed'));
    expect((await follower(topic.address).run({ initial: [join(folder, 'dump.nq')] })).replica).toEqual([`${one} .`]);
  });

  test('names the blank nodes of the initial data, as a feed of releases does', async () => {
    const feed = scratch({ '1.0.nt': `_:a <http://x/p> "o" .\n${lineOf('a')}\n`, '2.0.nt': `${lineOf('a')}\n` });
    const topic = newTopic(kafka.brokers);
    await topic.publish(feed);
    const initial = [join(feed, '1.0.nt')];
    expect((await follower(topic.address).run({ initial, after: '1.0' })).replica).toEqual([lineOf('a')]);
    for (const after of [undefined, '0.9', '1.5'])
      expect((await follower(topic.address).run({ initial, after })).error).toMatchObject({ code: 'bad-position' });
  });

  test('is followed by a replay, while it copies a live stream over one connection', async () => {
    const streams = Object.assign(new EventStreams(), { staysOpen: true });
    const { url, requests } = await serve(streams.handler);
    const add = (name: string) => streams.append(mutation('diff', 'Q1', { added: lineOf(name) }), { at: Date.now() });
    const topic = newTopic(kafka.brokers);
    const stop = new AbortController();
    add(nameOf(1));
    const publishing = topic
      .publish(url, { format: 'wikidata', follow: true, signal: stop.signal })
      .catch((error) => error);
    await until(() => requests.length > 0);
    const { state, run } = follower(topic.address);
    const outcome = run({ follow: true, signal: stop.signal });
    for (const name of names(2, 30)) await setTimeout(50, add(name));
    await eventually(() => replicaIn(state)).toEqual(linesTo(30));
    stop.abort();
    expect(await outcome).toMatchObject({ error: undefined, changesets: 30 });
    expect(await publishing).toBe(stop.signal.reason);
    expect(requests).toHaveLength(1);
  });

  test('wakes a service that hardly polls, is quiet when idle, and outlasts the broker', async () => {
    const { feed, add, topic } = setUp(2);
    const publisher = start([...topic.flags(feed), '--follow']);
    await eventually(async () => (await readFeed(topic.address)).positions).toEqual(names(1, 2));
    let requests = 0;
    const via = await brokerProxy(kafka.brokers, {
      onRequest: ({ api, pass }) => ((requests += Number(api === FETCH)), pass()),
    });
    const source = { changesets: `kafka://${via}/${topic.name}`, poll: '0 0 1 1 *' };
    const subscriptions = {
      teams: { source: 'one', interest: 'all.rq' },
      others: { source: 'two', interest: 'all.rq' },
    };
    const configuration = { listen: 0, sources: { one: source, two: source }, subscriptions };
    const service = await runCommand(scratch({ 'all.rq': EVERYTHING, 'sluice.yaml': JSON.stringify(configuration) }));
    const replicas = () => Promise.all([service.replica('teams'), service.replica('others')]);
    await eventually(replicas).toEqual([linesTo(2), linesTo(2)]);
    add(3, 4);
    await eventually(replicas).toEqual([linesTo(4), linesTo(4)]);

    const before = requests;
    await setTimeout(1500);
    expect(requests - before).toBeLessThanOrEqual(2);

    await kafka.kill();
    add(5, 6);
    await kafka.start();
    await eventually(replicas).toEqual([linesTo(6), linesTo(6)]);
    publisher.child.kill('SIGTERM');
    expect(await publisher.outcome).toMatchObject({ status: 0 });
    expect(await service.end('SIGTERM')).toMatchObject({ status: 0 });
    expect((await readFeed(topic.address)).positions).toEqual(names(1, 6));
  });
});

test("a copy of a Wikibase's stream has its initial data converted, and its deletions under the publisher's base", async () => {
  const wikibase = 'https://own.example/';
  const own = (text: string) => text.replaceAll('http://www.wikidata.org/', wikibase);
  const streams = new EventStreams();
  streams.append(mutation('delete', 'Q1'));
  const topic = newTopic(kafka.brokers);
  await topic.publish((await serve(streams.handler)).url, { format: 'wikidata', wikibase });
  const dump = own(prefixed('wd:Q1 wdt:P1 1 . wd:Q2 a wikibase:Item ; wdt:P1 "+1000"^^xsd:decimal .'));
  const initial = [join(scratch({ 'dump.ttl': dump }), 'dump.ttl')];
  expect(await follower(topic.address).run({ initial, wikibase })).toMatchObject({
    error: undefined,
    replica: triplesOf('wd:Q2 wdt:P1 1000.0 .').map(own),
  });
});
