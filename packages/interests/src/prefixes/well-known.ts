import { WIKIDATA_PREFIXES } from './wikidata.ts';

// prettier-ignore
const AS_AT_WIKIDATA = [
  'rdf', 'rdfs', 'xsd', 'owl', 'skos', 'prov', 'foaf', 'dc', 'dct', 'schema', 'wd', 'wdt', 'p', 'ps', 'pq', 'wikibase',
] as const;

/** Prefixes that an error suggests when a query leaves them undeclared. They also work when a user names a resource. */
export const WELL_KNOWN_PREFIXES: ReadonlyMap<string, string> = new Map([
  ...AS_AT_WIKIDATA.map((prefix) => [prefix, WIKIDATA_PREFIXES[prefix]] as const),
  ...Object.entries({
    dcat: 'http://www.w3.org/ns/dcat#',
    sh: 'http://www.w3.org/ns/shacl#',
    dcterms: WIKIDATA_PREFIXES.dct,
    geo: 'http://www.w3.org/2003/01/geo/wgs84_pos#',
    wgs: 'http://www.w3.org/2003/01/geo/wgs84_pos#',
    dbo: 'http://dbpedia.org/ontology/',
    dbp: 'http://dbpedia.org/property/',
    dbr: 'http://dbpedia.org/resource/',
    dbc: 'http://dbpedia.org/resource/Category:',
  }),
]);
