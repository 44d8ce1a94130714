import { Store } from 'oxigraph';
import { type Handler, serve } from './http-server.ts';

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
    show(triples: string[]) {
      if (triples === shown) return;
      store.update('CLEAR ALL');
      store.load((shown = triples).join('\n'), { format: 'application/n-triples' });
    },
  };
  const server = await serve(async (request, response) => {
    await endpoint.intercept(request, response);
    if (response.writableEnded || response.destroyed) return;
    const query = new URLSearchParams(request.body).get('query');
    endpoint.queries.push(query);
    try {
      if (/\bOFFSET\b/.test(query)) throw new Error('No offsets');
      const capped = query.replace(/(?: LIMIT (\d+))?$/, (_, limit = cap) => ` LIMIT ${Math.min(limit, cap)}`);
      response.end(store.query(capped, { results_format: 'json' }));
    } catch (error) {
      response.writeHead(400).end(error.message);
    }
  });
  endpoint.url = `${server.url}/sparql`;
  return endpoint;
}
