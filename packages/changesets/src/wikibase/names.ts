// The IRIs of a Wikibase, which all begin with its base.
import { UsageError } from '@sluice/base';
import { RDF_NAMESPACE, type Term } from '@sluice/rdf';

export const WIKIDATA = 'http://www.wikidata.org/';
export const COMMONS = 'https://commons.wikimedia.org/';

export const ONTOLOGY = '<http://wikiba.se/ontology#';
export const ontology = (name: string): Term => `${ONTOLOGY}${name}>`;
export const schema = (name: string): Term => `<http://schema.org/${name}>`;

export const TYPE = `<${RDF_NAMESPACE}type>`;
export const LABEL = '<http://www.w3.org/2000/01/rdf-schema#label>';
export const PREFERRED_LABEL = '<http://www.w3.org/2004/02/skos/core#prefLabel>';
export const ABOUT = schema('about');

/** Normalises the base that a user gave. A base that ends in `entity/` is accepted too. */
export function wikibaseOf(given: string): string {
  if (typeof given === 'string' && /^https?:\/\/[^/@]+(\/|$)/.test(given) && !/[\x00-\x20<>"{}|^`\\?#]/.test(given)) {
    return given.replace(/(\/entity)?\/?$/, '/');
  }
  throw new UsageError(
    'bad-wikibase',
    `A Wikibase's base is what comes before "entity/" in the IRIs of its items, such as https://wikibase.example/.`,
  );
}

/** The bases whose entities a stream may hold. The media files of Commons go with Wikidata. */
export const basesOf = (wikibase = WIKIDATA): readonly [string, ...string[]] =>
  wikibase === WIKIDATA ? [WIKIDATA, COMMONS] : [wikibase];

/** The base and the id of an entity of any Wikibase. */
export function entityIn(term: Term): { base: string; id: string } | undefined {
  const [, base, id] = /^<(https?:\/\/.+\/)entity\/([A-Z]\d+)>$/.exec(term) ?? [];
  return base === undefined || id === undefined ? undefined : { base, id };
}

/** How the names of data nodes start. A dump describes each entity's revision on one. */
export const dataNodeStartsOf = (base: string): string[] =>
  [...new Set([base.replace(/^http:/, 'https:'), base])].map((start) => `<${start}wiki/Special:EntityData/`);

/** How the IRIs start that stand for blank nodes, such as unknown values. They ignore any path in the base. */
export const skolemStartOf = (base: string): string => `<${/^\w+:\/\/[^/]+/.exec(base)?.[0]}/.well-known/genid/`;

export type NodeKind = 'statement' | 'entity' | 'reference' | 'value' | 'no value' | 'property' | 'data' | 'skolem';

export interface Namespace {
  /** With the angle bracket of a term. */
  readonly start: string;
  readonly kind: NodeKind;
  readonly base: string;
}

/** A term belongs to the first of these that it starts with. */
const namespacesOf = (wikibase: string | undefined): Namespace[] =>
  basesOf(wikibase).flatMap((base): Namespace[] => [
    { start: `<${base}entity/statement/`, kind: 'statement', base },
    { start: `<${base}entity/`, kind: 'entity', base },
    { start: `<${base}reference/`, kind: 'reference', base },
    { start: `<${base}value/`, kind: 'value', base },
    ...dataNodeStartsOf(base).map((start): Namespace => ({ start, kind: 'data', base })),
    { start: `<${base}prop/novalue/`, kind: 'no value', base },
    { start: `<${base}prop/`, kind: 'property', base },
    { start: skolemStartOf(base), kind: 'skolem', base },
  ]);

/** Gives a function that finds a term's namespace. Trying each start in turn would be half of the cost of a conversion. */
export function namespaceFinder(wikibase: string | undefined): (term: Term) => Namespace | undefined {
  const namespaces = namespacesOf(wikibase);
  const starts = new RegExp(`^(?:${namespaces.map(({ start }) => `(${start.replace(/\W/g, '\\$&')})`).join('|')})`);
  return (term) => {
    const found = starts.exec(term);
    return found ? namespaces[found.indexOf(found[0], 1) - 1] : undefined;
  };
}
