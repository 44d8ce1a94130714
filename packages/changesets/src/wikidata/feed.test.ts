import { termsOf } from '@sluice/rdf';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { EVERYTHING, follower } from '../../../../test/support/follow.ts';
import { serve } from '../../../../test/support/http-server.ts';
import { EventStreams, inPieces, mutation, START, wd } from '../../../../test/support/publishers/wikidata.ts';
import { readFeed } from '../../../../test/support/read-feed.ts';
import { scratch } from '../../../../test/support/scratch.ts';
import { hasRealData, realData } from '../../../../test/support/shared.ts';
import { douglasAdams } from '../../../../test/support/wikibase.ts';

const ABOUT = '<http://schema.org/about>';
const NAME = '<http://schema.org/name>';
const TEXT = '<http://schema.org/description>';
const says = (subject: string, text: string) => `${subject} ${TEXT} "${text}" .`;
const naming = (number: number) => mutation('diff', `Q${number}`, { added: says(wd(`Q${number}`), 'x') });
const named = (...numbers: number[]) => numbers.map((number) => says(wd(`Q${number}`), 'x')).sort();
const dump = (lines: string[]) => join(scratch({ 'dump.nt': `${lines.join('\n')}\n` }), 'dump.nt');

async function stream(interest = EVERYTHING, settings: Partial<EventStreams> = {}) {
  const streams = Object.assign(new EventStreams(), settings);
  const { url, requests } = await serve(streams.handler);
  const location = `${url}/v2/stream/rdf-streaming-updater.mutation.v2`;
  return { streams, requests, location, ...follower(location, interest) };
}

describe.skipIf(!hasRealData)("the publisher's own samples", () => {
  test('the four events', async () => {
    const { streams, run } = await stream();
    const [own, shared] = ['<uri:a> <uri:b> <uri:c> .', '<uri:x> <uri:y> <uri:z> .'];
    for (const [operation, replica] of [
      ['import', [own, shared]],
      ['diff', [own, shared]],
      ['delete', [shared]],
      ['reconcile', [own, shared]],
      ['delete', [shared]],
    ] as const) {
      streams.append(JSON.parse(readFileSync(realData('wikidata', `event-${operation}.json`), 'utf8')));
      expect(await run()).toMatchObject({ error: undefined, changesets: 1, replica });
    }
  });

  /** Q42 in the stream's form, and what is left when the links from it are followed, as the query service does. */
  function partsOfQ42() {
    const all = douglasAdams().sort();
    const entity = wd('Q42');
    const own = new Set([entity]);
    for (const [subject, predicate, object] of all.map(termsOf)) {
      if (subject === entity && object.includes('/entity/statement/')) own.add(object);
      if (predicate === ABOUT && object === entity) own.add(subject);
    }
    return { turtle: all.join('\n'), all, shared: all.filter((triple) => !own.has(termsOf(triple)[0])) };
  }

  const RANKS_AND_NAMES = `SELECT * { { ?s <http://wikiba.se/ontology#rank> ?o } UNION { ?s ${NAME} ?o } }`;

  test.each([
    ['everything', EVERYTHING, /./],
    ['statements and sitelinks without the triples that link them', RANKS_AND_NAMES, /#rank> |\/name> /],
  ])('a whole entity, from a dump and from the stream, keeping %s', async (_, interest, kept) => {
    const { turtle, all, shared } = partsOfQ42();
    const [whole, left] = [all, shared].map((lines) => lines.filter((line) => kept.test(line)));
    expect(whole.filter((line) => line.includes('/statement/q42-')).length).toBeGreaterThan(20);
    const { streams, run } = await stream(interest);
    expect((await run({ initial: [realData('wikidata', 'Q42.ttl')] })).replica).toEqual(whole);
    for (const [event, replica] of [
      [mutation('delete', 'Q4'), whole],
      [mutation('delete', 'Q42'), left],
      [mutation('reconcile', 'Q42', { added: turtle }), whole],
      [mutation('delete', 'Q42'), left],
    ] as const) {
      streams.append(event);
      expect(await run()).toMatchObject({ error: undefined, replica });
    }
  });
});

describe('what an entity owns', () => {
  test('a delete takes what came just before it, and leaves shared data and other entities', async () => {
    const { streams, run } = await stream();
    const lexeme = ['L1', 'L1-F1', 'L1-S1', 'statement/L1-F1-abc', 'statement/l1-abc'].map((name) =>
      says(wd(name), 'x'),
    );
    const others = [says(wd('L10'), 'x'), says(wd('statement/L10-abc'), 'x'), `${wd('L2')} ${TEXT} ${wd('L1')} .`];
    const data = says('<https://www.wikidata.org/wiki/Special:EntityData/L1>', 'x');
    const value = says('<http://www.wikidata.org/value/0af1>', 'x');
    expect(
      (
        await run({
          initial: [dump([...lexeme, ...others, data, says('<http://www.wikidata.org/prop/direct/P1>', 'x')])],
        })
      ).replica,
    ).not.toEqual([]);
    // Enough changes for the last ones to share a transaction.
    for (let count = 0; count < 60; count++) streams.append(mutation('diff', 'Q7'));
    streams.append(
      mutation('diff', 'L1', { added: says(wd('statement/odd'), 'y') + says(wd('L1'), 'y'), linked_shared: value }),
    );
    streams.append(mutation('diff', 'L1', { unlinked_shared: value }));
    streams.append(mutation('delete', 'L1'));
    streams.append(mutation('delete', 'P1'));
    expect((await run()).replica).toEqual([...others, value].sort());
  });

  test('a sitelink that moves goes with its new entity', async () => {
    const page = '<https://en.wikipedia.org/wiki/A>';
    const [block, about] = [says(page, 'A'), (entity: string) => `${page} ${ABOUT} ${wd(entity)} .`];
    const { streams, run } = await stream(`SELECT * { ?s ${TEXT} ?o }`);
    expect((await run({ initial: [dump([block, about('Q1')])] })).replica).not.toEqual([]);
    streams.append(mutation('diff', 'Q1', { deleted: about('Q1'), unlinked_shared: block }));
    expect((await run()).replica).toEqual([block]);
    for (const entity of ['Q2', 'Q3'])
      streams.append(mutation('diff', entity, { added: about(entity), linked_shared: block }));
    streams.append(mutation('delete', 'Q2'));
    expect((await run()).replica).toEqual([block]);
    streams.append(mutation('delete', 'Q3'));
    expect((await run()).replica).toEqual([]);
  });
});

describe('events', () => {
  test('a change in pieces is applied whole, over reconnections and past a canary', async () => {
    const { streams, run } = await stream(EVERYTHING, { closesAfter: 2 });
    const lines = ['a', 'b', 'c', 'd'].map((text) => `${wd('Q1')} ${TEXT} "${text}"@zh-classical .`);
    const pieces = inPieces(
      'reconcile',
      'Q1',
      lines.map((added) => ({ added })),
    );
    streams.append(naming(1));
    for (const piece of pieces.slice(0, 3)) streams.append(piece);
    expect(await run()).toMatchObject({ replica: named(1), warnings: [expect.stringContaining('Only a part')] });
    streams.append({ ...naming(2), meta: { domain: 'canary' } });
    streams.append(pieces[3]);
    expect(await run()).toMatchObject({ changesets: 1, replica: lines, warnings: [] });
  });

  test.each([
    [
      'a lost piece',
      inPieces('diff', 'Q5', [{ added: says(wd('Q5'), 'x') }, {}]).slice(0, 1),
      /piece of the diff of Q5/,
    ],
    [
      'bad Turtle',
      [mutation('diff', 'Q5', { added: `${says(wd('Q5'), 'x')} <a b>` })],
      /Turtle in the diff of Q5.*line 1/,
    ],
    ['an unknown operation', [mutation('merge', 'Q5')], /Q5 has no known operation/],
    ['no JSON', ['{"entity_id'], /not JSON/],
  ])('%s stops the run, and --skip-missing passes it', async (_, events, message) => {
    const { streams, run } = await stream();
    for (const event of [naming(1), ...events, naming(2)]) streams.append(event);
    expect(await run()).toMatchObject({
      error: { code: 'event-damaged', message: expect.stringMatching(message) },
      replica: named(1),
    });
    expect(await run({ skipMissing: true })).toMatchObject({
      warnings: [expect.stringMatching(message)],
      replica: named(1, 2),
    });
  });

  test('a stream that is never silent is left once it has reached the present', async () => {
    const { url } = await serve((_, response) => {
      response.writeHead(200, { 'content-type': 'text/event-stream' });
      const send = () => response.write(`data: ${JSON.stringify({ ...naming(1), dt: new Date().toISOString() })}\n\n`);
      const timer = setInterval(send, 20);
      response.on('close', () => clearInterval(timer));
    });
    const { error, positions } = await readFeed(url);
    expect(error).toBeUndefined();
    expect(positions).not.toEqual([]);
  });
});

describe.each(['timestamp', 'offset'] as const)('the position, with ids by %s', (ids) => {
  test('loses no event of the same millisecond, nor of a topic that wakes', async () => {
    const { streams, run } = await stream(EVERYTHING, { ids, offsetStep: 2 });
    const topics = ['eqiad', 'eqiad', 'eqiad', 'codfw', 'codfw', 'eqiad'];
    for (const [index, centre] of topics.entries()) {
      streams.append(naming(index), { elapsed: 0, topic: `${centre}.mutation` });
      expect(await run()).toMatchObject({ error: undefined, changesets: 1, warnings: [] });
    }
    expect((await run()).replica).toEqual(named(0, 1, 2, 3, 4, 5));
  });

  test('that has expired is never passed in silence', async () => {
    const { streams, run } = await stream(EVERYTHING, { ids });
    streams.append(naming(1));
    const { position } = await run();
    for (const number of [2, 3]) streams.append(naming(number));
    streams.records.splice(0, 2);
    if (ids === 'offset') {
      // Kafka puts such a reader at the end, where it sees only what comes from now on.
      expect(await run()).toMatchObject({ position, warnings: [expect.stringContaining('has not shown')] });
      return;
    }
    const message = /no longer reaches back to 2025-03-01T00:00:01.000Z: it goes on at 2025-03-01T00:00:03/;
    expect(await run()).toMatchObject({
      error: { code: 'position-lost', message: expect.stringMatching(message) },
      position,
      replica: named(1),
    });
    expect(await run({ skipMissing: true })).toMatchObject({
      warnings: [expect.stringMatching(message)],
      replica: named(1, 3),
    });
  });

  test('of --after must lie within the history, or before a history that is whole', async () => {
    const { streams, location } = await stream(EVERYTHING, { ids });
    const positions = [1, 2, 3, 4].map((number) => streams.append(naming(number)));
    const after = (position: string) => readFeed(location, { after: { position } });
    expect(await after(new Date(START).toISOString())).toMatchObject({ positions });
    streams.records.splice(0, 2);
    expect(await after(positions[2])).toMatchObject({ error: undefined, positions: positions.slice(3) });
    expect(await after(positions[0])).toMatchObject({ error: { code: 'position-lost' }, positions: [] });
  });
});

test('an expired event is no loss if the next offset is still there', async () => {
  const { streams, run } = await stream();
  streams.append(naming(1));
  await run();
  streams.append(naming(2));
  streams.records.shift();
  expect(await run()).toMatchObject({ error: undefined, warnings: [], replica: named(1, 2) });
});

test('another data centre, whose offsets are lower, is followed if it has the last event, and refused if not', async () => {
  const { streams, run } = await stream();
  const renumber = (by: number) => {
    for (const record of streams.records) {
      record.offset += by;
      record.data = record.data.replace(/"offset":\d+/, `"offset":${record.offset}`);
    }
  };
  streams.append(naming(1));
  renumber(1000);
  await run();
  renumber(-1000);
  streams.append(naming(2));
  renumber(100);
  expect(await run()).toMatchObject({ error: undefined, warnings: [], replica: named(1, 2) });
  for (const elapsed of [1000, 86_400_000]) {
    streams.records.length = 0;
    streams.append(naming(3), { elapsed });
    expect(await run()).toMatchObject({ error: { code: 'position-lost' }, replica: named(1, 2) });
  }
  expect((await run({ skipMissing: true })).replica).toEqual(named(1, 2, 3));
});

test('a dump with no word on its time gets a warning', async () => {
  const { run } = await stream();
  expect((await run({ initial: [dump(named(1))] })).warnings).toEqual([expect.stringContaining('Give --after')]);
});

describe("a server whose ids are not Kafka's", () => {
  const at = (second: number) => new Date(START + second * 1000).toISOString();

  /** `from` gives the first number to send, for a `Last-Event-ID`. */
  async function recording(idOf: (number: number) => string | undefined, from: (id?: string) => number) {
    const numbers = [1, 2];
    const { url } = await serve(({ headers }, response) => {
      response.writeHead(200, { 'content-type': 'text/event-stream' });
      for (const number of numbers.filter((one) => one >= from(headers['last-event-id'] as string))) {
        const data = JSON.stringify({ ...naming(number), rev_id: number, dt: at(number) });
        response.write(`${idOf(number) ? `id: ${idOf(number)}\n` : ''}data: ${data}\n\n`);
      }
      response.end();
    });
    return { numbers, ...follower(url) };
  }

  const next = (id = '0') => Number(id) + 1;

  test.each([
    ['goes on after the id', String, next],
    ['goes on with the id', String, (id = '0') => Number(id)],
    ['counts in tens', (number) => `${10 * number}`, (id = '0') => Number(id) / 10 + 1],
    ['takes no notice of the id', (number) => `event-${number}`, () => 0],
    ['gives no ids', () => undefined, () => 0],
  ])('and that %s gives each event once', async (_, idOf, from) => {
    const { numbers, run } = await recording(idOf, from);
    expect(await run()).toMatchObject({ error: undefined, changesets: 2 });
    numbers.push(3);
    expect(await run()).toMatchObject({ error: undefined, changesets: 1, replica: named(1, 2, 3) });
    expect(await run()).toMatchObject({ error: undefined, changesets: 0, warnings: [] });
  });

  test.each<[string, (number: number) => string | undefined]>([
    ['no ids', () => undefined],
    ['names for ids', (number) => `event-${number}`],
    [
      'only times in its ids',
      (number) => JSON.stringify([{ topic: 't', partition: 0, timestamp: Date.parse(at(number)) }]),
    ],
  ])('and that has %s may begin up to a minute after the start, with a warning', async (_, idOf) => {
    const { run } = await recording(idOf, () => 0);
    expect(await run({ after: at(-60) })).toMatchObject({ error: { code: 'position-lost' } });
    const near = await recording(idOf, () => 0);
    expect(await near.run({ after: at(-59) })).toMatchObject({
      error: undefined,
      replica: named(1, 2),
      warnings: [expect.stringContaining(`If it had any after ${at(-59)}`)],
    });
  });

  test('stops if its numbers show that it has dropped events, however soon after the start it begins', async () => {
    const { numbers, run } = await recording(String, next);
    numbers.shift();
    expect(await run({ after: at(0) })).toMatchObject({ error: { code: 'position-lost' } });
  });

  test('shows by its numbers that its history is whole, and when it has a gap', async () => {
    const { numbers, run } = await recording(String, next);
    expect(await run({ after: at(0) })).toMatchObject({ error: undefined, replica: named(1, 2) });
    numbers.splice(0, 2, 4);
    expect(await run()).toMatchObject({ error: { code: 'position-lost' }, replica: named(1, 2) });
    expect((await run({ skipMissing: true })).replica).toEqual(named(1, 2, 4));
  });
});
