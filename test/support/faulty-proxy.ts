import { HttpClient } from '@sluice/http';
import type { ServerResponse } from 'node:http';
import { type Received, serve } from './http-server.ts';
import type { Endpoints } from './store-client.ts';

export type Fault =
  /** The store never hears of the request. */
  | { kind: 'status'; status: number }
  | { kind: 'reset' }
  /** The store applies it, and the client is told otherwise, or nothing. */
  | { kind: 'lost answer'; status?: number }
  /** The client is told of a failure. The store gets the request after so many others, or on `release`. */
  | { kind: 'late'; after: number; status?: number };

/**
 * Stands between Sluice and a store, which it logs in to by itself. Like most proxies, it hides the `Server` header.
 * `decide` may take its time, and do harm of its own.
 */
export async function faultyProxy(
  store: Endpoints,
  decide: (request: Received) => Promise<Fault | undefined> | Fault | undefined,
) {
  const client = new HttpClient({ credentials: store.credentials });
  let held: { request: Received; after: number }[] = [];
  const underWay = new Set<Promise<unknown>>();
  const counts = { landedLate: 0 };

  async function forward({ path, headers, body }: Received) {
    const answer = await client.request(path === '/update' ? store.update : store.query, {
      method: 'POST',
      headers: { 'content-type': headers['content-type'] ?? '', accept: headers.accept ?? '' },
      body,
    });
    const passed = Object.entries(answer.headers).filter(([name]) => /^(content-type|fuseki-)/.test(name));
    return { status: answer.status, headers: Object.fromEntries(passed), body: await answer.bytes() };
  }

  async function land(isDue: (one: (typeof held)[number]) => boolean) {
    const due = held.filter(isDue);
    held = held.filter((one) => !due.includes(one));
    for (const { request } of due) {
      const answer = await forward(request).catch(() => undefined);
      if (request.path === '/update' && answer && answer.status < 300) counts.landedLate++;
    }
  }

  async function handle(request: Received, response: ServerResponse) {
    await land((one) => one.after-- <= 0);
    const fault = await decide(request);
    if (fault?.kind === 'late') held.push({ request, after: fault.after });
    const answer = !fault || fault.kind === 'lost answer' ? await forward(request).catch(() => undefined) : undefined;
    if (!fault) response.writeHead(answer?.status ?? 502, answer?.headers).end(answer?.body);
    else if ('status' in fault && fault.status) response.writeHead(fault.status).end('The proxy is out of sorts.');
    else response.socket?.resetAndDestroy();
  }

  const { url, requests } = await serve((request, response) => {
    const handling = handle(request, response).finally(() => underWay.delete(handling));
    underWay.add(handling);
    // The test has no use for them, and a long one would fill the memory.
    requests.length = 0;
  });
  return {
    update: `${url}/update`,
    counts,
    /** Lets all late requests land. */
    async release() {
      await Promise.all(underWay);
      await land(() => true);
    },
  };
}
