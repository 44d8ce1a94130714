// Reads what an endpoint sent, and refuses all that is not plainly a whole result.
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

export const partial = (url: string, sign: string): SluiceError =>
  new SluiceError('result-partial', `${url} gave only a part of the result: ${sign}`);

const unreadable = (url: string, what: string): SluiceError =>
  new SluiceError('sparql-results', `${url} answered with ${what}. Check the endpoint's URL.`);

function jsonOf({ bytes }: Download): JsonResults {
  try {
    return (JSON.parse(new TextDecoder().decode(bytes)) as JsonResults | null) ?? {};
  } catch {
    // `solutionsOf` says what is wrong with it.
    return {};
  }
}

export const rowsIn = (answer: Download) => solutionsOf({ ...answer, body: new TextDecoder().decode(answer.bytes) });

function truthIn(answer: Download): boolean {
  const { boolean } = jsonOf(answer);
  if (typeof boolean === 'boolean') return boolean;
  const rows = rowsIn(answer);
  // Virtuoso answers with a column of its own, which has a 1 for yes.
  if (variablesIn(answer).join() === '__ASK_RETVAL')
    return rows.some((row) => valueOf(row.__ASK_RETVAL ?? '"0"') !== '0');
  throw unreadable(answer.url, 'rows, to an ASK query');
}

function variablesIn(answer: Download): string[] {
  const variables = jsonOf(answer).head?.vars;
  if (Array.isArray(variables)) return variables.map(String);
  throw unreadable(answer.url, 'results that name no variables');
}

interface Reading {
  readonly result: CachedResult;
  /** How many statements of a graph were left out because RDF 1.1 cannot hold them. */
  readonly skipped?: number;
}

async function graphIn({ url, headers, bytes }: Download): Promise<Reading> {
  if (CANCELLED.test(bytes.subarray(-500).toString())) throw partial(url, 'it cancelled the query.');
  const { triples, malformed } = await parseDocument({ bytes, name: url, contentType: headers['content-type'] });
  return { result: await graphResult(triples), skipped: malformed.length };
}

export async function resultIn(answer: Download, { kind, order }: Outline): Promise<Reading> {
  const { url, status, headers } = answer;
  // Virtuoso's "anytime" answers hold what it had found when its time was up.
  if (headers['x-sql-state'] === 'S1TAT' || status === 206) throw partial(url, 'it ran out of time.');
  if (status !== 200 && status !== 203) throw unreadable(url, `status ${status} and no result`);
  if (/html/i.test(headers['content-type'] ?? '')) throw unreadable(url, 'a web page');
  if (kind === 'boolean') return { result: { kind, value: truthIn(answer) } };
  if (kind === 'graph') return graphIn(answer);
  const rows = rowsIn(answer);
  return { result: await rowsResult(variablesIn(answer), rows, order) };
}
