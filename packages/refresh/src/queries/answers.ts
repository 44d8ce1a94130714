// Reads what an endpoint sent, and refuses all that is not plainly a whole result.
import { type HttpResponse, solutionsOf } from '@sluice/http';
import { readTriples, SluiceError } from '@sluice/rdf';
import type { Outline } from './outline.ts';
import { graphResult, type CachedResult, rowsResult } from './results.ts';

export interface Answer extends Pick<HttpResponse, 'url' | 'status' | 'headers'> {
  readonly bytes: Buffer;
}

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

function jsonOf({ bytes }: Answer): JsonResults {
  try {
    return (JSON.parse(new TextDecoder().decode(bytes)) as JsonResults | null) ?? {};
  } catch {
    // `solutionsOf` says what is wrong with it.
    return {};
  }
}

export const rowsIn = (answer: Answer) => solutionsOf({ ...answer, body: new TextDecoder().decode(answer.bytes) });

function truthIn(answer: Answer): boolean {
  const { boolean } = jsonOf(answer);
  if (typeof boolean === 'boolean') return boolean;
  rowsIn(answer);
  throw unreadable(answer.url, 'rows, to an ASK query');
}

function variablesIn(answer: Answer): string[] {
  const variables = jsonOf(answer).head?.vars;
  if (Array.isArray(variables)) return variables.map(String);
  throw unreadable(answer.url, 'results that name no variables');
}

async function triplesIn({ url, headers, bytes }: Answer): Promise<readonly string[]> {
  if (CANCELLED.test(bytes.subarray(-500).toString())) throw partial(url, 'it cancelled the query.');
  const contentType = headers['content-type'];
  if (bytes.length === 0 && contentType === undefined) throw unreadable(url, 'nothing');
  let triples: readonly string[] = [];
  for await (const chunk of readTriples({ name: url, bytes: [bytes] }, { strict: true }))
    triples = triples.concat(chunk.triples);
  return triples;
}

export async function resultIn(answer: Answer, { kind, order }: Outline): Promise<CachedResult> {
  const { url, status, headers } = answer;
  // Virtuoso's "anytime" answers hold what it had found when its time was up.
  if (headers['x-sql-state'] === 'S1TAT' || status === 206) throw partial(url, 'it ran out of time.');
  if (status !== 200 && status !== 203) throw unreadable(url, `status ${status} and no result`);
  if (/html/i.test(headers['content-type'] ?? '')) throw unreadable(url, 'a web page');
  if (kind === 'boolean') return { kind, value: truthIn(answer) };
  if (kind === 'graph') return graphResult(await triplesIn(answer));
  const rows = rowsIn(answer);
  return rowsResult(variablesIn(answer), rows, order);
}
