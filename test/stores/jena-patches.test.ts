// A real Fuseki logs its changes with Jena's own patch writer, and gives the dumps. Its last dataset is the oracle.
import { fromQuad } from '@sluice/rdf';
import { Parser } from 'n3';
import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { installFuseki } from '../servers/installation.ts';
import { freePort, type Supervised, supervised } from '../servers/supervision.ts';
import { canonicalForm } from '../support/blank-nodes.ts';
import { sluice } from '../support/command.ts';
import { scratch, writeFiles } from '../support/scratch.ts';

const PREFIXES = 'PREFIX : <http://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n';
const IN_MEMORY = '[ a ja:MemoryDataset ]';
const DATASETS = { nodes: IN_MEMORY, turtle: IN_MEMORY, values: '[ a tdb2:DatasetTDB2 ; tdb2:location "tdb2" ]' };

const folder = mkdtempSync(join(tmpdir(), 'sluice-jena-'));
let server: Supervised;
let root: string;

const service = ([name, dataset]: [string, string]) => `
  [] a fuseki:Service ; fuseki:name "${name}" ;
    fuseki:endpoint [ fuseki:operation fuseki:update ], [ fuseki:operation fuseki:gsp-r ] ;
    fuseki:dataset [ a patch:LoggedDataset ; patch:log "${folder}/${name}.rdfp" ; ja:dataset ${dataset} ] .`;

beforeAll(async () => {
  const configuration = `PREFIX fuseki: <http://jena.apache.org/fuseki#>
    PREFIX ja: <http://jena.hpl.hp.com/2005/11/Assembler#>
    PREFIX tdb2: <http://jena.apache.org/2016/tdb#>
    PREFIX patch: <http://jena.apache.org/rdf-patch#>
    ${Object.entries(DATASETS).map(service).join('')}`;
  writeFileSync(join(folder, 'config.ttl'), configuration);
  mkdirSync(join(folder, 'tdb2'));
  const port = await freePort();
  root = `http://127.0.0.1:${port}`;
  const answers = () =>
    fetch(`${root}/nodes`).then(
      async (response) => (await response.text(), response.ok),
      () => false,
    );
  server = await supervised(folder, answers, 'java', [
    ...['-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-cp', installFuseki()],
    ...['org.apache.jena.fuseki.main.cmds.FusekiMainCmd', '--localhost', `--port=${port}`, '--config=config.ttl'],
  ]);
});
afterAll(() => server?.stop());

/** Jena appends every transaction to one file. What each update adds to it becomes a patch of the feed. */
function publisher(name: keyof typeof DATASETS) {
  const cwd = scratch({ 'all.rq': 'SELECT * { ?s ?p ?o }' });
  let logged = 0;
  let patches = 0;
  async function send(update: string) {
    const headers = { 'content-type': 'application/sparql-update' };
    const response = await fetch(`${root}/${name}`, { method: 'POST', headers, body: PREFIXES + update });
    const answer = await response.text();
    const log = readFileSync(join(folder, `${name}.rdfp`));
    const patch = log.subarray(logged);
    logged = log.length;
    return { patch, isOk: response.ok, answer };
  }
  const dump = async (accept = 'application/n-quads', query = '') =>
    (await fetch(`${root}/${name}${query}`, { headers: { accept } })).text();
  return {
    cwd,
    dump,
    async load(update: string) {
      expect((await send(update)).isOk).toBe(true);
    },
    async publish(update: string, { fails = false } = {}) {
      const { patch, isOk, answer } = await send(update);
      expect(isOk, answer).toBe(!fails);
      writeFiles(cwd, { [`patches/${++patches}.rdfp`]: patch });
      return patch.toString();
    },
    /** The union of its graphs. */
    triples: async () => new Parser({ blankNodePrefix: '' }).parse(await dump()).map(fromQuad),
    replay: (flags = '') => sluice(`replay --interest all.rq --changesets patches ${flags}`.trim(), { cwd }),
  };
}

test("the replica is Jena's dataset, through blank nodes of the dump, graphs and a failed update", async () => {
  const jena = publisher('nodes');
  await jena.load(String.raw`INSERT DATA {
    :shop :address [ :street "Old Lane" ; :floors (1 2) ] ; :owner <_:b1>, <_:a-X:1> .
    <_:b1> :name "Zoë \"Z\"\n"@en-GB . <_:a-X:1> :name "Al" .
    GRAPH :g { :shop :open true ; :sign [ :text "Open" ] } GRAPH :h { :shop :open true } }`);
  const dump = await jena.dump();
  expect(dump).toMatch(/_:B\w+X2D/);
  writeFiles(jena.cwd, { 'dump.nq': dump });

  const updates = [
    'DELETE { ?a :street ?old } INSERT { ?a :street "New Road" ; :by [ :n 1.50, -3, 1e3 ] } WHERE { ?a :street ?old }',
    'DELETE { ?owner :name ?name } INSERT { ?owner :was ?name } WHERE { ?owner :name ?name }',
    'MOVE :g TO :k',
    'DROP GRAPH :h',
    'DELETE WHERE { ?a :by ?b . ?b :n -3 }',
    'DELETE WHERE { GRAPH :k { ?s :sign ?sign . ?sign :text ?text } }',
  ];
  const failed = await jena.publish('INSERT DATA { :no :p 1 } ; COPY :absent TO :g', { fails: true });
  expect(failed).toMatch(/^TA \./m);
  for (const [index, update] of updates.entries()) {
    await jena.publish(update);
    if (index % 3 !== 2) continue;
    const { status, stderr } = await jena.replay('--initial dump.nq --state state');
    const { lines } = await sluice('export --state state', { cwd: jena.cwd });
    expect([status, stderr]).toEqual([0, expect.not.stringMatching(/blank node|malformed|skipped/)]);
    expect(await canonicalForm(lines)).toBe(await canonicalForm(await jena.triples()));
    if (index > 2) continue;
    // What Sluice exports is initial data that the later patches fit too.
    writeFiles(jena.cwd, { 'export.nt': lines.join('\n') });
  }
  const resumed = await jena.replay('--initial export.nt --after 4 --until 6');
  expect(resumed.lines.filter((line) => line.includes('/by>'))).toEqual([]);
  expect(readFileSync(join(jena.cwd, 'export.nt'), 'utf8')).toContain('/by>');
});

test("Jena's Turtle has lost the labels that its patches use, and Sluice says so", async () => {
  const jena = publisher('turtle');
  await jena.load('INSERT DATA { :a :home _:x . :b :home _:x . _:x :street "Old Lane" }');
  writeFiles(jena.cwd, { 'dump.ttl': await jena.dump('text/turtle', '?default') });
  await jena.publish('DELETE WHERE { ?home :street ?street }');
  expect((await jena.replay('--initial dump.ttl')).stderr).toMatch(/warning: .*N-Quads/);
});

test('TDB2 deletes values in another spelling than it adds them, which --literals value makes exact', async () => {
  const jena = publisher('values');
  // No decimals: TDB2 logs the deletion of 1.50, and keeps it.
  await jena.publish(`INSERT DATA { :a :gone 007, +5, 1e3, "51.05"^^xsd:double, "1"^^xsd:boolean,
    "2025-01-01T10:00:00.000Z"^^xsd:dateTime, "5"^^xsd:int ; :stays "x"@en-GB, 12 }`);
  await jena.publish('DELETE WHERE { :a :gone ?value }');
  const expected = (await jena.triples()).sort();
  expect(expected).toHaveLength(2);
  const byTerm = await jena.replay();
  expect(byTerm.lines.length).toBeGreaterThan(2);
  expect(byTerm.stderr).toContain('--literals value');
  expect(await jena.replay('--literals value')).toMatchObject({ status: 0, lines: expected });
});
