import { BROAD_CLASS, GeneratedSource } from '@sluice/generators';
import { fromQuad } from '@sluice/rdf';
import { Store } from 'oxigraph';
import { describe, expect, it } from 'vitest';
import * as cases from './cases.ts';
import { Digest } from './digest.ts';
import { expectationsOf } from './oracle.ts';
import { hub, places } from './specs.ts';

const PREFIXES = `
  PREFIX dbo: <http://dbpedia.org/ontology/>
  PREFIX dcterms: <http://purl.org/dc/terms/>
  PREFIX foaf: <http://xmlns.com/foaf/0.1/>
  PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
  PREFIX wgs: <http://www.w3.org/2003/01/geo/wgs84_pos#>`;

const FOOTBALL = '?footballer a dbo:SoccerPlayer ; foaf:name ?name ; dbo:team ?team . ?team rdfs:label ?teamName';
const LOCATION =
  '?location a ?type ; wgs:long ?long ; wgs:lat ?lat ; rdfs:label ?label ; dbo:abstract ?abstract ; dcterms:subject ?subject';
const INSTANCES = '?thing a ?class ; rdfs:label ?label';

function storeOf(triples) {
  const store = new Store();
  store.load([...triples].join('\n'), { format: 'application/n-triples' });
  return store;
}

/** The interest's own pattern, with a template that makes Oxigraph return its slice. */
function sliceOf(store, interest, template, more = '') {
  const pattern = interest.slice(interest.indexOf('{') + 1, interest.lastIndexOf('}'));
  return new Set(store.query(`${PREFIXES} CONSTRUCT { ${template} } WHERE { ${pattern} ${more} }`).map(fromQuad));
}

function digestOf(triples) {
  const digest = new Digest();
  for (const triple of triples) digest.add(triple);
  return digest.toString();
}

function expectAgreement(source, store, benchCase, template, more) {
  const slice = sliceOf(store, benchCase.interests[benchCase.name], template, more);
  expect(slice.size).toBeGreaterThan(10);
  expect(expectationsOf([benchCase], source.triples())[benchCase.name]).toEqual({
    union: digestOf(slice),
    sizes: { [benchCase.name]: slice.size },
  });
}

describe("the benchmarks' oracles agree with Oxigraph", () => {
  const source = new GeneratedSource({ seed: 7, dumpTriples: 30_000, triplesPerChangeset: 500 });
  for (let count = 0; count < 100; count++) source.nextChangeset();
  const store = storeOf(source.triples());

  it.each([
    ['football', FOOTBALL],
    ['english', FOOTBALL],
    ['undeprecated', FOOTBALL],
    ['location', LOCATION],
    ['anyClass', INSTANCES],
    ['oneClass', '?thing ?property ?value'],
    ['everything', '?thing ?property ?value'],
  ])('on %s', (name, template) => expectAgreement(source, store, cases[name], template));

  it('on the path, whose slice has every edge of a matching walk', () => {
    const edges = `OPTIONAL {
      ?class rdfs:subClassOf* ?below . ?below rdfs:subClassOf ?above . ?above rdfs:subClassOf* ${BROAD_CLASS} }`;
    expectAgreement(source, store, cases.subclasses, `${INSTANCES} . ?below rdfs:subClassOf ?above`, edges);
  });

  it('on the interest of each class, which together cover what one interest does', () => {
    const expected = expectationsOf([cases.eachClass, cases.anyClass], source.triples());
    const sizes = Object.entries(cases.eachClass.interests).map(([name, interest]) => {
      const template = INSTANCES.replace('?class', /a (<.*?>)/.exec(interest)[1]);
      return [name, sliceOf(store, interest, template).size];
    });
    expect(sizes).toHaveLength(1000);
    expect(expected['each-class']).toEqual({ union: expected['any-class'].union, sizes: Object.fromEntries(sizes) });
  });

  it.each([
    ['a hub', hub(20), FOOTBALL],
    ['wide subjects', places({ subjects: 2, values: 3 }), LOCATION],
  ])('on %s', (_, spec, template) => {
    const evolving = spec.source();
    evolving.nextChangeset();
    expectAgreement(evolving, storeOf(evolving.triples()), spec.cases[0], template);
  });

  it('and the filters take something away', () => {
    const expected = expectationsOf([cases.football, cases.english, cases.undeprecated], source.triples());
    expect(expected.english.sizes.english).toBeLessThan(expected.football.sizes.football);
    expect(expected.undeprecated.sizes.undeprecated).toBeLessThan(expected.football.sizes.football);
  });
});

describe('a digest', () => {
  it('ignores order, and notices a changed, missing or repeated line', () => {
    expect(digestOf(['a', 'b'])).toBe(digestOf(['b', 'a']));
    for (const other of [['a', 'c'], ['a'], ['a', 'b', 'b']]) expect(digestOf(other)).not.toBe(digestOf(['a', 'b']));
  });
});
