import { outlineOf, QueryEndpoint } from '@sluice/polling';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startFuseki, startVirtuoso } from '../servers/stores.ts';
import { serve } from '../support/http-server.ts';
import { scratch } from '../support/scratch.ts';
import { eventually, serveBuilt } from '../support/service.ts';
import { dataOperation, newGraph, tamper, triplesIn } from '../support/store-client.ts';

const ROOMS = Array.from({ length: 16 }, (_, number) => `<urn:room:${number}>`);
const QUERY_MS = 100;
const BUDGET_MS = 500;

/** Passes queries on, and notes how long the store took for each. */
async function stopwatchBefore(endpoint: string) {
  const executions: { start: number; ms: number }[] = [];
  const proxy = await serve(async ({ body, headers: { accept, 'content-type': type } }, response) => {
    const start = Date.now();
    const answer = await fetch(endpoint, { method: 'POST', body, headers: { accept, 'content-type': type } });
    const text = await answer.text();
    executions.push({ start, ms: Date.now() - start });
    response.writeHead(answer.status, { 'content-type': answer.headers.get('content-type') }).end(text);
  });
  return { url: proxy.url, executions };
}

test('Fuseki is asked for no more than the budget of its time, and a replica of the results ends exact', async () => {
  const fuseki = await startFuseki('memory');
  onTestFinished(() => fuseki.stop());
  const [museum, copy] = [newGraph(), newGraph()];
  const hangs = (room: string, work: number) => `${room} <urn:shows> <urn:work:${work}> .`;
  await tamper(fuseki, dataOperation('INSERT', museum, ROOMS.map(hangs)));
  const queryOf = (room: string) => `CONSTRUCT { ${room} ?p ?o } WHERE {
    { SELECT (<http://jena.apache.org/ARQ/function#wait>(${QUERY_MS}) AS ?slowly) {} }
    GRAPH <${museum}> { ${room} ?p ?o } }`;
  const files = ROOMS.map((room, number) => [`queries/room${number}.rq`, queryOf(room)]);
  const folder = scratch({ ...Object.fromEntries(files), 'shown.rq': 'SELECT * { ?room <urn:shows> ?work }' });
  const { url, executions } = await stopwatchBefore(fuseki.query);
  const service = await serveBuilt({
    state: join(folder, 'state'),
    listen: 0,
    sources: {
      museum: { endpoint: url, queries: join(folder, 'queries'), poll: '* * * * * *', budget: `${BUDGET_MS}ms` },
    },
    targets: { fuseki: { update: fuseki.update } },
    subscriptions: { shown: { source: 'museum', interest: join(folder, 'shown.rq'), target: 'fuseki', graph: copy } },
  });

  const shown = async () => (await triplesIn(fuseki, museum)).filter((triple) => triple.includes('<urn:shows>'));
  await eventually(() => triplesIn(fuseki, copy)).toEqual(await shown());
  const rehung = ROOMS.slice(0, 9);
  await tamper(fuseki, dataOperation('DELETE', museum, rehung.map(hangs)));
  const added = rehung.slice(3).flatMap((room, number) => [hangs(room, 100 + number), `${room} <urn:is> "open" .`]);
  await tamper(fuseki, dataOperation('INSERT', museum, added));
  expect(await shown()).toHaveLength(13);
  await eventually(() => triplesIn(fuseki, copy)).toEqual(await shown());

  const { rounds } = await service.json('/sources/museum/freshness');
  await service.close();
  const starts = rounds.map(({ time }) => Date.parse(time)).sort();
  const slots = starts
    .slice(1)
    .map((end, slot) => executions.filter(({ start }) => start >= starts[slot] && start < end));
  const sum = (some: typeof executions) => some.reduce((total, { ms }) => total + ms, 0);
  expect(Math.min(...executions.map(({ ms }) => ms))).toBeGreaterThanOrEqual(QUERY_MS);
  expect(slots.length).toBeGreaterThan(5);
  // No query starts once the budget is spent, and what the last one takes beyond it is repaid.
  for (const slot of slots) expect(sum(slot.slice(0, -1))).toBeLessThan(BUDGET_MS);
  expect(sum(slots.flat())).toBeLessThan(slots.length * BUDGET_MS + Math.max(...executions.map(({ ms }) => ms)));
});

test('Virtuoso answers each form, and the results that it cuts short are failures', async () => {
  const virtuoso = await startVirtuoso({ maxRows: 200 });
  onTestFinished(() => virtuoso.stop());
  const graph = newGraph();
  const triples = Array.from({ length: 300 }, (_, number) => `<urn:work:${number}> <urn:title> "é ${number}"@fr .`);
  await tamper(virtuoso, dataOperation('INSERT', graph, triples));
  const endpoint = new QueryEndpoint({ url: virtuoso.query, timeLimitMs: 30_000, largestResult: 1e6 });
  onTestFinished(() => endpoint.close());
  function execute(form: string, rest = '{ ?s ?p ?o }') {
    const query = `${form} FROM <${graph}> WHERE ${rest}`;
    return endpoint.execute(query, outlineOf(query), new AbortController().signal);
  }

  expect(await execute('ASK')).toMatchObject({ result: { value: true } });
  expect(await execute('ASK', '{ ?s ?s ?s }')).toMatchObject({ result: { value: false } });
  expect(await execute('DESCRIBE <urn:work:7>', '{}')).toMatchObject({ result: { triples: [triples[7]] } });
  expect(await execute('CONSTRUCT', '{ ?s ?s ?s }')).toMatchObject({ result: { triples: [] } });
  expect(await execute('SELECT *', '{ ?s ?p ?o } LIMIT 200')).toHaveProperty('result.rows.length', 200);
  expect(await execute('CONSTRUCT', '{ ?s ?p ?o } LIMIT 199')).toHaveProperty('result.triples.length', 199);
  for (const form of ['SELECT *', 'CONSTRUCT', 'CONSTRUCT { ?s ?p ?o . ?s a <urn:Work> }', 'DESCRIBE ?s']) {
    expect([form, await execute(form)]).toMatchObject([form, { error: expect.stringContaining('stops at 200 rows') }]);
  }
});
