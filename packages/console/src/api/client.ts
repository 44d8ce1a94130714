// Every request goes through here. Paths are relative to the page, and the token is sent only in a header.
import type { ProblemDocument } from '@sluice/service/api-types';
import { Observable } from '../state/observable.ts';

/** Services behind one proxy share an origin, and must not be sent each other's tokens. */
const TOKEN_KEY = `sluice-token ${location.pathname}`;

export const token = new Observable(sessionStorage.getItem(TOKEN_KEY));
/** True after a 401: the service needs a token, or another one. */
export const isUnauthorized = new Observable(false);
/** True while the service does not answer. */
export const isUnreachable = new Observable(false);

export function setToken(value: string | null): void {
  if (value === null) sessionStorage.removeItem(TOKEN_KEY);
  else sessionStorage.setItem(TOKEN_KEY, value);
  token.set(value);
  isUnauthorized.set(false);
}

/** An error to show to the user: a problem document from the API (RFC 9457), or a failure in the console itself. */
export class Problem extends Error {
  readonly code: string;
  readonly line: number | undefined;
  readonly column: number | undefined;

  constructor({ code, detail, line, column }: Pick<ProblemDocument, 'code' | 'detail' | 'line' | 'column'>) {
    super(detail);
    this.code = code;
    this.line = line;
    this.column = column;
  }
}

export const asProblem = (error: unknown): Problem =>
  error instanceof Problem ? error : new Problem({ code: 'fault', detail: `The console failed: ${String(error)}` });

export interface RequestOptions {
  readonly method?: 'POST' | 'PUT' | 'DELETE';
  readonly body?: object;
  readonly accept?: string;
  readonly signal?: AbortSignal;
  /** Overrides the token that the user signed in with. */
  readonly token?: string;
}

function unreachableProblem(): Problem {
  isUnreachable.set(true);
  return new Problem({ code: 'away', detail: 'Sluice does not answer. Check that it is running.' });
}

export async function request(path: string, options: RequestOptions = {}): Promise<{ headers: Headers; text: string }> {
  const { method, body, accept, signal } = options;
  const bearer = options.token ?? token.value;
  const headers = {
    ...(bearer !== null && { authorization: `Bearer ${bearer}` }),
    ...(body && { 'content-type': 'application/json' }),
    ...(accept && { accept }),
  };
  let response: Response;
  let text: string;
  try {
    response = await fetch(path, { method, headers, signal, body: body && JSON.stringify(body) });
    text = await response.text();
  } catch (error) {
    throw signal?.aborted ? error : unreachableProblem();
  }
  // Sluice always answers with a problem document, so any other failure is a proxy's.
  const isProblem = response.headers.get('content-type')?.startsWith('application/problem+json');
  if (!response.ok && !isProblem) {
    if (response.status >= 500) throw unreachableProblem();
    throw new Problem({ code: 'proxy', detail: `A proxy in front of Sluice answered with status ${response.status}.` });
  }
  isUnreachable.set(false);
  if (response.ok) return { headers: response.headers, text };
  if (response.status === 401 && bearer === token.value) isUnauthorized.set(true);
  throw new Problem(JSON.parse(text) as ProblemDocument);
}

export async function json<Body>(path: string, options?: RequestOptions): Promise<Body> {
  return JSON.parse((await request(path, options)).text) as Body;
}

export const subscriptionPath = (name: string): string => `subscriptions/${encodeURIComponent(name)}`;
export const sourcePath = (name: string): string => `sources/${encodeURIComponent(name)}`;
