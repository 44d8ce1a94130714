import { State } from '@sluice/store';
import fc from 'fast-check';
import { Store } from 'oxigraph';
import { expect, onTestFinished, test } from 'vitest';
import { anyRounds, KEEP_ALL, recordRounds, urlOf } from '../../../test/support/polled-rounds.ts';
import { analysedBy, analysesIn } from '../../../test/support/small-crawl.ts';
import { applyRetention, IncrementalExport, exportedTriples, observationsOf, record, reportOf } from './index.ts';

function newState() {
  const state = State.temporary();
  onTestFinished(() => state.close());
  return state;
}

const exported = (state: State) => state.read((tables) => [...exportedTriples(tables)].flat());
const rounds = (...fetches: Record<string, number | string>[]) =>
  fetches.map((fetched, index) => ({ source: 'web', time: 1000 * index, fetched }));

async function byOxigraph(state: State) {
  const store = new Store();
  store.load((await exported(state)).join('\n'), { format: 'application/n-triples' });
  return analysedBy((query) => store.query(query, { results_format: 'json' }) as string);
}

test('a seed is compared with its last observation, however many rounds ago, and a 304 confirms a graph', async () => {
  const state = newState();
  await recordRounds(
    state,
    rounds({ a: 'x', b: 'x', c: 'x' }, { a: 304, c: 603 }, { a: 'y', c: 'y' }, { a: 'x', b: 'y' }),
  );
  const expected = {
    appearances: { 2: 2, 4: 1 },
    statuses: {
      '1970-01-01T00:00:00Z': { '2xx': 3 },
      '1970-01-01T00:00:01Z': { '2xx': 1, '6xx': 1 },
      '1970-01-01T00:00:02Z': { '2xx': 2 },
      '1970-01-01T00:00:03Z': { '2xx': 2 },
    },
    changes: { 1: 1, 2: 1 },
  };
  expect(analysesIn(await state.read(reportOf))).toEqual(expected);
  expect(await byOxigraph(state)).toEqual(expected);
  expect((await exported(state)).filter((triple) => triple.includes('Value> "304"'))).toHaveLength(1);
  expect(await state.read((tables) => observationsOf(tables, urlOf('c')))).toEqual([
    { source: 'web', time: 0, status: 200, available: true, triples: 1, removed: 0, added: 0 },
    { source: 'web', time: 1000, status: 603, available: false, triples: 0, removed: 0, added: 0 },
    { source: 'web', time: 2000, status: 200, available: true, triples: 1, removed: 1, added: 1 },
  ]);
});

test("the paper's queries agree with the report on any rounds, and after retention", () =>
  fc.assert(
    fc.asyncProperty(anyRounds, fc.integer({ min: 1, max: 20 }), async (drawn, observations) => {
      const state = newState();
      await recordRounds(state, drawn);
      await state.write((tables) => applyRetention(tables, { ...KEEP_ALL, observations }, 0));
      expect(await byOxigraph(state)).toEqual(analysesIn(await state.read(reportOf)));
    }),
    { seed: 9, numRuns: 40 },
  ));

test('an export that goes on after each fetch gives what a new one does', () =>
  fc.assert(
    fc.asyncProperty(anyRounds, fc.integer({ min: 1, max: 20 }), fc.boolean(), async (drawn, most, isReversed) => {
      const [state, settings] = [newState(), { ...KEEP_ALL, bodies: true, observations: most }];
      let [running, held] = [new IncrementalExport(), new Set()];
      for (const { fetched, ...round } of isReversed ? drawn.toReversed() : drawn) {
        for (const [name, outcome] of Object.entries(fetched)) {
          await recordRounds(state, [{ ...round, fetched: { [name]: outcome } }], settings);
          await state.write((tables) => {
            applyRetention(tables, settings, 0);
            if (!running.isValid(tables)) [running, held] = [new IncrementalExport(), new Set()];
            for (const triple of [...running.additions(tables)].flat()) held.add(triple);
          });
          expect([...held].sort()).toEqual([...new Set(await exported(state))].sort());
        }
      }
    }),
    { seed: 9, numRuns: 25 },
  ));

test.each([{ observations: 50 }, { retention: 49_500 }])('at %o, an export seldom starts afresh', async (limit) => {
  const state = newState();
  let [running, starts] = [new IncrementalExport(), 0];
  for (let time = 0; time < 110_000; time += 1000) {
    await recordRounds(state, [{ source: 'web', time, fetched: { a: `${time}` } }]);
    await state.write((tables) => {
      applyRetention(tables, { ...KEEP_ALL, ...limit }, time);
      const kept = tables.observations.snapshots().length;
      expect(kept).toBeLessThanOrEqual(50);
      expect(kept).toBeGreaterThanOrEqual(Math.min(45, time / 1000));
      const holds = running.isValid(tables);
      if (!holds) [running, starts] = [new IncrementalExport(), starts + 1];
      const added = [...running.additions(tables)].flat().filter((triple) => /#(md5|Observation)>/.test(triple));
      expect(added).toHaveLength(holds ? 2 : 2 * kept);
      expect([...running.additions(tables)]).toEqual([]);
    });
  }
  expect(starts).toBe(10);
});

test('retention drops old rounds and their bodies, but not the graph that a 304 may confirm', async () => {
  const [state, settings] = [newState(), { ...KEEP_ALL, bodies: true }];
  const times = () => state.read((tables) => observationsOf(tables, urlOf('a')).map(({ time }) => time));
  const bodies = () =>
    state.read(({ observations }) => [1, 2, 3, 4].filter((graph) => observations.bodyPiece(graph, 0)));
  await recordRounds(state, rounds({ a: 'x' }, { a: 'y' }, { a: 'y' }, { a: 'z' }), settings);
  expect(await bodies()).toEqual([1, 2, 3]);

  await state.write((tables) => applyRetention(tables, { ...settings, observations: 2 }, 0));
  expect([await times(), await bodies()]).toEqual([
    [2000, 3000],
    [2, 3],
  ]);
  await state.write((tables) => applyRetention(tables, { ...settings, retention: 500 }, 9000));
  expect([await times(), await bodies(), await exported(state)]).toEqual([[], [3], []]);

  await recordRounds(state, rounds({ a: 304 }, { a: 'x' }), settings);
  expect((await state.read(reportOf)).changes).toEqual({ 1: 1 });
});

test('no secret is stored, from a URL or from a header', async () => {
  const state = newState();
  const seed = 'https://ann:SECRET@example.org/a?page=2&access_token=SECRET';
  const headers = {
    'set-cookie': 'SECRET',
    'x-session': 'SECRET',
    etag: '"7"',
    location: '//bob:SECRET@example.org/b?sig=SECRET#id=SECRET',
  };
  const exchanges = [
    { url: seed, status: 302, headers },
    {
      url: 'https://example.org/b?sig=SECRET#id=SECRET',
      status: 404,
      headers: { 'content-location': '/c?key=SECRET' },
    },
  ];
  await state.write((tables) => record(tables, { source: 'web', time: 0 }, { seed, exchanges }, KEEP_ALL));
  const stored = await state.read(({ observations }) => JSON.stringify([...observations.pages(1)]));
  expect(stored).not.toContain('SECRET');
  for (const kept of ['https://example.org/a?page=2', '//example.org/b', 'etag']) expect(stored).toContain(kept);
  expect(await state.read((tables) => observationsOf(tables, seed))).toHaveLength(1);
});
