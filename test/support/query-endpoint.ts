import { Store } from 'oxigraph';
import { type Handler, serve } from './http-server.ts';

export const PREFIX = 'PREFIX : <http://example.org/>\n';

/** A SPARQL endpoint on Oxigraph, for queries of any form. While `fault` is set, that answers in its place. */
export async function queryEndpoint(data = '') {
  const store = new Store();
  const endpoint = {
    url: '',
    store,
    queries: [] as string[],
    fault: undefined as Handler | undefined,
    /** It cuts rows there, without a word. */
    cap: Infinity,
    update: (update: string) => store.update(PREFIX + update),
  };
  const server = await serve((request, response) => {
    const query = new URLSearchParams(request.body).get('query');
    endpoint.queries.push(query);
    if (endpoint.fault) return endpoint.fault(request, response);
    const [type] = request.headers.accept.split(',');
    let body = store.query(query, { results_format: type }) as string;
    if (body.includes('"bindings"')) {
      const { head, results } = JSON.parse(body);
      body = JSON.stringify({ head, results: { bindings: results.bindings.slice(0, endpoint.cap) } });
    }
    response.writeHead(200, { 'content-type': type }).end(body);
  });
  endpoint.url = `${server.url}/sparql`;
  endpoint.update(`INSERT DATA { ${data} }`);
  return endpoint;
}
