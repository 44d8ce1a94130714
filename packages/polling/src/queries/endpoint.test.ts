import { expect, onTestFinished, test } from 'vitest';
import { breakOff, type Handler } from '../../../../test/support/http-server.ts';
import { queryEndpoint } from '../../../../test/support/query-endpoint.ts';
import { QueryEndpoint } from './endpoint.ts';
import { outlineOf } from './outline.ts';

const [SELECT, ASK, CONSTRUCT] = ['SELECT * { ?s ?p ?o }', 'ASK {}', 'CONSTRUCT WHERE { ?s ?p ?o }'];
const [JSON_TYPE, N_TRIPLES] = ['application/sparql-results+json', 'application/n-triples'];
const NO_ROWS = '{"head": {"vars": ["s"]}, "results": {"bindings": []}}';
const TRIPLE = '<x:s> <x:p> <x:o> .\n';

async function polled(data = '', timeLimitMs = 30_000) {
  const server = await queryEndpoint(data);
  const url = `${server.url.replace('//', '//user:hush@')}?key=hush`;
  const endpoint = new QueryEndpoint({ url, timeLimitMs, largestResult: 100_000 });
  onTestFinished(() => endpoint.close());
  const execute = (query: string) => endpoint.execute(query, outlineOf(query), new AbortController().signal);
  return { server, endpoint, execute };
}

const answer =
  (type: string | undefined, body: string, headers = {}, status = 200): Handler =>
  (_, response) =>
    response.writeHead(status, { ...(type && { 'content-type': type }), ...headers }).end(body);

test.each<[string, string, Handler, RegExp]>([
  ['a server error', SELECT, answer('text/plain', 'Out of memory', {}, 500), /500.*Out of memory/],
  ['a web page', ASK, answer('text/html', '<h1>Log in</h1>'), /web page/],
  ['a web page with a wrong type', CONSTRUCT, answer('text/turtle', '<html><body>Log in'), /HTML|web page/],
  ['a notice', CONSTRUCT, answer('text/plain', 'Down for maintenance\n'), /line 1/],
  ['an anytime answer', SELECT, answer(JSON_TYPE, NO_ROWS, { 'x-sql-state': 'S1TAT' }), /only a part/],
  ['an anytime graph', CONSTRUCT, answer(N_TRIPLES, TRIPLE, {}, 206), /only a part/],
  ['a declared cap', CONSTRUCT, answer(N_TRIPLES, TRIPLE, { 'x-sparql-maxrows': 1 }), /stops at 1 rows/],
  ['rows that break off', SELECT, answer(JSON_TYPE, NO_ROWS.slice(0, -3)), /broke off/],
  ['a line that breaks off', CONSTRUCT, answer(N_TRIPLES, `${TRIPLE}<x:s> <x:p`), /line 2|truncated|part/],
  ['a cancelled graph', CONSTRUCT, answer(N_TRIPLES, `${TRIPLE}##  Query cancelled due to timeout ##\n`), /cancelled/],
  ['a broken connection', CONSTRUCT, (_, to) => breakOff(to, Buffer.from(TRIPLE + TRIPLE), TRIPLE.length), /broke/],
  ['an empty answer', CONSTRUCT, answer(undefined, ''), /without statements/],
  ['no content', CONSTRUCT, answer(N_TRIPLES, '', {}, 204), /204/],
  ['rows for a graph', CONSTRUCT, answer('application/json', NO_ROWS), /./],
  ['rows for a truth value', ASK, answer(JSON_TYPE, NO_ROWS), /rows, to an ASK/],
  ['other JSON', SELECT, answer(JSON_TYPE, 'null'), /not answer with SPARQL results/],
  ['too much', CONSTRUCT, answer(N_TRIPLES, TRIPLE.repeat(6000)), /limits\.queryResult/],
])('%s is a failure, which has a cost and tells no secret', async (_, query, fault, message) => {
  const { server, execute } = await polled();
  server.fault = fault;
  const execution = await execute(query);
  expect(execution).toEqual({ seconds: expect.any(Number), error: expect.stringMatching(message) });
  expect(execution.seconds).toBeGreaterThan(0);
  expect(JSON.stringify(execution)).not.toContain('hush');
});

test('an answer that trickles is ended at the time limit, which it costs', async () => {
  const { server, execute } = await polled('', 300);
  server.fault = (_, response) => {
    const trickle = setInterval(() => response.write(' '), 20);
    response.on('close', () => clearInterval(trickle));
  };
  const execution = await execute(SELECT);
  expect(execution).toMatchObject({ error: expect.stringContaining('limits.queryTime') });
  expect(execution.seconds).toBeGreaterThan(0.29);
});

test('an empty graph is a result, and Retry-After is heeded', async () => {
  const { server, endpoint, execute } = await polled();
  expect(await execute(CONSTRUCT)).toMatchObject({ result: { triples: [] } });
  expect(endpoint.isPostponed).toBe(false);
  server.fault = answer('text/plain', '', { 'retry-after': '60' }, 429);
  await execute(ASK);
  expect(endpoint.isPostponed).toBe(true);
});

test('a result that was cut without a word is told from one that has as many rows', async () => {
  const { server, execute } = await polled(`:s :p ${Array.from({ length: 150 }, (_, number) => number)}`);
  server.cap = 120;
  expect(await execute(SELECT)).toMatchObject({ error: expect.stringContaining('stops at 120 rows') });
  expect(await execute(`${SELECT} LIMIT 130`)).toHaveProperty('error');
  expect(await execute(`${SELECT} LIMIT 120`)).toHaveProperty('result.rows.length', 120);
  expect(await execute(CONSTRUCT)).toHaveProperty('result.triples.length', 150);
  server.cap = 151;
  expect(await execute(SELECT)).toHaveProperty('result.rows.length', 150);
  // What has been learnt is not asked again.
  server.queries.length = 0;
  await execute(SELECT);
  expect(server.queries).toEqual([SELECT]);
});
