// A cached result in the standard formats. Oxigraph could write them, but would respell literals.
import type { Solution } from '@sluice/http';
import { isBlankNode, type Term, valueOf } from '@sluice/rdf';
import { bindingsOf, type CachedResult } from '@sluice/polling';
import { escaped } from './xml.ts';

type Kind = CachedResult['kind'];
type ResultOf<Of extends Kind> = Extract<CachedResult, { kind: Of }>;
type Rows = ResultOf<'rows'>;

const JSON_RESULTS = 'application/sparql-results+json';
const XML_RESULTS = 'application/sparql-results+xml';

const asLines = (lines: readonly string[], end = '\n'): string => lines.map((line) => line + end).join('');

const xmlDocument = (content: string): string =>
  `<?xml version="1.0" encoding="utf-8"?>\n<sparql xmlns="http://www.w3.org/2005/sparql-results#">\n${content}</sparql>\n`;

function xmlRow(row: Solution): string {
  const bindings = Object.entries(bindingsOf(row)).map(([variable, { type, value = '', ...more }]) => {
    const attributes = Object.entries(more).map(([name, text]) => ` ${name}="${escaped(text)}"`);
    return `<binding name="${escaped(variable)}"><${type}${attributes.join('')}>${escaped(value)}</${type}></binding>`;
  });
  return `<result>${bindings.join('')}</result>`;
}

function rowsAsXml({ variables, rows }: Rows): string {
  const head = variables.map((variable) => `<variable name="${escaped(variable)}"/>`).join('');
  return xmlDocument(`<head>${head}</head>\n<results>\n${asLines(rows.map(xmlRow))}</results>\n`);
}

/** An unbound cell is empty. */
const cellsOf = ({ variables, rows }: Rows): Term[][] =>
  rows.map((row) => variables.map((variable) => (Object.hasOwn(row, variable) && row[variable]) || ''));

function rowsAsCsv(result: Rows): string {
  const quoted = (text: string) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const values = cellsOf(result).map((cells) =>
    cells.map((term) => (!term || isBlankNode(term) ? term : valueOf(term))),
  );
  return asLines(
    [result.variables, ...values].map((cells) => cells.map(quoted).join(',')),
    '\r\n',
  );
}

const rowsAsTsv = (result: Rows): string =>
  asLines([result.variables.map((variable) => `?${variable}`), ...cellsOf(result)].map((cells) => cells.join('\t')));

const asNTriples = ({ triples }: ResultOf<'graph'>): string => asLines(triples);

/** The first format of each kind is the default. */
const WRITERS: { readonly [Of in Kind]: Readonly<Record<string, (result: ResultOf<Of>) => string>> } = {
  rows: {
    [JSON_RESULTS]: ({ variables, rows }) =>
      JSON.stringify({ head: { vars: variables }, results: { bindings: rows.map(bindingsOf) } }),
    [XML_RESULTS]: rowsAsXml,
    'text/csv': rowsAsCsv,
    'text/tab-separated-values': rowsAsTsv,
  },
  boolean: {
    [JSON_RESULTS]: ({ value }) => JSON.stringify({ head: {}, boolean: value }),
    [XML_RESULTS]: ({ value }) => xmlDocument(`<head/>\n<boolean>${value}</boolean>\n`),
  },
  graph: { 'application/n-triples': asNTriples, 'text/turtle': asNTriples },
};

export const RESULT_TYPES = [...new Set(Object.values(WRITERS).flatMap(Object.keys))];

export const typesOf = (kind: Kind) => Object.keys(WRITERS[kind]) as [string, ...string[]];

/** `type` is one of {@link typesOf} its kind. */
export const formatResult = (result: CachedResult, type: string): string =>
  (WRITERS[result.kind][type] as (result: CachedResult) => string)(result);
