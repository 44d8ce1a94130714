import { Parser, Writer } from 'n3';
import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Interest, Replica } from '../dist/index.js';
import { inProject } from './support/command.ts';

const textOf = (name: string) => readFileSync(inProject(`interests/${name}`), 'utf8');

/** After each step, the replica must be its `replica`. All are Turtle, with the interest's prefixes. */
async function expectSteps(name: string, steps: { removed?: string; added?: string; replica: string }[]) {
  const prefixes = `PREFIX : <http://example.org/>\n${textOf(name)
    .match(/^PREFIX.*/gm)
    .join('\n')}`;
  const quads = (turtle = '') => new Parser().parse(`${prefixes}\n${turtle}`);
  const lines = (some) => new Writer({ format: 'N-Triples' }).quadsToString(some).split('\n').sort();
  const replica = await Replica.open(textOf(name));
  try {
    for (const step of steps) {
      await replica.apply({ removed: quads(step.removed), added: quads(step.added) });
      expect(lines(await replica.quads())).toEqual(lines(quads(step.replica)));
    }
  } finally {
    replica.close();
  }
}

test.each(readdirSync(inProject('interests')))('%s is kept incrementally, with no warning', (name) => {
  const interest = Interest.parse(textOf(name));
  expect(interest.warnings).toEqual([]);
  expect(interest.explain()).toContain('kept incrementally');
});

test('museums follows the class hierarchy', () => {
  const louvre = ':louvre wdt:P31 :gallery ; rdfs:label "Louvre"@en . :gallery wdt:P279 :art .';
  const link = ':art wdt:P279 wd:Q33506 .';
  return expectSteps('museums.rq', [
    { added: `${louvre} :louvre rdfs:label "Louvre"@fr . :bonn wdt:P31 :city ; wdt:P625 "here" .`, replica: '' },
    { added: link, replica: louvre + link },
    { removed: link, replica: '' },
  ]);
});

test('current-concepts drops a deprecated concept, and the links to it', () => {
  const cat = ':cat a skos:Concept ; skos:prefLabel "cat" .';
  const all = `${cat} :cat skos:broader :beast . :beast a skos:Concept ; skos:prefLabel "beast" .`;
  const deprecation = ':beast owl:deprecated true .';
  return expectSteps('current-concepts.rq', [
    { added: all, replica: all },
    { added: deprecation, replica: cat },
    { removed: deprecation, replica: all },
  ]);
});

test('people-as-schema-org translates', () =>
  expectSteps('people-as-schema-org.rq', [
    {
      added: ':ada a dbo:Person ; foaf:name "Ada" ; dbo:birthPlace :london . :london foaf:name "London" .',
      replica: ':ada a schema:Person ; schema:name "Ada" ; schema:birthPlace :london .',
    },
    {
      removed: ':ada dbo:birthPlace :london .',
      added: ':ada dbo:birthDate "1815-12-10" .',
      replica: ':ada a schema:Person ; schema:name "Ada" ; schema:birthDate "1815-12-10" .',
    },
  ]));

test('watch-list keeps to its list', () => {
  const listed = 'dbr:Bonn dbo:populationTotal 1 . dbr:Leipzig dbo:leaderName :someone .';
  const others = 'dbr:Paris dbo:populationTotal 2 . dbr:Bonn dbo:country dbr:Germany .';
  return expectSteps('watch-list.rq', [{ added: listed + others, replica: listed }]);
});
