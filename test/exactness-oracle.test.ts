/** The oracle that judges Sluice is itself judged, by two engines that list solutions over the whole source. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { expectationsOf, expectedOf, shapeOf } from './oracle/contract.ts';
import { askComunica, askOxigraph, isListable, replicaBy } from './oracle/engines.ts';
import { sourcesOf } from './oracle/feeds.ts';
import { canBeEmpty, elementsOf, isBlank, partsOf } from './oracle/query.ts';
import { forAllCases, GRAMMARS, timeout } from './oracle/runs.ts';
import { RESPELLED } from './oracle/vocabulary.ts';

const has = (tree, ...types) => types.some((type) => elementsOf(tree, type).length > 0);
const existsIn = (query) => partsOf(query).filter((part) => 'exists' in part);
const countsSolutions = (query) =>
  query.template?.flat().some(isBlank) || partsOf(query).some((part) => part.aggregate || part.limit || part.offset);

/** Where Oxigraph and Comunica can both depart from the specification, which then decides. */
const DEPARTURES = {
  'an alternative path gives a solution once for each way (18.4)': (query) =>
    countsSolutions(query) && has(query, '|', '!'),
  'an empty walk matches a constant, but a variable only at a node of the source (18.4)': (query) =>
    elementsOf(query, 'path').some(({ path }) => partsOf(path).some((part) => part.type && canBeEmpty(part))),
  'EXISTS substitutes terms for variables, also in MINUS and nested groups (18.6)': (query) =>
    has(existsIn(query), 'minus', 'optional', 'select', 'values', 'bind', 'group', 'union'),
  'the inside of an OPTIONAL is evaluated before it is joined (18.2.2)': (query) =>
    elementsOf(query, 'optional').some(({ group }) => has(group, 'optional', 'select', 'bind', 'minus')),
};

const isRespelled = ([, , object]) => RESPELLED.includes(object);

/** The same source as far as Oxigraph can hold it. */
const canonical = (source) => source.filter((terms) => !isRespelled(terms));

async function agrees(ask, query, source) {
  const { replica } = expectedOf(query, source);
  const theirs = await replicaBy(ask, query, source).catch(() => undefined);
  return replica && theirs && shapeOf(theirs).join() === shapeOf(replica).join();
}

test.for(GRAMMARS)('$name: the oracle agrees with Oxigraph or Comunica', { timeout }, async (grammar) => {
  const share = await forAllCases(grammar, async ({ queries: [query], feed }, count) => {
    const sizes = expectationsOf([query], feed)?.[0].map(({ replica }) => replica?.length ?? -1) ?? [-1];
    const largest = sizes.indexOf(Math.max(...sizes));
    const source = sourcesOf(feed)[largest];
    fc.pre(sizes[largest] >= 0 && isListable(query, source));
    count('cases');
    const opinions = source.some(isRespelled)
      ? { 'Comunica, on spellings': [askComunica, source], 'only Oxigraph': [askOxigraph, canonical(source)] }
      : { Oxigraph: [askOxigraph, source], 'only Comunica': [askComunica, source] };
    for (const [name, [ask, triples]] of Object.entries(opinions)) {
      if (await agrees(ask, query, triples)) return void count(name);
    }
    const departure = Object.keys(DEPARTURES).find((name) => DEPARTURES[name](query));
    expect(departure, `Neither engine agrees after changeset ${largest + 1}`).toBeDefined();
    count('neither');
    count(departure);
  });
  expect(share('Oxigraph')).toBeGreaterThan(0.85);
  expect(share('Comunica, on spellings')).toBeGreaterThan(0.03);
  expect(share('only Oxigraph') + share('only Comunica')).toBeLessThan(0.03);
  expect(share('neither')).toBeLessThan(0.005);
});
