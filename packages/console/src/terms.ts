// Terms in N-Triples, and their short spellings. Whatever comes out of here is shown as text.

export type Prefixes = ReadonlyMap<string, string>;

const DEFAULT_PREFIXES = {
  rdf: 'http://www.w3.org/1999/02/22-rdf-syntax-ns#',
  rdfs: 'http://www.w3.org/2000/01/rdf-schema#',
  xsd: 'http://www.w3.org/2001/XMLSchema#',
  owl: 'http://www.w3.org/2002/07/owl#',
  dbr: 'http://dbpedia.org/resource/',
  wd: 'http://www.wikidata.org/entity/',
};

export const declaredIn = (query: string): Prefixes =>
  new Map(
    [...query.matchAll(/(?:^|(?<=>))[ \t]*PREFIX\s+([^\s:]*):\s*<([^\s>]*)>/gim)].map(([, name = '', iri = '']) => [
      name,
      iri,
    ]),
  );

export const prefixesOf = (query: string): Prefixes =>
  new Map([...Object.entries(DEFAULT_PREFIXES), ...declaredIn(query)]);

function shortIri(term: string, prefixes: Prefixes): string {
  const iri = term.slice(1, -1);
  let best: [name: string, namespace: string] | undefined;
  for (const prefix of prefixes) {
    if (iri.startsWith(prefix[1]) && prefix[1].length >= (best?.[1].length ?? 1)) best = prefix;
  }
  const local = iri.slice(best?.[1].length);
  return best && !/[/#]/.test(local) ? `${best[0]}:${local}` : term;
}

export function shortTerm(term: string, prefixes: Prefixes): string {
  if (term.startsWith('<')) return shortIri(term, prefixes);
  const datatype = term.lastIndexOf('"') + '"^^'.length;
  return term.startsWith('"') && term.endsWith('>')
    ? term.slice(0, datatype) + shortIri(term.slice(datatype), prefixes)
    : term;
}

/** Shortens the IRIs of a triple or a pattern, but not what looks like one inside a literal. */
export const shortText = (text: string, prefixes: Prefixes): string =>
  text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|<[^\s<>"]+>/g, (found) => shortTerm(found, prefixes));

/** Expands a prefixed name, so that a name which the console has shortened can be pasted back into it. */
export function expandName(name: string, prefixes: Prefixes): string {
  const [, prefix, local] = /^([^:]*):([^/]*)$/.exec(name) ?? [];
  const namespace = prefix === undefined ? undefined : prefixes.get(prefix);
  return namespace ? `<${namespace}${local}>` : name;
}

export function termsOf(line: string): [subject: string, predicate: string, object: string] {
  const [subject = '', predicate = ''] = line.split(' ', 2);
  return [subject, predicate, line.slice(subject.length + predicate.length + 2, -' .'.length)];
}

/** A term of SPARQL's results in JSON. */
export interface Binding {
  readonly type: string;
  readonly value: unknown;
  readonly datatype?: string;
  readonly 'xml:lang'?: string;
}

export function termOf({ type, value, datatype, 'xml:lang': language }: Binding): string {
  if (type === 'uri') return `<${String(value)}>`;
  if (type === 'bnode') return `_:${String(value)}`;
  if (datatype === `${DEFAULT_PREFIXES.xsd}integer` && /^-?\d+$/.test(String(value))) return String(value);
  return JSON.stringify(value) + (language ? `@${language}` : datatype ? `^^<${datatype}>` : '');
}
