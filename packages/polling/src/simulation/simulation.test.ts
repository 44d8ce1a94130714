import fc from 'fast-check';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { scratch } from '../../../../test/support/scratch.ts';
import { linkTo, Scheduler, strategyNames } from '../scheduling/index.ts';
import { readSnapshots, readTrace, simulateDocuments, simulateQueries } from './index.ts';

afterEach(() => vi.restoreAllMocks());

const versionOf = (members, seconds) => ({ members: Float64Array.from(members).sort(), seconds });
const snapshotsOf = (series) => ({
  urls: series[0].map((_, index) => String(index)),
  versions: series.map((snapshot) => snapshot.map((members) => versionOf(members))),
});
const traceOf = ([first, ...rest]) => ({
  queries: first.map((_, index) => String(index)),
  initial: first.map((rows) => versionOf(rows, 1)),
  revisions: rest.map((results) => results.map((rows, query) => [query, versionOf(rows, 1)])),
});

/** Runs a simulation, and notes what it fetched in each round: its plan, as far as the allowance went. */
function watch(simulate, costOf) {
  const spy = vi.spyOn(Scheduler.prototype, 'plan');
  const result = simulate();
  const rounds = spy.mock.results.map(({ value: { items, allowance } }, step) => {
    let used = 0;
    return items.map(({ name }) => Number(name)).filter((item) => used < allowance && (used += costOf(step + 1, item)));
  });
  spy.mockRestore();
  return { result, rounds };
}

const seriesOf = (member) => fc.array(fc.array(member, { minLength: 5, maxLength: 5 }), { minLength: 2, maxLength: 9 });
const isSame = (a, b) => String(a) === String(b);

describe('the simulation of documents', () => {
  const experiment = { budget: { amount: 4 }, mode: 'iterative', history: 1 };
  const series = [
    [
      [1, 2, 3, 4],
      [1, 2],
    ],
    [
      [1, 2, 3, 4],
      [1, 5, 6],
    ],
    [[1, 2, 7], []],
  ];

  it('gives the metrics worked by hand', () => {
    // Only the first is ever fetched. Of 6 copied triples 5 are among the 7 true ones, then of 5 there are 3 among 3.
    const [precision, recall] = [(5 / 6 + 3 / 5) / 2, (5 / 7 + 1) / 2];
    expect(simulateDocuments(snapshotsOf(series), 'biggest-first', experiment)).toMatchObject({
      precision: expect.closeTo(precision, 9),
      recall: expect.closeTo(recall, 9),
      f1: expect.closeTo(2 / (1 / precision + 1 / recall), 9),
      fetches: 2,
      effectivity: 0.5,
      stale: (3 + 2) / 2,
      used: (4 + 3) / 2,
    });
  });

  it('starts each single step from perfect copies, and counts no step of the history', () => {
    const stale = (more) =>
      simulateDocuments(snapshotsOf(series), 'biggest-first', { ...experiment, ...more }).steps.map((one) => one.stale);
    expect(stale({ mode: 'single-step' })).toEqual([3, 3]);
    expect(stale({ history: 2 })).toEqual([3]);
  });

  it.each([...strategyNames('documents'), 'clairvoyant'])('is exact under %s with 100%', (strategy) => {
    const result = simulateDocuments(snapshotsOf(series), strategy, { ...experiment, budget: { share: 1 } });
    expect(result).toMatchObject({ precision: 1, recall: 1, stale: 0 });
  });

  const cases = [seriesOf(fc.subarray([1, 2, 3, 4, 5])), fc.constantFrom(...strategyNames('documents'))];
  const watched = (data, strategy) =>
    watch(
      () => simulateDocuments(snapshotsOf(data), strategy, experiment),
      (round, item) => Math.max(1, data[round][item].length),
    );

  it('agrees with sets of quads', () => {
    const quadsOf = (snapshot) => snapshot.flatMap((triples, url) => triples.map((triple) => `${triple} ${url}`));
    fc.assert(
      fc.property(...cases, (data, strategy) => {
        const { result, rounds } = watched(data, strategy);
        const copies = [...data[0]];
        let relevant = 0;
        for (const [step, items] of rounds.entries()) {
          relevant += items.filter((item) => !isSame(copies[item], data[step + 1][item])).length;
          for (const item of items) copies[item] = data[step + 1][item];
          const [held, truth] = [quadsOf(copies), quadsOf(data[step + 1])];
          const right = held.filter((quad) => truth.includes(quad)).length;
          expect(result.steps[step]).toEqual({
            precision: expect.closeTo(held.length ? right / held.length : 1, 9),
            recall: expect.closeTo(truth.length ? right / truth.length : 1, 9),
            stale: held.length + truth.length - 2 * right,
          });
        }
        expect(result.fetches).toBe(rounds.flat().length);
        expect(result.effectivity * result.fetches).toBeCloseTo(relevant);
      }),
      { seed: 1 },
    );
  });

  it('shows a strategy only what it fetched: with all else changed, it fetches the same', () => {
    const isBlind = (data, strategy) => {
      const { rounds } = watched(data, strategy);
      const other = data.map((snapshot, round) =>
        snapshot.map((triples, item) => (round === 0 || rounds[round - 1].includes(item) ? triples : [10 + round])),
      );
      return JSON.stringify(watched(other, strategy).rounds) === JSON.stringify(rounds);
    };
    fc.assert(fc.property(...cases, isBlind), { seed: 1, numRuns: 200 });
    expect(isBlind(series.with(2, series[1]), 'clairvoyant')).toBe(false);
  });
});

describe('the simulation of queries', () => {
  it('gives the metrics worked by hand', () => {
    // They run in turn. The first changes at 2, 3 and 4, and is seen at 4. The third changes at 4, and is never seen.
    const results = [
      [[0], [0], [0]],
      [[0], [1], [0]],
      [[1], [1], [0]],
      [[2], [1], [0]],
      [[3], [1], [1]],
    ];
    expect(simulateQueries(traceOf(results), 'round-robin', 1)).toMatchObject({
      executions: 4,
      relevant: 2,
      irrelevant: 2,
      effectivity: 0.5,
      absoluteDelay: 2 + 1 + 1,
      maxDelay: 2,
      absoluteMiss: 2 + 1,
      maxMiss: 2,
    });
    expect(simulateQueries(traceOf(results), 'clairvoyant', 2)).toMatchObject({
      executions: 5,
      effectivity: 1,
      absoluteDelay: 0,
    });
  });

  it('agrees with a count between each two executions', () => {
    const cases = [seriesOf(fc.subarray([1, 2])), fc.constantFrom(...strategyNames('queries'), 'clairvoyant')];
    fc.assert(
      fc.property(...cases, (data, strategy) => {
        const { result, rounds } = watch(
          () => simulateQueries(traceOf(data), strategy, 2),
          () => 1,
        );
        const spans = data[0].flatMap((_, query) => {
          const runs = [0, ...rounds.flatMap((items, step) => (items.includes(query) ? [step + 1] : [])), data.length];
          return runs.slice(1).map((to, at) => {
            const changes = [...data.keys()].filter(
              (r) => r > runs[at] && r <= to && !isSame(data[r][query], data[r - 1][query]),
            );
            const seen = to < data.length && !isSame(data[to][query], data[runs[at]][query]) ? 1 : 0;
            return { seen, delay: to - (changes[0] ?? to), missed: changes.length - seen };
          });
        });
        const [sum, max] = [(a, b) => a + b, (a, b) => Math.max(a, b)];
        const over = (key, fold) => spans.map((span) => span[key]).reduce(fold);
        expect(result).toMatchObject({
          executions: rounds.flat().length,
          relevant: over('seen', sum),
          absoluteDelay: over('delay', sum),
          maxDelay: over('delay', max),
          absoluteMiss: over('missed', sum),
          maxMiss: over('missed', max),
        });
      }),
      { seed: 1 },
    );
  });
});

describe('a trace', () => {
  const line = (query, revision, result = ['é'], seconds = 1) => JSON.stringify({ query, revision, seconds, result });
  const read = (content) => readTrace(join(scratch({ 't.jsonl': content }), 't.jsonl'));
  const lines = [line('a', 0, ['x', 'y']), line('b', 0), line('a', 3, ['y', 'x']), line('b', 1, ['é'], 2)];

  it('has a change where the rows or their order differ, however it is saved', async () => {
    const trace = await read(lines.join('\n'));
    expect(simulateQueries(trace, 'round-robin', 9)).toMatchObject({ executions: 6, relevant: 1, absoluteMiss: 0 });
    const windows = `\ufeff${lines.toReversed().join('\r\n\r\n')}\r\n`;
    for (const saved of [windows, Buffer.from(windows, 'utf16le'), gzipSync(windows)])
      expect(await read(saved)).toEqual(trace);
  });

  it.each([
    ['{"query": "a", ', /t.jsonl, line 3: this is not JSON/],
    ['[', /line 3: this starts a JSON array/],
    ['null', /line 3: this is not an object/],
    [line(7, 1), /line 3: "query" must be a string/],
    [line('a', 1.5), /line 3: "revision" must be a whole number/],
    [line('a', 1_450_000_000), /line 3: "revision" must be a whole number from 0 to 1000000/],
    [line('a', 1, [], -1), /line 3: "seconds"/],
    [line('a', 1, 'row'), /line 3: "result" must be a list/],
    [line('b', 1), /line 3: "b" has no line for revision 0/],
    [`${line('a', 1)}\n${line('a', 1)}`, /line 4: line 3 already gives revision 1 of "a"/],
    ['', /has no revision after 0/],
  ])('is refused for %s', async (bad, message) => {
    await expect(read(`${line('a', 0)}\n\n${bad}`)).rejects.toThrow(message);
  });

  it('is refused in a legacy encoding', async () => {
    await expect(read(Buffer.from(lines.join('\n'), 'latin1'))).rejects.toThrow(/line 2: the text is not valid UTF-8/);
  });
});

describe('snapshots', () => {
  const quad = (subject, object, url) => `${subject} <http://x/p> ${object} <http://${url}/> .\n`;
  const header = '<http://a/> <http://code.google.com/p/ldspider/ns#headerInfo> _:h <http://a/> .\n';

  it("come from crawls, without bad lines, headers or blank nodes' labels", async () => {
    const folder = scratch({
      '2012-05-13/data.nq.gz': gzipSync(`${header}${quad('_:y', '"1"', 'a')}not RDF\n${quad('_:y', '"1"', 'c')}`),
      '2012-05-06/data.nq': quad('_:x', '"1"', 'a') + quad('<x:s>', '<http://a/#it>', 'b') + quad('_:x', '"1"', 'a'),
    });
    const warnings = [];
    const { urls, versions } = await readSnapshots([folder], (warning) => warnings.push(warning));
    expect(urls).toEqual(['http://a/', 'http://b/', 'http://c/']);
    expect(versions.map((snapshot) => snapshot.map(({ members }) => members.length))).toEqual([
      [1, 1, 0],
      [1, 0, 1],
    ]);
    expect(versions[1][0]).toBe(versions[0][0]);
    expect(versions[0][1].profile.links).toEqual([linkTo('http://a/')]);
    expect(warnings).toEqual([expect.stringMatching(/2012-05-13: 1\. The first is .*data.nq.gz, line 3: /)]);
  });

  it.each([
    ['<x:s> <x:p> <x:o> .\n', /s.nq holds no document \(no statement has an IRI as its graph\)/],
    ['\nsubject,predicate\n', /s.nq, line 2: /],
  ])('are refused for %s', async (content, message) => {
    await expect(readSnapshots([join(scratch({ 's.nq': content }), 's.nq')], () => {})).rejects.toThrow(message);
  });
});
