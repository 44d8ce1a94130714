import { observationsOf, record } from '@sluice/observatory';
import { State } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { hashOf, OBSERVATORY, scriptedDocuments, SOURCE } from '../../../../test/support/scripted-documents.ts';
import { PolledFeed } from './polled-feed.ts';

const about = (subject: string, size: number, version = 0) =>
  Array.from({ length: size }, (_, index) => `<urn:${subject}> <urn:p${index}> "${index === 0 ? version : 0}" .`);

function source(sizes: Record<string, number>) {
  const state = State.temporary();
  onTestFinished(() => state.close());
  const web = scriptedDocuments(state);
  const set = (name: string, size: number, more = {}, version = 0) =>
    web.documents.set(`http://${name}`, { triples: about(name, size, version), ...more });
  for (const [name, size] of Object.entries(sizes)) set(name, size);
  /** The answers of each round. */
  async function take(poller, rounds: number, before?: (round: number) => unknown) {
    const all = [];
    for (let round = 1; round <= rounds; round++) {
      before?.(round);
      await poller.round();
      all.push(web.answers.splice(0));
    }
    return all;
  }
  return {
    ...{ state, web, set, take },
    rounds: () => state.read(({ polling }) => polling.rounds(SOURCE)),
    copy: (name: string) => state.read(({ polling }) => polling.copies.get(SOURCE, `http://${name}`)),
    async changesets(after?: string) {
      const all = [];
      const request = { after: after && { position: after } };
      for await (const { position, edits } of new PolledFeed(state, SOURCE).changesets(request)) {
        all.push({ position, edits: [...edits] });
      }
      return all;
    },
  };
}

const many = (count: number, size: number) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`host${index}.test/`, size]));

test('a budget of triples is kept from the first round on, though no size is known and every document has its own host', async () => {
  const { web, take, rounds } = source(many(40, 50));
  web.onRequest = () => pause();
  const answers = await take(web.poller({ budget: { amount: 200 } }), 10);
  expect((await rounds()).map(({ used }) => used)).toEqual(Array(10).fill(200));
  expect(new Set(answers.flat().map(({ url }) => url)).size).toBe(40);
});

test('a share counts documents until sizes are known, and then triples', async () => {
  const { web, take, rounds } = source(many(20, 10));
  const poller = web.poller({ budget: { share: 0.25 } });
  expect((await take(poller, 2)).map(({ length }) => length)).toEqual([5, 5]);
  expect(await rounds()).toMatchObject(Array(2).fill({ budget: 50, used: 50, fetched: 5 }));
  expect(poller.report()).toMatchObject({ total: 20, waiting: 10, budget: 50 });
});

test('a round ends when documents that have grown use up its budget, and a restart does not forgive the excess', async () => {
  const sizes = { 'a.test/1': 10, 'a.test/2': 10, 'a.test/3': 10 };
  const { web, set, take, rounds } = source(sizes);
  const start = () => web.poller({ budget: { amount: 30 }, strategy: 'age' });
  await take(start(), 1);
  set('a.test/1', 40);
  await take(start(), 1);
  await take(start(), 1);
  expect((await rounds()).map(({ used, debt }) => [used, debt])).toEqual([
    [30, 0],
    [40, 10],
    [20, 0],
  ]);
});

test('hosts are asked at once, up to a limit, and each for one document at a time', async () => {
  const { web, set, take } = source({});
  for (let index = 0; index < 60; index++) set(`host${index % 20}.test/${index}`, 1);
  const busy = new Set();
  let most = 0;
  web.onRequest = async (url) => {
    const { host } = new URL(url);
    expect(busy.has(host)).toBe(false);
    most = Math.max(most, busy.add(host).size);
    await pause();
    busy.delete(host);
  };
  expect((await take(web.poller(), 1))[0]).toHaveLength(60);
  expect(most).toBe(16);
});

test('only the changed triples travel, under their holder, and a round that finds nothing makes no changeset', async () => {
  const { web, set, take, changesets } = source({ 'a.test/': 100, 'b.test/': 100 });
  await take(web.poller(), 3, (round) => round === 2 && set('a.test/', 100, {}, 1));
  expect(await changesets('000001')).toMatchObject([
    {
      position: '000002',
      edits: [
        { action: 'remove', holder: 'http://a.test/', triples: about('a.test/', 1, 0) },
        { action: 'add', holder: 'http://a.test/', triples: about('a.test/', 1, 1) },
      ],
    },
  ]);
});

test('a failing document keeps its copy and backs off, also across restarts', async () => {
  const { web, set, take, copy } = source({ 'a.test/': 2 });
  await take(web.poller(), 1);
  set('a.test/', 0, { fault: 'failed' });
  const attempts = [];
  for (let round = 0; round < 8; round++) attempts.push((await take(web.poller(), 1))[0].length);
  expect(attempts).toEqual([1, 1, 0, 1, 0, 0, 0, 1]);
  expect(await copy('a.test/')).toEqual(about('a.test/', 2));
  expect(web.warnings).toEqual(['http://a.test/: It broke.']);
});

test('ever more 304s of an honest server are believed, but never more than eight', async () => {
  const { web, take } = source({ 'a.test/': 2 });
  const answers = (await take(web.poller(), 29)).flat();
  expect(answers.map(({ isConditional }) => (isConditional ? '.' : 'R')).join('')).toBe(
    'R.R..R....R........R........R',
  );
});

test('a server that is caught lying is asked without validators for all its documents, also after a restart', async () => {
  const { web, set, take, copy } = source({ 'honest.test/': 1 });
  for (const name of ['liar.test/1', 'liar.test/2']) set(name, 1, { server: 'lying' });
  await take(web.poller(), 3, (round) => round === 2 && set('liar.test/1', 1, { server: 'lying' }, 1));
  expect(await copy('liar.test/1')).toEqual(about('liar.test/1', 1, 1));
  expect(web.warnings).toEqual([expect.stringContaining('All documents of http://liar.test are now read in full')]);
  const conditional = (await take(web.poller(), 2)).flat().filter(({ isConditional }) => isConditional);
  expect(conditional.map(({ url }) => url)).toEqual(['http://honest.test/', 'http://honest.test/']);
});

test('a document that no interest uses gets fewer turns, but some', async () => {
  const names = ['a.test/', 'b.test/', 'c.test/', 'd.test/'];
  const { state, web, set, take } = source({});
  await state.write((tables) => {
    const kept = tables.kept(tables.cohorts.create(SOURCE, '{}'));
    kept.triples.add(['<urn:s>', '<urn:p>', '"kept"']);
    kept.holders.hold('http://d.test/', '<urn:s> <urn:p> "kept" .');
    kept.holders.hold('http://a.test/', '<urn:s> <urn:p> "swept out" .');
  });
  const change = (round: number) => names.forEach((name) => set(name, 10, {}, round));
  const urls = (await take(web.poller({ budget: { amount: 10 } }), 80, change)).flat().map(({ url }) => url);
  const [a, b, c, d] = names.map((name) => urls.filter((url) => url.includes(name)).length);
  expect(d).toBeGreaterThan(1.5 * Math.max(a, b, c));
  expect(Math.min(a, b, c)).toBeGreaterThan(2);
});

test('each fetch is observed, and what a crawl saw decides which document is fetched again first', async () => {
  const sizes = { 'a.test/': 10, 'b.test/': 10, 'c.test/': 10 };
  const { state, web, take } = source(sizes);
  await state.write((tables) => {
    for (let week = 1; week <= 6; week++) {
      for (const name of Object.keys(sizes)) {
        const [seed, triples] = [`http://${name}`, about(name, 10, name === 'c.test/' ? week : 0).sort()];
        const fetch = {
          seed,
          exchanges: [{ url: seed, status: 200, headers: {} }],
          graph: { triples, hash: hashOf(triples) },
        };
        record(tables, { source: '', time: week * 7 * 864e5 }, fetch, OBSERVATORY);
      }
    }
  });
  await take(web.poller(), 1);
  expect(await take(web.poller({ budget: { amount: 10 } }), 1)).toMatchObject([[{ url: 'http://c.test/' }]]);
  const own = (await state.read((tables) => observationsOf(tables, 'http://c.test/'))).slice(6);
  expect(own).toMatchObject([
    { source: SOURCE, available: true, triples: 10, added: 1 },
    { source: SOURCE, available: true, triples: 10, added: 0 },
  ]);
});

test('the changes take bounded space, also while a suspended cohort has yet to read them', async () => {
  const { state, web, set, take, changesets } = source({});
  const change = (round: number) => set('a.test/', 3, {}, round);
  await take(web.poller(), 30, change);
  expect((await changesets()).map(({ position }) => Number(position))).toEqual([
    21, 22, 23, 24, 25, 26, 27, 28, 29, 30,
  ]);
  expect(await new PolledFeed(state, SOURCE).recent()).toEqual({ position: '000020' });

  await state.write(({ cohorts }) => {
    const cohort = cohorts.create(SOURCE, '{}');
    cohorts.advance(cohort, { position: '000030' }, 0);
    cohorts.setStatus(cohort, 'suspended');
  });
  await take(web.poller({ retentionMs: -1 }), 30, change);
  const [whole, ...recent] = await changesets();
  expect(recent).toHaveLength(10);
  expect(whole).toMatchObject({ position: '000050', edits: [{ action: 'clear' }, { action: 'add' }] });
  expect(whole.edits[1].triples.toSorted()).toEqual(about('a.test/', 3, 20));
});

test('statements that were left out are told of once for each version', async () => {
  const { web, set, take } = source({});
  await take(web.poller(), 6, (round) => set('a.test/', 1, { skipped: 2 }, Number(round > 5)));
  expect(web.warnings).toEqual(Array(2).fill(expect.stringContaining('were left out: 2')));
});

test('a list that cannot be read removes nothing', async () => {
  const { web, take, copy } = source({ 'a.test/': 2 });
  await take(web.poller(), 1);
  const poller = web.poller({
    adapt: (documents) => Object.assign(documents, { list: () => Promise.reject('No file.') }),
  });
  expect((await take(poller, 2)).flat()).toHaveLength(2);
  expect(await copy('a.test/')).toHaveLength(2);
  expect(web.warnings).toEqual([poller.report().error]);
});

test('a restart goes on with the round of its period, and brings no new budget', async () => {
  const { web, take, rounds } = source(many(10, 10));
  const [budget, stop] = [{ amount: 40 }, new AbortController()];
  web.onRequest = () => web.answers.length === 1 && stop.abort();
  await expect(web.poller({ budget, signal: stop.signal }).round()).rejects.toThrow();
  web.onRequest = undefined;
  expect(await rounds()).toMatchObject([{ used: 10 }]);
  for (let start = 0; start < 3; start++) await web.poller({ budget }).round(0);
  expect(await rounds()).toMatchObject([{ round: 1, used: 40, fetched: 4 }]);

  await web.poller({ budget: { share: 1 } }).round(0);
  expect(web.answers.map(({ url }) => url).sort()).toEqual([...web.documents.keys()].sort());
  await take(web.poller({ budget }), 1);
  await web.poller({ budget }).round(Date.now() + 1000);
  expect((await rounds()).map(({ used }) => used)).toEqual([100, 40, 40]);
});
