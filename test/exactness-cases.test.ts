/** Faults that the random cases of exactness.test.ts have found, each shrunk to a line or two. */
import { afterAll, describe, expect, test } from 'vitest';
import { abbreviated, named } from './oracle/query.ts';
import { closeState, follow, nextState } from './oracle/sluice.ts';

afterAll(closeState);

/** `+ a p b` adds a triple and `- a p b` removes one. Each string is a changeset, with commas between its edits. */
async function replicasOf(query, ...changesets) {
  const cohort = await follow([`PREFIX : <http://e/> ${query}`], nextState());
  const replicas = [];
  for (const changeset of changesets) {
    const edits = changeset.split(', ').map((edit) => {
      const [sign, ...names] = edit.split(' ');
      return { action: sign === '+' ? 'add' : 'remove', triples: [names.map(named)] };
    });
    const [{ replica }] = await cohort.apply([edits]);
    replicas.push(replica.map(abbreviated));
  }
  return replicas;
}

test('BIND may name a variable that only a MINUS has used', async () => {
  const query = 'CONSTRUCT { ?y :p ?x } WHERE { { ?x :p :b MINUS { ?x :q ?y } } BIND(:c AS ?y) }';
  expect(await replicasOf(query, '+ a p b', '+ a q b')).toEqual([[':c :p :a .'], []]);
});

test('DESCRIBE * keeps as much for a selected variable that nothing binds as DESCRIBE ?a does', async () => {
  const where = 'WHERE { { SELECT ?a WHERE { ?x <http://e/p> ?y } } }';
  const cohort = await follow([`DESCRIBE * ${where}`, `DESCRIBE ?a ${where}`], nextState());
  const holdings = await cohort.apply([[{ action: 'add', triples: [['a', 'q', 'a'].map(named)] }]]);
  expect(holdings.map(({ potential }) => potential.map(abbreviated))).toEqual([[':a :q :a .'], [':a :q :a .']]);
});

test('a re-evaluated view keeps no more for an empty walk that each alternative of the next step anchors', async () => {
  const query = 'CONSTRUCT { :a :n ?n } WHERE { { SELECT (COUNT(*) AS ?n) WHERE { ?x (:p*|:p)/(:p|:q) ?y } } }';
  const cohort = await follow([`PREFIX : <http://e/> ${query}`], nextState());
  const triples = ['q', 'r'].map((predicate) => ['a', predicate, 'b'].map(named));
  const [{ potential }] = await cohort.apply([[{ action: 'add', triples }]]);
  expect(potential.map(abbreviated)).toEqual([':a :q :b .']);
});

describe('a template blank node keeps its name', () => {
  test.for([
    ['when an OPTIONAL that binds nothing new stops matching', 'OPTIONAL { ?x :q :b }'],
    ['when one EXISTS takes over from another', 'FILTER(EXISTS { ?x :q :b } || EXISTS { ?x :r :b })'],
  ])('%s', async ([, rest]) => {
    const query = `CONSTRUCT { ?x :has [] } WHERE { ?x :p :b ${rest} }`;
    const [before, after] = await replicasOf(query, '+ a p b, + a q b', '- a q b, + a r b');
    expect(before).toHaveLength(1);
    expect(after).toEqual(before);
  });
});

describe.for([
  ['kept change by change', ''],
  ['evaluated again', 'LIMIT 100'],
])('a view that is %s', ([, limit]) => {
  const solutionsOf = async (where, changeset) =>
    (await replicasOf(`CONSTRUCT { [] :is :solution } WHERE { ${where} } ${limit}`, changeset))[0].length;

  test('lets EXISTS reach into a sub-select', async () => {
    const where = '?x :q :b FILTER EXISTS { { SELECT ?x { OPTIONAL { ?x :p :b } } } }';
    expect(await solutionsOf(where, '+ a q b, + c p b')).toBe(1);
  });

  test('matches the joint of a sequence only with nodes of the source', async () => {
    expect(await solutionsOf('?x :p*/:q* :z', '+ a p b')).toBe(0);
    expect(await solutionsOf('?x :p*/:q* :z', '+ z r b')).toBe(1);
    expect(await solutionsOf(':z :p*/:q* :z', '+ a p b')).toBe(1);
  });

  test('counts two nodes once, however many triples of a negated set join them', async () => {
    expect(await solutionsOf('?x !:p ?y', '+ a q b, + a r b')).toBe(1);
  });
});
