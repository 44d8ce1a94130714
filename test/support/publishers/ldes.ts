import { createHash } from 'node:crypto';
import type { Handler } from '../http-server.ts';

const PREFIXES = `
  @prefix ldes: <https://w3id.org/ldes#> . @prefix tree: <https://w3id.org/tree#> . @prefix : <http://example.org/> .
  @prefix sh: <http://www.w3.org/ns/shacl#> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
`;

const VERSIONED = 'ldes:timestampPath :at ; ldes:versionOfPath :of ; ldes:versionDeleteObject :Deletion';

export const timeAt = (second: number) => new Date(Date.UTC(2025, 2, 1, 0, 0, second)).toISOString();

export const linksTo = (...pages: string[]) =>
  pages.map((page) => `<> tree:relation [ tree:node <${page}> ] .\n`).join('');

export const root = (context = VERSIONED) => `:stream a ldes:EventStream ; tree:view <> ; ${context} .\n`;

export const member = (name: string, entity: string, second: number, rest: string) =>
  `:stream tree:member :${name} . :${name} :of ${entity} ; :at "${timeAt(second)}"^^xsd:dateTime ; ${rest} .\n`;

export const IMMUTABLE = '<> ldes:immutable true .\n';

/** Serves TriG by path, with entity tags. A number is a status, and an object is JSON-LD. */
export function pagesHandler(pages: Record<string, string | number | object>): Handler {
  return ({ path, headers }, response) => {
    const page = pages[path.replace(/[?&]token=\w+/, '')] ?? 404;
    if (typeof page === 'number') return response.writeHead(page).end();
    const [type, body] = typeof page === 'string' ? ['trig', PREFIXES + page] : ['ld+json', JSON.stringify(page)];
    const etag = `"${createHash('md5').update(body).digest('hex')}"`;
    if (headers['if-none-match'] === etag) return response.writeHead(304).end();
    return response.writeHead(200, { 'content-type': `application/${type}`, etag }).end(body);
  };
}
