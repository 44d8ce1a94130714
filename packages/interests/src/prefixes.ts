import { RDF_NAMESPACE, XSD } from '@sluice/rdf';

/** Offered when an interest uses one without declaring it. */
export const WELL_KNOWN_PREFIXES: ReadonlyMap<string, string> = new Map(
  Object.entries({
    rdf: RDF_NAMESPACE,
    rdfs: 'http://www.w3.org/2000/01/rdf-schema#',
    xsd: XSD,
    owl: 'http://www.w3.org/2002/07/owl#',
    skos: 'http://www.w3.org/2004/02/skos/core#',
    prov: 'http://www.w3.org/ns/prov#',
    dcat: 'http://www.w3.org/ns/dcat#',
    sh: 'http://www.w3.org/ns/shacl#',
    foaf: 'http://xmlns.com/foaf/0.1/',
    dc: 'http://purl.org/dc/elements/1.1/',
    dct: 'http://purl.org/dc/terms/',
    dcterms: 'http://purl.org/dc/terms/',
    geo: 'http://www.w3.org/2003/01/geo/wgs84_pos#',
    wgs: 'http://www.w3.org/2003/01/geo/wgs84_pos#',
    schema: 'http://schema.org/',
    dbo: 'http://dbpedia.org/ontology/',
    dbp: 'http://dbpedia.org/property/',
    dbr: 'http://dbpedia.org/resource/',
    dbc: 'http://dbpedia.org/resource/Category:',
    wd: 'http://www.wikidata.org/entity/',
    wdt: 'http://www.wikidata.org/prop/direct/',
    p: 'http://www.wikidata.org/prop/',
    ps: 'http://www.wikidata.org/prop/statement/',
    pq: 'http://www.wikidata.org/prop/qualifier/',
    wikibase: 'http://wikiba.se/ontology#',
  }),
);
