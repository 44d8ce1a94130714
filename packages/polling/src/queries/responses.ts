// Parses an endpoint's response, and throws unless it is clearly a complete result.
import { SluiceError } from '@sluice/base';
import { type Download, solutionsOf } from '@sluice/http';
import { parseDocument, valueOf } from '@sluice/rdf';
import type { Outline } from './outline.ts';
import { graphResult, type CachedResult, rowsResult } from './results.ts';

interface JsonResults {
  readonly head?: { readonly vars?: unknown };
  readonly boolean?: unknown;
}

/** What Fuseki appends, as a comment, when a query runs out of time after its status has been sent. */
const CANCELLED = /^##\s+\**\s*(Query cancelled|Incomplete results)/m;

export const partialResultError = (url: string, reason: string): SluiceError =>
  new SluiceError('result-partial', `${url} gave only a part of the result: ${reason}`);

const unreadableError = (url: string, what: string): SluiceError =>
  new SluiceError('sparql-results', `${url} answered with ${what}. Check the endpoint's URL.`);

function jsonOf({ bytes }: Download): JsonResults {
  try {
    return (JSON.parse(new TextDecoder().decode(bytes)) as JsonResults | null) ?? {};
  } catch {
    // `solutionsOf` says what is wrong with it.
    return {};
  }
}

export const parseRows = (response: Download) =>
  solutionsOf({ ...response, body: new TextDecoder().decode(response.bytes) });

function parseBoolean(response: Download): boolean {
  const { boolean } = jsonOf(response);
  if (typeof boolean === 'boolean') return boolean;
  const rows = parseRows(response);
  // Virtuoso answers with a column of its own, which has a 1 for yes.
  if (parseVariables(response).join() === '__ASK_RETVAL')
    return rows.some((row) => valueOf(row.__ASK_RETVAL ?? '"0"') !== '0');
  throw unreadableError(response.url, 'rows, to an ASK query');
}

function parseVariables(response: Download): string[] {
  const variables = jsonOf(response).head?.vars;
  if (Array.isArray(variables)) return variables.map(String);
  throw unreadableError(response.url, 'results that name no variables');
}

interface ParsedResult {
  readonly result: CachedResult;
  /** How many statements of a graph were left out because RDF 1.1 cannot hold them. */
  readonly skipped?: number;
}

async function parseGraph({ url, headers, bytes }: Download): Promise<ParsedResult> {
  if (CANCELLED.test(bytes.subarray(-500).toString())) throw partialResultError(url, 'it cancelled the query.');
  const { triples, malformed } = await parseDocument({ bytes, name: url, contentType: headers['content-type'] });
  return { result: await graphResult(triples), skipped: malformed.length };
}

export async function parseResult(response: Download, { kind, order }: Outline): Promise<ParsedResult> {
  const { url, status, headers } = response;
  // Virtuoso's "anytime" answers hold what it had found when its time was up.
  if (headers['x-sql-state'] === 'S1TAT' || status === 206) throw partialResultError(url, 'it ran out of time.');
  if (status !== 200 && status !== 203) throw unreadableError(url, `status ${status} and no result`);
  if (/html/i.test(headers['content-type'] ?? '')) throw unreadableError(url, 'a web page');
  if (kind === 'boolean') return { result: { kind, value: parseBoolean(response) } };
  if (kind === 'graph') return parseGraph(response);
  const rows = parseRows(response);
  return { result: await rowsResult(parseVariables(response), rows, order) };
}
