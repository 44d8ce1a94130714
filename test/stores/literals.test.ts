// TDB2 keeps values, so a patch log of it spells a removal otherwise than the addition that it undoes.
import { expect, onTestFinished, test } from 'vitest';
import { startFuseki, startVirtuoso } from '../servers/stores.ts';
import { sluice } from '../support/command.ts';
import { scratch } from '../support/scratch.ts';
import { dataOperation, newGraph, tamper, triplesInResults } from '../support/store-client.ts';

const INTEGERS = ['integer', 'long', 'int', 'short', 'byte', 'positiveInteger', 'nonNegativeInteger', 'unsignedInt'];
const CLOCKS = ['10:00:00.000Z', '10:00:00.5', '10:00:00.120+05:30', '10:00:00.1234560Z', '10:00:00-00:00', '24:00:00'];
const FLOATS = ['1e3', '51.05', '0.1234567891', '16777217', '-0', '1e-44', '2e23', '1e300', 'INF', '-INF', 'NaN', '.5'];

const SPELLINGS: Record<string, string[]> = {
  ...Object.fromEntries(INTEGERS.map((type) => [type, ['007', '+5', ' 5 ', 'five']])),
  negativeInteger: ['-007', '-036028797018963969', `-0${'9'.repeat(30)}`],
  decimal: ['1.50', '+01.5', '.5', '10', '10.', '-0.0', '100.000', `0.${'0'.repeat(200)}10`, `${'9'.repeat(30)}.10`],
  double: FLOATS,
  float: FLOATS,
  boolean: ['0', '1', ' true'],
  dateTime: [...CLOCKS.map((clock) => `2025-12-31T${clock}`), '-0044-03-15T12:00:00.0Z', '0000-01-01T00:00:00.0Z'],
  dateTimeStamp: ['2025-12-31T10:00:00.000+00:00', '2025-12-31T10:00:00.10-03:30'],
  date: ['2025-12-31-00:00', '2025-12-31+14:00', '2025-12-31-03:30', '2025-02-30'],
  time: CLOCKS,
  duration: ['PT36H'],
};

const TYPED = Object.entries(SPELLINGS).flatMap(([type, texts]) =>
  texts.map((text, index) => `<urn:s:${index}> <urn:${type}> "${text}"^^<http://www.w3.org/2001/XMLSchema#${type}> .`),
);

test('what TDB2 respells is a near miss, and with --literals value it is removed', async () => {
  const server = await startFuseki('tdb2');
  onTestFinished(() => server.stop());
  const graph = newGraph();
  await tamper(server, dataOperation('INSERT', graph, TYPED));
  const query = encodeURIComponent(`SELECT * { GRAPH <${graph}> { ?s ?p ?o } }`);
  const stored = triplesInResults(await (await fetch(`${server.query}?query=${query}`)).text());
  const respelled = stored.filter((triple) => !TYPED.includes(triple));
  expect(stored).toHaveLength(TYPED.length);
  expect(respelled.length).toBeGreaterThan(40);

  const patch = (code: string, triples: string[]) => `TX .\n${triples.map((one) => `${code} ${one}\n`).join('')}TC .\n`;
  const cwd = scratch({
    'all.rq': 'SELECT * { ?s ?p ?o }',
    'patches/1.rdfp': patch('A', TYPED),
    'patches/2.rdfp': patch('D', stored),
  });
  const replay = async (flags: string) =>
    JSON.parse((await sluice(`replay --interest all.rq --changesets patches ${flags}`, { cwd })).stdout).subscriptions;
  expect(await replay('--json')).toMatchObject([{ replica: respelled.length, nearMisses: respelled.length }]);
  expect(await replay('--json --literals value')).toMatchObject([{ replica: 0, nearMisses: 0 }]);
});

const ENDPOINTS = { Fuseki: () => startFuseki('memory'), Virtuoso: () => startVirtuoso() };

test.for(Object.entries(ENDPOINTS))('%s is asked for a value in any spelling', async ([, start]) => {
  const endpoint = await start();
  onTestFinished(() => endpoint.stop());
  const typed = (text: string, type: string) => `"${text}"^^<http://www.w3.org/2001/XMLSchema#${type}>`;
  // The datatype, and the spellings of the store, the interest and the replica.
  const values = [
    ['decimal', '1.50', '01.5', '1.5'],
    ['double', '1000', '1e3', '1.0E3'],
    ['boolean', '1', 'true', 'true'],
    ['dateTime', '2025-01-01T11:00:00+01:00', '2025-01-01T10:00:00.0Z', '2025-01-01T10:00:00Z'],
    ['date', '2025-01-01+00:00', '2025-01-01-00:00', '2025-01-01Z'],
  ];
  const triplesAt = (column: number) => values.map((row) => `<urn:${row[0]}> <urn:p> ${typed(row[column], row[0])} .`);
  const others = [typed('2.5', 'decimal'), typed('0', 'boolean'), typed('2025-01-02Z', 'date')];
  const graph = newGraph();
  await tamper(endpoint, dataOperation('INSERT', graph, [...triplesAt(1), `<urn:other> <urn:p> ${others.join()} .`]));
  const patterns = values.map(([type, , asked]) => `{ ?s <urn:p> ${typed(asked, type)} }`);
  const cwd = scratch({ 'some.rq': `SELECT * { ${patterns.join(' UNION ')} }` });
  for (const potential of ['local', 'source']) {
    const source = `--source-endpoint ${endpoint.query}?default-graph-uri=${graph} --potential ${potential}`;
    const { lines } = await sluice(`replay --interest some.rq ${source} --literals value`, { cwd });
    expect(lines).toEqual(triplesAt(3).sort());
  }
});
