import { RDF_NAMESPACE, XSD, type Term } from '@sluice/rdf';

const namespace =
  (base: string) =>
  (name: string): Term =>
    `<${base}${name}>`;

export const dbo = namespace('http://dbpedia.org/ontology/');
export const dbp = namespace('http://dbpedia.org/property/');
export const dbr = namespace('http://dbpedia.org/resource/');
export const foaf = namespace('http://xmlns.com/foaf/0.1/');
export const rdf = namespace(RDF_NAMESPACE);
export const rdfs = namespace('http://www.w3.org/2000/01/rdf-schema#');
export const xsd = namespace(XSD);
const wgs = namespace('http://www.w3.org/2003/01/geo/wgs84_pos#');

export const TYPE = rdf('type');
export const LABEL = rdfs('label');
export const SUBCLASS_OF = rdfs('subClassOf');
export const NAME = foaf('name');
export const TEAM = dbo('team');
export const ABSTRACT = dbo('abstract');
export const SOCCER_PLAYER = dbo('SoccerPlayer');
export const LATITUDE = wgs('lat');
export const LONGITUDE = wgs('long');
export const CATEGORY = '<http://purl.org/dc/terms/subject>';
export const DEPRECATED = '<http://www.w3.org/2002/07/owl#deprecated>';
