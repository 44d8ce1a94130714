/** Holds Sluice to the contract, one case at a time. */
import { deepEqual, equal, ok } from 'node:assert/strict';
import type { Case } from './cases.ts';
import { type Expected, shapeOf } from './contract.ts';
import { sourcesOf } from './feeds.ts';
import { type Pattern, type Query, textOf, unique } from './query.ts';
import { follow, type Holdings, nextState } from './sluice.ts';

function without(triples: string[], others: string[]) {
  const excluded = new Set(others);
  return triples.filter((triple) => !excluded.has(triple));
}

const common = (triples: string[], others: string[]) => without(triples, without(triples, others));

function checkSame(actual: string[], expected: string[], what: string) {
  if (actual.join('\n') === expected.join('\n')) return;
  const [missing, stale] = [without(expected, actual), without(actual, expected)];
  throw new Error(`${what} has ${actual.length} triples for ${expected.length}: ${JSON.stringify({ missing, stale })}`);
}

function checkPotential({ replica, potential, subscription }: Holdings, { kept, mayKeep }: Expected, query: Query) {
  const outsideSlice = (triples: string[]) => (query.form === 'view' ? triples : without(triples, replica));
  const extras = mayKeep.map(outsideSlice).filter((triples) => without(triples, potential).length === 0);
  checkSame(potential, unique([...outsideSlice(kept), ...extras.flat()]).sort(), 'The potentially interesting set');
  equal(subscription.potential, potential.length, 'The stored count of potentially interesting triples is wrong');
  equal(subscription.replica, replica.length, "The stored count of the replica's triples is wrong");
}

/** The new entries are net and gapless, belong to changesets of this call, and lead to the replica. */
function checkLog(
  { entries, replica, subscription }: Holdings,
  before: Holdings | undefined,
  from: number,
  to: number,
) {
  const replayed = new Set(before?.replica);
  let newest = before?.subscription.entry ?? 0;
  for (const { entry, removed, added } of entries) {
    equal(entry.entry, ++newest, 'The log has a gap');
    // A view can hold triples before the first changeset.
    ok(entry.position === null ? newest === 1 : from < +entry.position && +entry.position <= to, 'Wrong position');
    deepEqual([entry.removed, entry.added], [removed.length, added.length], "An entry's counts are wrong");
    ok(removed.length + added.length > 0, 'An entry is empty');
    equal(new Set([...removed, ...added]).size, removed.length + added.length, 'An entry lists a triple twice');
    for (const triple of removed) ok(replayed.delete(triple), `An entry removes ${triple}, which is absent`);
    for (const triple of added)
      ok(replayed.size < replayed.add(triple).size, `An entry adds ${triple}, which is present`);
  }
  equal(subscription.entry, newest, 'The newest entry is not the last of the log');
  checkSame([...replayed].sort(), replica, 'The replayed log');
}

/** Whatever the oracle keeps from one source to the next, Sluice keeps too, under the same blank node names. */
function checkNamesStay(actual: string[], expected: string[]) {
  const spare = shapeOf(actual);
  for (const shape of shapeOf(expected)) {
    ok(spare.includes(shape), `A blank node was renamed although its solution stayed: ${shape}`);
    spare.splice(spare.indexOf(shape), 1);
  }
}

/** Where SPARQL leaves a choice, term order settles it: so the replica cannot depend on how the source came about. */
async function replicaAfresh(query: Query, source: Pattern[], state) {
  const cohort = await follow([textOf(query)], state);
  const [{ replica }] = await cohort.apply([[{ action: 'add', triples: source.toReversed() }]]);
  return replica;
}

/** `expectations` has one list for each query, with one item for each changeset. */
export async function judge({ queries, feed, calls }: Case, expectations: Expected[][]) {
  const state = nextState();
  const cohort = await follow(queries.map(textOf), state);
  let before: Holdings[] = [];
  for (let from = 0, call = 0; from < feed.length; call++) {
    const to = Math.min(from + (calls[call]?.size ?? 1), feed.length);
    if (calls[call]?.reopens) await cohort.reopen();
    const after = await cohort.apply(feed.slice(from, to), calls[call]?.backlog);
    for (const [index, query] of queries.entries()) {
      const [holdings, expected] = [after[index], expectations[index][to - 1]];
      try {
        const replica = expected.replica ?? (await replicaAfresh(query, sourcesOf(feed)[to - 1], state));
        checkSame(shapeOf(holdings.replica), shapeOf(replica), 'The replica');
        checkPotential(holdings, expected, query);
        checkLog(holdings, before[index], from, to);
        if (query.form === 'view' && from > 0) {
          const lasting = expectations[index]
            .slice(from - 1, to)
            .map((step) => step.replica ?? [])
            .reduce(common);
          checkNamesStay(common(before[index].replica, holdings.replica), lasting);
        }
      } catch (error) {
        throw new Error(`Interest ${index + 1} after changeset ${to}: ${error.message}`, { cause: error });
      }
    }
    [from, before] = [to, after];
  }
}
