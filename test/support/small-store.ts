import { Store } from 'oxigraph';
import { type Handler, type Received, serve } from './http-server.ts';

export const isUpdate = ({ path }: Received) => path.startsWith('/update');

/**
 * A SPARQL store of no dialect that Sluice knows: Oxigraph, behind a server of the test's own.
 * `intercept` sees each request first, and may answer it.
 */
export async function smallStore(intercept: Handler = () => undefined) {
  const store = new Store();
  const server = await serve(async (request, response) => {
    await intercept(request, response);
    if (response.writableEnded || response.destroyed) return;
    try {
      if (isUpdate(request)) store.update(request.body);
      const query = isUpdate(request) ? null : new URLSearchParams(request.body).get('query');
      response.end(query === null ? '' : store.query(query, { results_format: 'json' }));
    } catch (error) {
      response.writeHead(400).end((error as Error).message);
    }
  });
  return {
    update: `${server.url}/update`,
    query: `${server.url}/query`,
    store,
    requests: server.requests,
    updates: () => server.requests.filter(isUpdate).map(({ body }) => body),
  };
}
