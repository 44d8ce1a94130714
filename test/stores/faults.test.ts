import fc from 'fast-check';
import type { ChildProcess } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { startFuseki, startVirtuoso } from '../servers/stores.ts';
import { start } from '../support/command.ts';
import { type Fault, faultyProxy } from '../support/faulty-proxy.ts';
import { byValue, newGraph, triplesIn } from '../support/store-client.ts';
import { growingFeed } from './command.ts';

// SLUICE_FAULTS is the number of faults for each store. The seed fixes what happens to the nth request; which request
// that is depends on timing too.
const FAULTS = Number(process.env.SLUICE_FAULTS ?? 25);
const SEED = Number(process.env.SLUICE_SEED ?? 1);
const RUNS_PER_CHECK = 4;

type Blow = Fault | { kind: 'kill'; afterMs: number } | { kind: 'restart'; afterMs: number };

const status = fc.constantFrom(500, 502, 503, 504);
const statusOrReset = fc.option(status, { nil: undefined, freq: 2 });
const kind = <Kind extends string>(name: Kind) => fc.constant(name);
const blows = fc.oneof(
  { weight: 60, arbitrary: fc.constant(undefined) },
  { weight: 6, arbitrary: fc.record({ kind: kind('status'), status }) },
  { weight: 4, arbitrary: fc.record({ kind: kind('reset') }) },
  { weight: 6, arbitrary: fc.record({ kind: kind('lost answer'), status: statusOrReset }) },
  { weight: 10, arbitrary: fc.record({ kind: kind('late'), after: fc.nat(40), status: statusOrReset }) },
  { weight: 6, arbitrary: fc.record({ kind: kind('kill'), afterMs: fc.nat(60) }) },
  { weight: 1, arbitrary: fc.record({ kind: kind('restart'), afterMs: fc.nat(30) }) },
);

/** Every kind comes early, however few faults are asked for. */
const OPENING: (Blow | undefined)[] = [
  ...[undefined, undefined, undefined, undefined],
  { kind: 'lost answer' },
  { kind: 'kill', afterMs: 5 },
  ...[undefined, undefined, undefined, undefined],
  { kind: 'restart', afterMs: 5 },
];

const STORES = {
  'Fuseki in memory, which a restart empties': () => startFuseki('memory'),
  'Fuseki on TDB2': () => startFuseki('tdb2'),
  Virtuoso: () => startVirtuoso({ maxRows: 1_000_000 }),
};

test.each(Object.entries(STORES))(
  `%s ends exact through ${FAULTS} faults`,
  { timeout: 120_000 + FAULTS * 5000 },
  async (name, startStore) => {
    const server = await startStore();
    onTestFinished(() => server.stop());
    const feed = await growingFeed({ seed: SEED, dumpTriples: 8000, triplesPerChangeset: 600 });
    const graph = newGraph();
    const plan = [...OPENING, ...fc.sample(fc.noBias(blows), { seed: SEED, numRuns: FAULTS * 20 })];
    const dealt: Record<string, number> = {};
    let [isCalm, total] = [false, 0];
    let sluice: ChildProcess;
    let restarting = Promise.resolve();

    const proxy = await faultyProxy(server, () => {
      const blow = isCalm ? undefined : plan.shift();
      if (!blow) return undefined;
      dealt[blow.kind] = (dealt[blow.kind] ?? 0) + 1;
      total++;
      const later = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
      const victim = sluice;
      if (blow.kind === 'kill') void later(blow.afterMs).then(() => victim.kill('SIGKILL'));
      else if (blow.kind === 'restart') restarting = restarting.then(() => later(blow.afterMs)).then(server.restart);
      else return blow;
      // An outage is one fault, and not one for each request that meets it.
      if (blow.kind === 'restart') {
        isCalm = true;
        restarting = restarting.then(() => void (isCalm = false));
      }
      return undefined;
    });

    async function replay() {
      const run = start([...feed.replay, '--target', proxy.update, '--graph', graph, '--json']);
      sluice = run.child;
      const { restart: restarts } = dealt;
      const { status, stdout, stderr } = await run.outcome;
      await restarting;
      if (run.child.killed && status === null) return;
      // On a busy machine a store can take longer to start than the command waits. The next run goes on from there.
      if (dealt.restart !== restarts && status === 1 && stderr.includes('Gave up')) return;
      expect(status, stderr).toBe(0);
      for (const one of JSON.parse(stdout).subscriptions) expect(one).toMatchObject({ pending: 0, rejected: 0 });
    }

    while (total < FAULTS) {
      for (let run = 0; run < RUNS_PER_CHECK; run++) await feed.publish(3).then(replay);
      isCalm = true;
      await proxy.release();
      await replay();
      expect(byValue(await triplesIn(server, graph))).toEqual(byValue(feed.expected()));
      isCalm = false;
    }
    console.log(name, { ...dealt, ...proxy.counts });
  },
);
