// Which endpoint a query was written for, and so which prefixes it may use without declaring them.
import { dbpediaPrefixes } from './dbpedia.ts';
import { WIKIDATA_PREFIXES } from './wikidata.ts';

export type EndpointName = 'Wikidata' | 'DBpedia';

interface Endpoint {
  readonly name: EndpointName;
  readonly prefixes: ReadonlyMap<string, string>;
  /** Matches the IRIs that only a query for this endpoint is likely to have. */
  readonly own: RegExp;
}

const endpoints = (): Endpoint[] => [
  {
    name: 'Wikidata',
    prefixes: new Map(Object.entries(WIKIDATA_PREFIXES)),
    // Wikidata's sitelinks are Wikimedia's pages under https. DBpedia has them under http.
    own: /^https?:\/\/([\w-]+\.)*(wikidata\.org|wikiba\.se|mediawiki\.org|bigdata\.com)\/|^https:\/\/[\w-]+\.wik\w+\.org\//,
  },
  { name: 'DBpedia', prefixes: dbpediaPrefixes(), own: /^https?:\/\/([\w-]+\.)*dbpedia\.org\// },
];

/** The names in a query's text. */
export interface Names {
  /** The prefixes that the query uses and does not declare. */
  readonly undeclared: ReadonlySet<string>;
  /** The IRIs that the query writes in full, including those in its declarations. */
  readonly iris: readonly string[];
}

export interface Predeclared {
  readonly endpoints: readonly EndpointName[];
  /** The endpoints' prefixes, except for those in `disputed`. */
  readonly prefixes: ReadonlyMap<string, string>;
  /** For a query that fits both endpoints: the prefixes on which they differ, with each one's namespace. */
  readonly disputed: ReadonlyMap<string, readonly string[]>;
}

/**
 * Detects the endpoint from an undeclared prefix of its own, such as `wdt:` or `dbo:`, or else from its IRIs. A common
 * prefix is no evidence: `schema:` and `dc:` each stand for two namespaces, and a wrong guess would match nothing.
 */
export function predeclaredFor({ undeclared, iris }: Names): Predeclared {
  const all = endpoints();
  let fitting = all.filter(({ prefixes, own }) => [...undeclared].some((name) => own.test(prefixes.get(name) ?? '')));
  if (fitting.length === 0) fitting = all.filter(({ own }) => iris.some((iri) => own.test(iri)));

  const prefixes = new Map<string, string>();
  const disputed = new Map<string, string[]>();
  for (const [prefix, namespace] of fitting.flatMap((endpoint) => [...endpoint.prefixes])) {
    const other = prefixes.get(prefix) ?? namespace;
    prefixes.set(prefix, namespace);
    if (other !== namespace) disputed.set(prefix, [other, namespace]);
  }
  for (const prefix of disputed.keys()) prefixes.delete(prefix);
  return { endpoints: fitting.map(({ name }) => name), prefixes, disputed };
}
