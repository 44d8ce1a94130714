import { Store } from 'oxigraph';
import { type Handler, type Received, serve } from './http-server.ts';

export const queryIn = ({ body }: Received) => new URLSearchParams(body).get('query');

/** Whether a query has a path, or two triple patterns in one group. */
export const hasJoin = (query: string) => / \. [^{}]* \. |[>)]\+ /.test(query);

/** A clock for `EndpointConnections` on which only waiting takes time. */
export function standingClock() {
  const clock = { time: 0, now: () => clock.time, sleep: async (delayMs: number) => void (clock.time += delayMs) };
  return clock;
}

/**
 * A source's endpoint on Oxigraph, which cuts results at `cap` rows without a word, and refuses OFFSET.
 * `intercept` sees each request first, and may answer it or change what the endpoint shows.
 */
export async function mockEndpoint(cap: number) {
  const store = new Store();
  let shown: string[] | undefined;
  const endpoint = {
    url: '',
    intercept: (() => undefined) as Handler,
    queries: [] as string[],
    /** How many it has sent. */
    rows: 0,
    add: (triples: string[]) => store.load(triples.join('\n'), { format: 'application/n-triples' }),
    show(triples: string[]) {
      if (triples === shown) return;
      store.update('CLEAR ALL');
      store.load((shown = triples).join('\n'), { format: 'application/n-triples' });
    },
  };
  const server = await serve(async (request, response) => {
    await endpoint.intercept(request, response);
    if (response.writableEnded || response.destroyed) return;
    const query = queryIn(request);
    endpoint.queries.push(query);
    try {
      if (/\bOFFSET\b/.test(query)) throw new Error('No offsets');
      const capped = query.replace(/(?: LIMIT (\d+))?$/, (_, limit = cap) => ` LIMIT ${Math.min(limit, cap)}`);
      const body = store.query(capped, { results_format: 'json' }) as string;
      endpoint.rows += JSON.parse(body).results.bindings.length;
      response.end(body);
    } catch (error) {
      response.writeHead(400).end(error.message);
    }
  });
  endpoint.url = `${server.url}/sparql`;
  return endpoint;
}
