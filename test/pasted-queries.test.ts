/** Queries as people write them for Wikidata: as interests, and answered over the replica. */
import { openEvaluation, wikibaseWarnings } from '@sluice/engine';
import { asStandardSparql, Interest } from '@sluice/interests';
import { EmbeddedStore } from '@sluice/propagator';
import { termsOf } from '@sluice/rdf';
import { afterAll, describe, expect, test } from 'vitest';
import { closeState, follow, nextState } from './oracle/sluice.ts';
import { linesOf, sluice } from './support/command.ts';
import { scratch } from './support/scratch.ts';
import { eventually, serveBuilt } from './support/service.ts';

afterAll(closeState);

const NAMESPACES = {
  wd: 'http://www.wikidata.org/entity/',
  wdt: 'http://www.wikidata.org/prop/direct/',
  rdfs: 'http://www.w3.org/2000/01/rdf-schema#',
  skos: 'http://www.w3.org/2004/02/skos/core#',
  schema: 'http://schema.org/',
  xsd: 'http://www.w3.org/2001/XMLSchema#',
};

const nt = (text: string) =>
  text
    .split(/\s*[;\n]\s*/)
    .filter(Boolean)
    .map(
      (line) =>
        `${line.replace(/\b(wdt?|rdfs|skos|schema|xsd):(\w+)/g, (_, prefix, name) => `<${NAMESPACES[prefix]}${name}>`)} .`,
    );

const SOURCE = nt(`
  wd:Q1 wdt:P31 wd:Q9; wd:Q2 wdt:P31 wd:Q9; wd:Q3 wdt:P31 wd:Q9
  wd:Q1 wdt:P17 wd:Q7; wd:Q2 wdt:P17 wd:Q7; wd:Q2 wdt:P17 wd:Q8
  wd:Q1 wdt:P2 "5"^^xsd:integer; wd:Q3 wdt:P2 "7"^^xsd:integer
  wd:Q1 rdfs:label "one"@en; wd:Q1 rdfs:label "eins"@de; wd:Q2 rdfs:label "Two"@mul; wd:Q2 rdfs:label "two"@en
  wd:Q3 rdfs:label "trois"@fr; wd:Q7 rdfs:label "seven"@en; wd:Q9 rdfs:label "nine"@en
  wd:Q1 schema:description "first"@en; wd:Q1 skos:altLabel "b"@en; wd:Q1 skos:altLabel "a"@en; wd:Q2 skos:altLabel "z"@de
  wd:Q1 wdt:P625 "Point(7.1 -50.5)"; wd:Q2 wdt:P625 <https://wikibase.example/.well-known/genid/1f>; wd:Q3 wdt:P625 _:n1
  wd:Q1 wdt:P569 "1899-12-31T00:00:00Z"^^xsd:dateTime; wd:Q1 wdt:P570 "2000-03-01T12:00:00Z"^^xsd:dateTime
  wd:Q2 wdt:P569 "1999-01-01T00:00:00Z"^^xsd:dateTime; wd:Q2 wdt:P570 "2000-01-01T00:00:00Z"^^xsd:dateTime`);

const service = (patterns = '') =>
  `SERVICE wikibase:label { bd:serviceParam wikibase:language "[AUTO_LANGUAGE],mul,en" . ${patterns} }`;
const [ITEMS, COUNTRY, SIZE] = ['?x wdt:P31 wd:Q9 .', 'OPTIONAL { ?x wdt:P17 ?c }', 'OPTIONAL { ?x wdt:P2 ?v }'];

function rowsOf(json: string) {
  const { head, results } = JSON.parse(json);
  const cell = (term) =>
    term ? term.value.replace(NAMESPACES.wd, 'wd:') + (term['xml:lang'] ? `@${term['xml:lang']}` : '') : '-';
  return results.bindings
    .map((row) => head.vars.map((name) => cell(row[name])).join(' '))
    .sort()
    .join(' | ');
}

async function replicaOf(text: string) {
  const cohort = await follow([text], nextState());
  const [{ replica }] = await cohort.apply([[{ action: 'add', triples: SOURCE.map(termsOf) }]]);
  return replica;
}

async function answerOver(triples: string[], text: string) {
  const store = await EmbeddedStore.open();
  store.add(triples, (triple) => expect.unreachable(triple));
  return store.query(asStandardSparql(text)).text;
}

const DAYS = (Date.parse('2000-03-01T12:00:00Z') - Date.parse('1899-12-31T00:00:00Z')) / 86_400_000;

test.for([
  [
    `SELECT ?xLabel ?xDescription ?xAltLabel ?cLabel ?vLabel { ${service()} ${ITEMS} ${COUNTRY} ${SIZE} }`,
    'Q3 - - - 7 | Two@mul - - Q8 - | Two@mul - - seven@en - | one@en first@en a, b@en seven@en 5',
  ],
  [
    `SELECT * { ${ITEMS} ${service('?x rdfs:label ?n')} BIND(UCASE(?n) AS ?u) FILTER(CONTAINS(?u, "O")) }`,
    'wd:Q1 one@en ONE@en | wd:Q2 Two@mul TWO@mul',
  ],
  [`SELECT ?xLabel ?n { ${ITEMS} ${service('wd:Q9 rdfs:label ?n')} }`, '- nine@en | - nine@en | - nine@en'],
  [`SELECT ?xLabel { ${ITEMS} OPTIONAL { ${service()} } }`, 'Q3 | Two@mul | one@en'],
  [
    `SELECT ?xLabel { ${ITEMS} OPTIONAL { ?x rdfs:label ?xLabel FILTER(LANG(?xLabel) = "de") } ${service()} }`,
    'Q3 | Two@mul | eins@de',
  ],
  [
    `SELECT ?xLabel { ${service()} } VALUES ?x { wd:Q1 wd:Q5 <https://wikibase.example/entity/Q6> <urn:x> }`,
    'Q5 | Q6 | one@en | urn:x',
  ],
  [`SELECT ?xLabel WITH { SELECT ?x { ?x wdt:P2 [] } } AS %a { INCLUDE %a ${service()} }`, 'Q3 | one@en'],
  [
    `SELECT ?cLabel (COUNT(?x) AS ?n) { ${ITEMS} ${COUNTRY} ${service()} } GROUP BY ?cLabel HAVING (?n > 1) (?n < 3)`,
    'seven@en 2',
  ],
  [
    `SELECT ?x (GROUP_CONCAT(DISTINCT ?n; separator=", ") AS ?all) { ${ITEMS} ${COUNTRY} FILTER(?x != wd:Q2) ${service('?c rdfs:label ?n')} } GROUP BY ?x`,
    'wd:Q1 seven | wd:Q3 ',
  ],
  [
    `SELECT (MIN(?v) AS ?a) (MAX(?v) AS ?b) (SUM(?v) AS ?s) (AVG(?v) AS ?m) (SAMPLE(?none) AS ?k) { ${ITEMS} ${SIZE} }`,
    '5 7 12 6 -',
  ],
  [`SELECT * { ${ITEMS} ${SIZE} BIND(IF(BOUND(?v), ?v, "none") AS ?v) }`, 'wd:Q1 5 | wd:Q2 none | wd:Q3 7'],
  [`SELECT ?x { ${ITEMS} ?x wdt:P17 ?c BIND(wd:Q8 AS ?c) }`, 'wd:Q2'],
  ['SELECT (COUNT(?v) AS ?n) (MAX(?none) AS ?m) (IF(BOUND(?m), 0, 2 * ?n) AS ?twice) { ?x wdt:P2 ?v }', '2 - 4'],
  ['SELECT (?v + 1 AS ?v) { ?x wdt:P2 ?v FILTER((?v > 5 || false) IN (true)) }', '8'],
  ['SELECT ?x { ?x wdt:P625 ?place FILTER wikibase:isSomeValue(?place) }', 'wd:Q2 | wd:Q3'],
  ['SELECT (geof:longitude(?p) AS ?east) { ?x wdt:P625 ?p FILTER(geof:latitude(?p) < -50) }', '7.1'],
  [
    'SELECT ?days { ?x wdt:P569 ?born ; wdt:P570 ?died BIND(?died - ?born AS ?days) FILTER(?days > 365) }',
    String(DAYS),
  ],
  ['SELECT (?v - ?v AS ?none) { ?x wdt:P2 ?v . hint:Prior hint:rangeSafe true } LIMIT 1', '0'],
])('%s is answered over its own replica', async ([text, rows]) => {
  expect(rowsOf(await answerOver(await replicaOf(text), text))).toBe(rows);
});

test('a view has the labels that the service would give', async () => {
  const labels = `CONSTRUCT { ?x schema:name ?xLabel } { ${ITEMS} ${service()} }`;
  const names = nt('wd:Q1 schema:name "one"@en; wd:Q2 schema:name "Two"@mul; wd:Q3 schema:name "Q3"');
  expect(await replicaOf(labels)).toEqual(names);
  expect(linesOf(await answerOver(SOURCE, labels))).toEqual(names);
  expect(await replicaOf(labels.replace('Label', 'AltLabel'))).toEqual(nt('wd:Q1 schema:name "a, b"@en'));
});

test('CONSTRUCT WHERE gives triples, and a query in standard SPARQL reaches the store as it is', async () => {
  expect(linesOf(await answerOver(SOURCE, 'CONSTRUCT WHERE { wd:Q1 wdt:P17 ?c }'))).toEqual(nt('wd:Q1 wdt:P17 wd:Q7'));
  const standard = `PREFIX wdt: <${NAMESPACES.wdt}> SELECT (?b - ?a AS ?d) { ?x wdt:P569 ?a ; wdt:P570 ?b } # note`;
  expect(asStandardSparql(standard)).toBe(standard);
});

test('a replica that the first release fetched for an interest with hints is said to lack triples', async () => {
  const state = nextState();
  const origin = JSON.stringify({ initial: [], endpoint: 'http://127.0.0.1:1/sparql', potential: 'source' });
  const interests = new Map([
    ['hinted', Interest.parse(`SELECT * { ${ITEMS} hint:Prior hint:runFirst true }`)],
    ['plain', Interest.parse(`SELECT * { ${ITEMS} }`)],
  ]);
  const evaluation = await openEvaluation(state, { source: 'old', origin, interests });
  const warnings = () => state.read((tables) => wikibaseWarnings(tables, evaluation, undefined));
  expect(await warnings()).toEqual([]);
  await state.write(({ cohorts }) => cohorts.setAsFormat1(evaluation.cohort, true));
  expect(await warnings()).toEqual([expect.stringMatching(/^hinted: .*build it again/)]);
});

describe('through the command and the service', () => {
  const text = `SELECT ?xLabel ?cLabel { ${ITEMS} ${COUNTRY} ${service()} } ORDER BY STR(?xLabel) ?c LIMIT 2`;
  const NOTICE = /holds all that matches.*LIMIT/;
  const ANSWER = 'Q3 - | Two@mul seven@en';
  const files = { 'pasted.rq': text, 'feed/000001.added.nt': SOURCE.join('\n') };

  test('replay, explain and query', async () => {
    const cwd = scratch(files);
    const replayed = await sluice('replay --changesets feed --interest pasted.rq --state state --out out.nt', { cwd });
    expect(replayed).toMatchObject({ status: 0, stderr: expect.stringMatching(NOTICE) });
    const labels = (lines: string[]) => lines.filter((line) => line.includes('@'));
    expect(labels((await sluice('export --state state', { cwd })).lines)).toEqual(
      nt(
        'wd:Q1 rdfs:label "one"@en; wd:Q2 rdfs:label "Two"@mul; wd:Q2 rdfs:label "two"@en; wd:Q7 rdfs:label "seven"@en',
      ),
    );
    expect(labels((await sluice('export --potential --state state', { cwd })).lines)).toEqual(
      nt('wd:Q9 rdfs:label "nine"@en'),
    );
    expect((await sluice('explain pasted.rq', { cwd })).stdout).toMatch(NOTICE);
    expect(rowsOf((await sluice('query pasted.rq --json --state state', { cwd })).stdout)).toBe(ANSWER);

    const names = Array.from({ length: 400 }, (_, number) => `?v${number}`);
    const optionals = names.map((name) => `OPTIONAL { ?x wdt:P17 ${name} }`).join(' ');
    const deep = `SELECT ${names.join('Label ')}Label { ${ITEMS} ${optionals} ${service()} }`;
    expect(await sluice(['query', deep, '--state', 'state'], { cwd })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^error: The query is too deep[^\n]*\n$/),
    });
  });

  test('subscribing, and the SPARQL endpoint', async () => {
    const cwd = scratch(files);
    const sources = { wiki: { changesets: `${cwd}/feed`, settle: '0s' } };
    const running = await serveBuilt({ state: `${cwd}/state`, listen: '127.0.0.1:0', sources });
    const created = await running.put('pasted', { source: 'wiki', interest: text });
    expect(await created.json()).toMatchObject({ warnings: [expect.stringMatching(NOTICE)] });
    await eventually(() => running.status('pasted')).toMatchObject({ replica: 10 });
    const ask = (query: string) => running.get(`/subscriptions/pasted/sparql?query=${encodeURIComponent(query)}`);
    expect(rowsOf(await (await ask(text)).text())).toBe(ANSWER);
    const faulty = await ask(`SELECT * {\n${service('?x rdfs:label 1')} }`);
    expect(await faulty.json()).toMatchObject({ code: 'query-syntax', line: 2 });
  });
});
