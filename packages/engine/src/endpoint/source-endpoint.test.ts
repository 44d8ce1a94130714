// One added triple, and an endpoint that lacks any share of the others. Oxigraph is the endpoint, and the oracle too.
import { SourceAssertion } from '@sluice/evaluator';
import { solutionsOf } from '@sluice/http';
import { Interest } from '@sluice/interests';
import { State } from '@sluice/store';
import fc from 'fast-check';
import { Store } from 'oxigraph';
import { expect, onTestFinished, test } from 'vitest';
import { scratch } from '../../../../test/support/scratch.ts';
import { nt, query } from '../../../../test/support/small-feed.ts';
import type { EndpointConnection } from './connection.ts';
import { RecentEdits } from './recent-edits.ts';
import { SourceEndpoint } from './source-endpoint.ts';
import { EndpointSpelling } from './spelling.ts';

const { SLUICE_TEST_CASES: cases = 25, SLUICE_TEST_SEED: seed = 1 } = process.env;

const node = fc.constantFrom(...'abcdef');
const triple = fc
  .tuple(node, fc.constantFrom(...'pqr'), fc.constantFrom(...'abcdef', '"x"'))
  .map((terms) => nt(terms.join(' ')));

const additionOf = (triples: string[]) => ({ action: 'add' as const, triples, statements: 0, malformed: [] });

function storeOf(triples: Iterable<string>): Store {
  const store = new Store();
  store.load([...triples].join('\n'), { format: 'application/n-triples' });
  return store;
}

const rowsOf = (store: Store, text: string) =>
  solutionsOf({ url: '', headers: {}, body: store.query(text, { results_format: 'json' }) as string });

test.for([
  '?x :p/:q* :a ; :r ?c . ?c :p ?n',
  '?x :p :a ; :q+ ?c . ?c :r ?n FILTER(?c != :b)',
  '?x :p ?s . ?s :q ?c ; :r/:r ?v . ?c :p ?d . ?d :r :a',
  '?x :p ?c . ?y :q ?c ; :r :a . ?x :r ?n',
  '?x :p ?c ; :q ?d . ?c :r+ ?d . ?d :p ?n',
  ':a (:p|:q)+ ?c . ?x :r? ?c ; :p :b',
  'VALUES ?t { :a :b } ?x :p ?u ; :q ?v ; :r ?w ; :p/:r* ?t',
  '?x (:p/^:q)+ ?y . ?y :r :a',
  '?x ?p ?y . ?y !:q :a . :b :q ?z',
])('%s: the triples that are found give every new solution', async (where) => {
  const text = query(`SELECT DISTINCT * { ${where} }`);
  const solutions = (triples: Iterable<string>) =>
    new Set(rowsOf(storeOf(triples), text).map((row) => JSON.stringify(Object.entries(row).sort())));
  const assertion = await SourceAssertion.create([Interest.parse(text)]);
  const state = State.forWriting(scratch());
  onTestFinished(() => state.close());
  let fruitful = 0;

  const entries = fc.uniqueArray(fc.tuple(triple, fc.nat(2)), {
    minLength: 22,
    maxLength: 30,
    selector: ([line]) => line,
  });
  const property = fc.asyncProperty(entries, async (drawn) => {
    const all = drawn.map(([line]) => line);
    const whole = [...solutions(all)];
    const gainedBy = (line: string) => {
      const before = solutions(all.filter((other) => other !== line));
      return whole.filter((solution) => !before.has(solution));
    };
    const last = whole.length > 0 ? all.find((line) => gainedBy(line).length > 0) : undefined;
    if (!last) return;
    fruitful++;
    const lacking = drawn.filter(([line, age]) => age === 0 || line === last).map(([line]) => line);
    const recent = new RecentEdits();
    recent.add(additionOf(lacking), undefined, 0);
    const store = storeOf(all.filter((line) => !lacking.includes(line)));
    const connection = {
      maxCharacters: Infinity,
      cap: 1000,
      select: async (asked) => rowsOf(store, asked),
      isComplete: async () => true,
    };
    const { ask } = new SourceEndpoint(connection as unknown as EndpointConnection, new EndpointSpelling({}), {
      warn: expect.fail,
    });
    const neededFor = assertion.forTransaction({
      read: (work) => state.read((tables) => work(tables.kept(1))),
      former: undefined,
    });
    const found = await neededFor([additionOf([last])], {
      ask,
      added: (shape) => recent.added(shape),
      isGone: () => false,
    });
    const answered = solutions(found);
    expect(gainedBy(last).filter((solution) => !answered.has(solution))).toEqual([]);
  });
  await fc.assert(property, { numRuns: Number(cases), seed: Number(seed), endOnFailure: true });
  expect(fruitful).toBeGreaterThan(Number(cases) / 10);
});
