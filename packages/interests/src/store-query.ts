// Rewrites a query that was written for Wikidata or DBpedia into the standard SPARQL that the embedded store answers.
import { UsageError } from '@sluice/base';
import type { Spelling } from '@sluice/rdf';
import { createRequire } from 'node:module';
import type * as Sparql from 'sparqljs';
import { type QueryStructure, structureOf } from './query-structure.ts';
import { operation, visitSyntax } from './syntax/nodes.ts';
import { type ParsedText, parseText } from './syntax/parser.ts';
import { InterestSyntaxError } from './syntax/syntax-error.ts';
import { aggregateAsBlazegraph, resolveAliasesInSelect } from './wikidata/aggregates.ts';
import { respellForWikibase } from './wikidata/constants.ts';
import { readExtensions } from './wikidata/extensions.ts';
import { withStandardLabels } from './wikidata/label-values.ts';

const load = createRequire(import.meta.url);

/** The part of sparqljs's generator that is patched here. */
interface Generator {
  toQuery(query: Sparql.Query): string;
  toExpression(expression: Sparql.Expression): string;
}

function textOf(query: Sparql.Query): string {
  const { Generator } = load('sparqljs') as typeof Sparql;
  // No indentation: the generator would also indent after a line separator inside a string.
  const generator = new Generator({ indent: '' }).createGenerator() as unknown as Generator;
  // The generator leaves out the brackets around the left side of IN, and between the conditions of HAVING.
  const unbracketed = generator.toExpression.bind(generator);
  generator.toExpression = (expression) =>
    'operator' in expression ? `(${unbracketed(expression)})` : unbracketed(expression);
  visitSyntax(query, (node) => {
    if (!Array.isArray(node.having)) return;
    node.having = [(node.having as Sparql.Expression[]).reduce((left, right) => operation('&&', left, right))];
  });
  return generator.toQuery({ ...query, prefixes: {} });
}

/** Undoes the parser's reading of `CONSTRUCT WHERE` as `SELECT *`. */
function asConstruct(query: Sparql.SelectQuery): Sparql.ConstructQuery {
  const template = (query.where ?? []).flatMap((element) => {
    if (element.type === 'bgp' && element.triples.every(({ predicate }) => 'termType' in predicate))
      return element.triples;
    const advice = 'Write a template, or get the whole replica with export.';
    throw new UsageError('query-syntax', `In a query, CONSTRUCT WHERE holds only triple patterns. ${advice}`);
  });
  return { ...query, variables: undefined, queryType: 'CONSTRUCT', template } as Sparql.ConstructQuery;
}

function parsedIfPossible(text: string): ParsedText | undefined {
  try {
    return parseText(text);
  } catch (error) {
    // The store knows more syntax than this parser, and has no size limits, so it decides whether the query is valid.
    if (error instanceof UsageError) return undefined;
    throw error;
  }
}

/** The query in standard SPARQL, or nothing if it is that already. It changes the tree only in the first case. */
function rewritten(parsed: ParsedText | undefined, form: Spelling['form']): string | undefined {
  if (parsed?.query.type !== 'query') return undefined;
  const { query, fault, isConstructWhere } = parsed;
  try {
    const { isForEndpoint, isForWikidata, hasHints } = readExtensions(parsed);
    const isRespelled = form === 'wikibase' && respellForWikibase(query);
    if (!isForEndpoint && !hasHints && !isRespelled) return undefined;
    if (fault) throw fault;
    resolveAliasesInSelect(query);
    if (isForWikidata) aggregateAsBlazegraph(query);
  } catch (error) {
    throw error instanceof InterestSyntaxError ? error.ofQuery() : error;
  }
  if (query.queryType === 'CONSTRUCT') query.template ??= [];
  return textOf(withStandardLabels(isConstructWhere ? asConstruct(query as Sparql.SelectQuery) : query));
}

/**
 * Returns the text unchanged if it needs no rewriting, or if it cannot be parsed. `form` is that of the store's
 * triples.
 */
export const asStandardSparql = (text: string, form?: Spelling['form']): string =>
  rewritten(parsedIfPossible(text), form) ?? text;

export interface StoreQuery {
  /** In standard SPARQL. */
  readonly text: string;
  /** Absent if only the store can read the text, which then may match any triple. */
  readonly structure: QueryStructure | undefined;
}

/** As {@link asStandardSparql}, with the structure of the very text that the store gets. */
export function storeQueryOf(written: string, form?: Spelling['form']): StoreQuery {
  const asWritten = parsedIfPossible(written);
  const text = rewritten(asWritten, form) ?? written;
  const parsed = text === written ? asWritten : parsedIfPossible(text);
  return {
    text,
    structure: parsed?.query.type === 'query' && !parsed.fault ? structureOf(parsed.query, text) : undefined,
  };
}
