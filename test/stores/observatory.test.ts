import { State } from '@sluice/store';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startFuseki, type StoreServer } from '../servers/stores.ts';
import { writeCrawls } from '../../packages/bench/src/workloads/crawls.ts';
import { sluice } from '../support/command.ts';
import { anyRounds, recordRounds } from '../support/polled-rounds.ts';
import { scratch } from '../support/scratch.ts';
import { analysedBy, analysesIn, BY_HAND, SMALL_CRAWL } from '../support/small-crawl.ts';
import { tamper } from '../support/store-client.ts';

let fuseki: StoreServer;
beforeAll(async () => void (fuseki = await startFuseki('memory')));
afterAll(() => fuseki?.stop());

async function ask(query: string) {
  const headers = { accept: 'application/sparql-results+json' };
  return (await fetch(fuseki.query, { method: 'POST', headers, body: new URLSearchParams({ query }) })).text();
}

/** The analyses of the state in a folder, once Fuseki has found the same in its export. */
async function agreed(cwd: string) {
  const { lines } = await sluice('observatory export', { cwd });
  await tamper(fuseki, 'CLEAR ALL');
  while (lines.length > 0) await tamper(fuseki, `INSERT DATA { ${lines.splice(0, 2000).join('\n')} }`);
  const reported = analysesIn(JSON.parse((await sluice('observatory report --json', { cwd })).stdout));
  expect(await analysedBy(ask)).toEqual(reported);
  return reported;
}

test('Fuseki agrees with the report and with the case worked by hand', async () => {
  const cwd = scratch(SMALL_CRAWL);
  await sluice('observatory import . --bodies', { cwd });
  expect(await agreed(cwd)).toEqual(BY_HAND);
});

test('Fuseki agrees with the report and with the generator of crawls', async () => {
  const cwd = scratch();
  const truth = await writeCrawls(cwd, { seeds: 150, snapshots: 5, triplesPerDocument: 10 });
  await sluice('observatory import .', { cwd });
  expect(await agreed(cwd)).toEqual(analysesIn({ ...truth }));
});

test('Fuseki agrees with the report on rounds that fetch only some documents', async () => {
  const cwd = scratch();
  const state = State.forWriting(`${cwd}/.sluice`);
  const days = fc.sample(anyRounds, { seed: 9, numRuns: 8 });
  const rounds = days.flatMap((drawn, day) =>
    drawn.map((round) => ({ ...round, time: round.time + day * 86_400_000 })),
  );
  await recordRounds(state, rounds).finally(() => state.close());
  expect((await agreed(cwd)).changes).not.toEqual({});
});
