// The W3C SPARQL 1.1 query tests, run as views whose data arrives in changesets.
import { openEvaluation } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import { toQuad } from '@sluice/rdf';
import { State } from '@sluice/store';
import { DataFactory } from 'n3';
import { isomorphic } from 'rdf-isomorphic';
import { describe, expect, test } from 'vitest';
import { hasRealData } from './support/shared.ts';
import { changesetsEndingAt } from './support/w3c-changesets.ts';
import { expectedOf, queryOf, triplesAt, viewOf, w3cTests } from './support/w3c-suite.ts';

const SEED = process.env.SLUICE_TEST_SEED ?? '1';

/** The tests that no interest can express, by what they use. */
const REFUSED = {
  GRAPH: [
    'aggregates/agg-empty-group-count-graph',
    'bindings/graph',
    ...['exists/exists03', 'exists/exists-graph-variable', 'negation/graph-minus'],
    ...['06', '07', '34', '35'].map((number) => `property-path/pp${number}`),
    ...['01', '02', '03', '04', '05', '07'].map((number) => `subquery/subquery${number}`),
  ],
  FROM: ['construct/constructwhere04'],
  'BNODE()': ['functions/bnode01', 'functions/bnode02'],
  'NOW()': ['functions/now01'],
  'RAND()': ['functions/rand01'],
  'UUID()': ['functions/uuid01', 'functions/uuid02'],
  'STRUUID()': ['functions/struuid01'],
};

/** The suite spells some numbers in its own way. These agree in value and datatype; all others, term for term. */
const RESPELLED = [
  // It expects a computed number in another form than XML Schema 1.0's canonical one: "2100" for 2.1E3, "3" for 3.0.
  ...['aggregates/agg-avg-distinct', 'aggregates/agg-sum-distinct', 'cast/cast-float', 'cast/cast-double'],
  ...['functions/ceil01', 'functions/floor01', 'functions/round01', 'functions/seconds'],
  // It expects a number from the data to be respelled, "2E-1" as "2.0E-1". In a replica it keeps its spelling.
  ...['aggregates/agg-min-02', 'cast/cast-decimal'],
];

/** Not SPARQL, but accepted on purpose: `CONSTRUCT WHERE` is a slice, and may have a FILTER. */
const EXTENSION = 'construct/constructwhere05';

const suite = w3cTests();
const refusals = Object.entries(REFUSED).flatMap(([cause, names]) => names.map((name) => ({ name, cause })));
const malformed = suite.filter(({ result }) => !result);
const runnable = suite.filter(({ name, result }) => result && !refusals.some((refusal) => refusal.name === name));

const named = (name) => suite.find((candidate) => candidate.name === name);

async function replicaOf(interest, changesets) {
  const state = State.temporary();
  try {
    const interests = new Map([['test', interest]]);
    const evaluation = await openEvaluation(state, { source: 'w3c', origin: '{}', interests });
    for (const changeset of changesets) await evaluation.apply([changeset]);
    const [id] = evaluation.interests.keys();
    return await state.read((tables) => [...tables.replicas.pages(id)].flat());
  } finally {
    state.close();
  }
}

const areIsomorphic = (...graphs) =>
  isomorphic(...graphs.map((triples) => triples.map((triple) => toQuad(triple, DataFactory))));

const byValue = (triples) =>
  triples.map((triple) => triple.replace(/(?<=")[^"]+(?="\^\^<\S+#(decimal|float|double)> \.$)/, Number));

const asOne = (changesets) => [{ position: '0', edits: changesets.flatMap(({ edits }) => edits) }];

async function expectResult(w3c, interest, deliver = (changesets) => changesets) {
  const [data, expected] = [await triplesAt(w3c.data), await expectedOf(w3c)];
  const replica = await replicaOf(interest, deliver(changesetsEndingAt(data, SEED + w3c.name)));
  const both = ['The replica:', ...replica, 'Expected:', ...expected, ''].join('\n');
  const isRespelled = RESPELLED.includes(w3c.name);
  expect(areIsomorphic(replica, expected), both).toBe(!isRespelled);
  if (isRespelled) expect(areIsomorphic(byValue(replica), byValue(expected)), both).toBe(true);
}

describe.skipIf(!hasRealData)('the W3C query tests', () => {
  const views = runnable.map((w3c) => ({ ...w3c, interest: Interest.parse(viewOf(w3c)) }));
  const incremental = views.filter(({ interest }) => !interest.plan.reevaluated);
  const reevaluated = views.filter(({ interest }) => interest.plan.reevaluated);

  test(`${incremental.length} are kept incrementally, and ${reevaluated.length} are evaluated again`, () => {
    expect(incremental.length).toBeGreaterThanOrEqual(149);
    expect([views.length, refusals.length, malformed.length]).toEqual([202, 23, 9]);
  });

  test.each(incremental)('incrementally: $name', (w3c) => expectResult(w3c, w3c.interest));

  test.each(reevaluated)('evaluated again: $name', (w3c) => expectResult(w3c, w3c.interest));

  test.each(incremental.filter(({ interest }) => interest.kind === 'view'))(
    'evaluated again, under a LIMIT that cuts nothing: $name',
    async (w3c) => {
      const interest = Interest.parse(`${w3c.interest.text}\nLIMIT 1000000`);
      expect(interest.plan.reevaluated).toBeDefined();
      await expectResult(w3c, interest, asOne);
    },
  );

  test.each(refusals)('refused for $cause: $name', ({ name, cause }) => {
    expect(() => Interest.parse(viewOf(named(name)))).toThrow(`${cause} cannot be used in an interest`);
  });

  test.each(malformed.filter(({ name }) => name !== EXTENSION))('refused, as it is not SPARQL: $name', (w3c) => {
    expect(() => Interest.parse(viewOf(w3c))).toThrow(/is selected, but not grouped|^GRAPH cannot/);
  });

  test(`accepted, though it is not SPARQL: ${EXTENSION}`, () => {
    expect(Interest.parse(queryOf(named(EXTENSION))).kind).toBe('slice');
  });
});
