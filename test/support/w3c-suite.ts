// The W3C SPARQL 1.1 query tests, read from their manifests, with each query and its result turned into a view's.
import { blankNode, fromQuad, fromRdfJs, iri, literal, tripleOf, type Triple } from '@sluice/rdf';
import { Parser, Store } from 'n3';
import { createReadStream, readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { RdfXmlParser } from 'rdfxml-streaming-parser';
import { SparqlJsonParser } from 'sparqljson-parse';
import { SparqlXmlParser } from 'sparqlxml-parse';
import { hasRealData, realData } from './shared.ts';

const MANIFEST = 'http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#';
const QUERY = 'http://www.w3.org/2001/sw/DataAccess/tests/test-query#';

/** Files are named by their URLs, which are also their base IRIs. */
interface W3cTest {
  name: string;
  query: string;
  data?: string;
  /** A negative syntax test has none. */
  result?: string;
}

const textAt = (url: string) => readFileSync(fileURLToPath(url), 'utf8');

const streamAt = (url: string) => createReadStream(fileURLToPath(url), 'utf8');

const turtleAt = (url: string) => new Parser({ baseIRI: url }).parse(textAt(url));

async function collect(stream) {
  const items = [];
  await new Promise((resolve, reject) =>
    stream
      .on('data', (item) => items.push(item))
      .on('end', resolve)
      .on('error', reject),
  );
  return items;
}

function testsIn(folder: string): W3cTest[] {
  const manifest = new Store(turtleAt(pathToFileURL(realData('w3c', 'sparql11', folder, 'manifest.ttl')).href));
  const objectOf = (subject, predicate: string) => manifest.getObjects(subject, predicate, null)[0];
  const entries = manifest.extractLists()[objectOf(null, `${MANIFEST}entries`).value];
  return entries.map((entry) => {
    const action = objectOf(entry, `${MANIFEST}action`);
    return {
      name: `${folder}/${entry.value.split('#')[1]}`,
      query: (objectOf(action, `${QUERY}query`) ?? action).value,
      data: objectOf(action, `${QUERY}data`)?.value,
      result: objectOf(entry, `${MANIFEST}result`)?.value,
    };
  });
}

export const w3cTests = (): W3cTest[] => (hasRealData ? readdirSync(realData('w3c', 'sparql11')).flatMap(testsIn) : []);

export async function triplesAt(url: string | undefined): Promise<Triple[]> {
  if (url === undefined) return [];
  const quads = url.endsWith('.rdf')
    ? await collect(new RdfXmlParser({ baseIRI: url }).import(streamAt(url)))
    : turtleAt(url);
  return [...new Set<Triple>(quads.map(fromQuad))];
}

export const queryOf = (test: W3cTest): string => `BASE <${test.query}>\n${textAt(test.query)}`;

/** Every row has this, so that a row of unbound cells counts too. */
const IS_ROW = [iri('urn:result:is'), literal('row')] as const;
const YES = tripleOf(iri('urn:result:answer'), iri('urn:result:is'), literal('yes'));
const column = (variable: string) => iri(`urn:column:${variable}`);

/** A row of a SELECT becomes a blank node with a triple for each bound cell. The yes of an ASK becomes one triple. */
export function viewOf(test: W3cTest): string {
  const [, prologue, form, rest] = /^((?:\s|#.*\n|(?:BASE|PREFIX)[^<]*<[^>]*>)*)(\w+)([^]*)$/i.exec(queryOf(test));
  if (/^construct$/i.test(form)) return queryOf(test);
  if (/^ask$/i.test(form)) return `${prologue} CONSTRUCT { ${YES} } ${rest}`;
  // Every variable in the text gets a column, so that one which escapes its scope is seen.
  const variables = new Set([...rest.matchAll(/[?$](\w+)/g)].map(([, name]) => name));
  const cells = [IS_ROW.join(' '), ...[...variables].map((name) => `${column(name)} ?${name}`)];
  return `${prologue} CONSTRUCT { [] ${cells.join(' ; ')} } WHERE { ${form}${rest}\n}`;
}

/** What the test's view must hold. */
export async function expectedOf({ result }: W3cTest): Promise<Triple[]> {
  if (result.endsWith('.ttl')) return triplesAt(result);
  const xml = new SparqlXmlParser();
  if (textAt(result).includes('<boolean>')) return (await xml.parseXmlBooleanStream(streamAt(result))) ? [YES] : [];
  const rows = result.endsWith('.srj')
    ? new SparqlJsonParser().parseJsonResults(JSON.parse(textAt(result)))
    : await collect(xml.parseXmlResultsStream(streamAt(result)));
  return rows.flatMap((row, index) => {
    const cells = Object.entries(row).map(([name, term]) => [column(name), fromRdfJs(term)]);
    return [IS_ROW, ...cells].map(([predicate, object]) => tripleOf(blankNode(`row-${index}`), predicate, object));
  });
}
