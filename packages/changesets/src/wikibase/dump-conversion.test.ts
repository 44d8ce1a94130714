import { termsOf } from '@sluice/rdf';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { scratch } from '../../../../test/support/scratch.ts';
import { prefixed, triplesOf } from '../../../../test/support/wikibase.ts';
import { initialData } from '../open/initial-data.ts';

async function read(files: Record<string, string>, wanted = undefined) {
  const folder = scratch(files);
  const [triples, warnings] = [[], []];
  const options = { form: 'wikibase', wanted, warn: (message: string) => warnings.push(message) } as const;
  for await (const edit of initialData(
    Object.keys(files).map((name) => join(folder, name)),
    options,
  )) {
    expect(edit.malformed).toEqual([]);
    if (edit.action === 'add') triples.push(...edit.triples);
  }
  return { triples: triples.sort(), warnings };
}

const HASH = 'b1'.repeat(16);
const point = (text: string) => `"${text}"^^geo:wktLiteral`;
const lines = (...parts: string[]) => `${parts.flatMap(triplesOf).join('\n')}\n`;
const OLD = 'http://wikiba.se/ontology-beta#';
const COMMONS = 'https://commons.wikimedia.org';

/** A dump as N-Triples, and the stream's triples. */
const CASES = {
  'a data node and the header': [
    lines(`wikibase:Dump a schema:Dataset ; schema:dateModified "2020-01-01T00:00:00Z"^^xsd:dateTime .
      data:Q1 a schema:Dataset ; schema:about wd:Q1 ; schema:softwareVersion "1.0.0" ; schema:version "07"^^xsd:integer .
      <http://www.wikidata.org/wiki/Special:EntityData/Q2> wikibase:sitelinks 3 .`),
    'wd:Q1 schema:version 7 . wd:Q2 wikibase:sitelinks 3 .',
  ],
  'types and repeated labels': [
    lines(`wd:Q1 a wikibase:Item, wdno:P1 ; rdfs:label "a"@en ; schema:name "a"@en ; skos:prefLabel "a"@en .
      s:Q1-a a wikibase:Statement, wikibase:BestRank . ref:a a wikibase:Reference . v:a a wikibase:TimeValue .`),
    'wd:Q1 a wdno:P1 ; rdfs:label "a"@en . s:Q1-a a wikibase:BestRank . v:a a wikibase:TimeValue .',
  ],
  'a lexeme': [
    lines(`wd:L1 a wikibase:Lexeme, ontolex:LexicalEntry ; rdfs:label "a"@en ; wikibase:lemma "a"@en .
      wd:L1-F1 a wikibase:Form, ontolex:Form ; rdfs:label "a"@en . wd:L1-S1 a wikibase:Sense ; rdfs:label "b"@en .`),
    'wd:L1 a ontolex:LexicalEntry ; wikibase:lemma "a"@en . wd:L1-F1 a ontolex:Form .',
  ],
  'a property': [
    lines(`wd:P1 a wikibase:Property . wdt:P1 a owl:ObjectProperty ; rdfs:label "a" .
      wdno:P1 owl:complementOf _:${HASH} . _:${HASH} owl:onProperty wdt:P1 .`),
    `wd:P1 a wikibase:Property . wdt:P1 a owl:ObjectProperty . wdno:P1 owl:complementOf genid:${HASH} .
      genid:${HASH} owl:onProperty wdt:P1 .`,
  ],
  'a redirect and a sitelink': [
    lines(
      'data:Q1 schema:about wd:Q1 .',
      'wd:Q1 owl:sameAs wd:Q2 . <a:page> schema:about wd:Q2 ; schema:name "a\\u200e" .',
    ),
    'wd:Q1 owl:sameAs wd:Q2 . <a:page> schema:about wd:Q2 ; schema:name "a" .',
  ],
  'a sitelink before any entity': [
    lines('<a:page> schema:about wd:Q1 .', 'wd:Q1 wdt:P1 1 .'),
    '<a:page> schema:about wd:Q1 . wd:Q1 wdt:P1 1 .',
  ],
  'unknown values, also as serdi writes them, and on Commons': [
    lines(`wd:Q1 wdt:P1 _:${HASH} ; wdt:P2 _:B${HASH.slice(1)} . <${COMMONS}/entity/M1> wdt:P1 _:${HASH} .`),
    `wd:Q1 wdt:P1 genid:${HASH} ; wdt:P2 genid:${HASH} . <${COMMONS}/entity/M1> wdt:P1 <${COMMONS}/.well-known/genid/${HASH}> .`,
  ],
  'old names of the ontology': [
    lines(
      `wd:Q1 a <${OLD}Item> . data:Q1 <${OLD}sitelinks> 1 . s:Q1-a <${OLD}rank> <${OLD.replace('beta', '0.0.1')}NormalRank> .`,
    ),
    'wd:Q1 wikibase:sitelinks 1 . s:Q1-a wikibase:rank wikibase:NormalRank .',
  ],
  'characters that an IRI must not have': [
    lines('wd:Q1 wdt:P1 <a:ONE>, <a:TWO>, "<a|b>" .').replace('ONE', '|{}`^').replace('TWO', '\\u005C\\u000A\\u007Cé'),
    'wd:Q1 wdt:P1 <a:%7C%7B%7D%60%5E>, <a:%5C%7Cé>, "<a|b>" .',
  ],
  'points of format 0.0.1, unless the entity names another': [
    lines(
      'wikibase:Dump schema:softwareVersion "0.0.1" .',
      'data:Q1 schema:softwareVersion "1.0.0" .',
      `wd:Q1 wdt:P1 ${point('Point(1 2)')} .`,
      'data:Q2 schema:about wd:Q2 .',
      `wd:Q2 wdt:P1 ${point('Point(1 2)')}, ${point('<a:moon> Point(3 4)')} .`,
    ),
    `wd:Q1 wdt:P1 ${point('Point(1 2)')} . wd:Q2 wdt:P1 ${point('Point(2 1)')}, ${point('<a:moon> Point(4 3)')} .`,
  ],
};

describe.each(Object.entries(CASES))('%s', (_, [dump, stream]) => {
  const expected = triplesOf(stream);

  test('in N-Triples and in Turtle', async () => {
    expect(await read({ 'dump.nt': dump })).toEqual({ triples: expected, warnings: [] });
    expect(await read({ 'dump.ttl': prefixed(dump) })).toEqual({ triples: expected, warnings: [] });
  });

  test('the line filter skips nothing that becomes wanted', async () => {
    for (const triple of expected) {
      for (let fixed = 1; fixed < 8; fixed++) {
        const shape = termsOf(triple).map((term, position) => (fixed & (1 << position) ? term : undefined));
        expect((await read({ 'dump.nt': dump }, [shape])).triples).toContain(triple);
      }
    }
  });
});

test('the line filter still skips what cannot matter', async () => {
  const [wanted] = triplesOf('wd:Q1 schema:version 7 .');
  const dump = lines('data:Q1 schema:version 7 . data:Q2 schema:version 8 . wd:Q1 wdt:P1 2 ; rdfs:label "a" .');
  expect((await read({ 'dump.nt': dump }, [termsOf(wanted)])).triples).toEqual([wanted]);
});

test('other subjects are left out among entities, with a warning, and kept in a file of their own', async () => {
  const dump = lines('data:Q1 schema:about wd:Q1 .', '<a:stray> wdt:P1 1, 2 .');
  expect(await read({ 'dump.nt': dump, 'own.nt': lines('<a:own> wdt:P1 1 .') })).toEqual({
    triples: triplesOf('<a:own> wdt:P1 1 .'),
    warnings: [expect.stringMatching(/dump.nt has triples about <a:stray>/)],
  });
});

test.each([
  ['wd:Q1 wdt:P1 _:genid1, _:genid2 .', /numbered blank nodes, such as _:genid1/],
  ['<https://own.example/entity/Q1> wdt:P1 1, 2 .', /--wikibase https:\/\/own.example\/ /],
])('what the stream could not remove gets one warning: %s', async (dump, warning) => {
  expect((await read({ 'dump.nt': lines(dump) })).warnings).toEqual([expect.stringMatching(warning)]);
});
