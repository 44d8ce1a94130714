// Every request goes through here. Paths are relative to the page, and the token travels in a header only.
import { Observed } from '../observed.ts';

/** Services behind one proxy share an origin, and must not be sent each other's tokens. */
const TOKEN_KEY = `sluice-token ${location.pathname}`;

export const token = new Observed(sessionStorage.getItem(TOKEN_KEY));
/** Whether the service asks for a token, or for another one. */
export const isRefused = new Observed(false);
export const isAway = new Observed(false);

export function setToken(value: string | null): void {
  if (value === null) sessionStorage.removeItem(TOKEN_KEY);
  else sessionStorage.setItem(TOKEN_KEY, value);
  token.set(value);
  isRefused.set(false);
}

export class Problem extends Error {
  readonly code: string;
  readonly line: number | undefined;
  readonly column: number | undefined;

  constructor({ code, detail, line, column }: { code: string; detail: string; line?: number; column?: number }) {
    super(detail);
    this.code = code;
    this.line = line;
    this.column = column;
  }
}

export const asProblem = (error: unknown): Problem =>
  error instanceof Problem ? error : new Problem({ code: 'fault', detail: `The console failed: ${String(error)}` });

export interface Call {
  readonly method?: 'POST' | 'PUT' | 'DELETE';
  readonly body?: object;
  readonly accept?: string;
  readonly signal?: AbortSignal;
  /** In place of the one that was signed in with. */
  readonly token?: string;
}

function away(): Problem {
  isAway.set(true);
  return new Problem({ code: 'away', detail: 'Sluice does not answer. Check that it is running.' });
}

export async function request(path: string, call: Call = {}): Promise<{ headers: Headers; text: string }> {
  const { method, body, accept, signal } = call;
  const bearer = call.token ?? token.value;
  const headers = {
    ...(bearer !== null && { authorization: `Bearer ${bearer}` }),
    ...(body && { 'content-type': 'application/json' }),
    ...(accept && { accept }),
  };
  let response: Response, text: string;
  try {
    response = await fetch(path, { method, headers, signal, body: body && JSON.stringify(body) });
    text = await response.text();
  } catch (error) {
    throw signal?.aborted ? error : away();
  }
  // Sluice always answers with a problem document, so any other failure is a proxy's.
  const isProblem = response.headers.get('content-type')?.startsWith('application/problem+json');
  if (!response.ok && !isProblem) {
    if (response.status >= 500) throw away();
    throw new Problem({ code: 'proxy', detail: `A proxy in front of Sluice answered with status ${response.status}.` });
  }
  isAway.set(false);
  if (response.ok) return { headers: response.headers, text };
  if (response.status === 401 && bearer === token.value) isRefused.set(true);
  throw new Problem(JSON.parse(text) as ConstructorParameters<typeof Problem>[0]);
}

export async function json<Answer>(path: string, call?: Call): Promise<Answer> {
  return JSON.parse((await request(path, call)).text) as Answer;
}

export const subscriptionPath = (name: string): string => `subscriptions/${encodeURIComponent(name)}`;
export const sourcePath = (name: string): string => `sources/${encodeURIComponent(name)}`;
