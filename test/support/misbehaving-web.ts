// Web servers on loopback that publish RDF documents, and fail in every way that real ones do.
import { parseTurtle, termsOf, valueOf, isIri, isBlankNode, languageOf, datatypeOf, type Triple } from '@sluice/rdf';
import { createHash } from 'node:crypto';
import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { breakOff, type Handler, type Received, serve } from './http-server.ts';

const escaped = (text: string) => text.replace(/[&<>"\r]/g, (character) => `&#${character.charCodeAt(0)};`);

function asRdfXml(triples: readonly Triple[]): string {
  const node = (term: string, name: string) => `rdf:${isIri(term) ? name : 'nodeID'}="${escaped(valueOf(term))}"`;
  const descriptions = triples.map(termsOf).map(([s, p, o]) => {
    const [, namespace, local] = /^(.*?)([a-z_]\w*)$/i.exec(valueOf(p));
    const start = `<p:${local} xmlns:p="${escaped(namespace)}"`;
    const kind = () => (languageOf(o) ? `xml:lang="${languageOf(o)}"` : `rdf:datatype="${datatypeOf(o)}"`);
    const isNode = isIri(o) || isBlankNode(o);
    const property = isNode
      ? `${start} ${node(o, 'resource')}/>`
      : `${start} ${kind()}>${escaped(valueOf(o))}</p:${local}>`;
    return `<rdf:Description ${node(s, 'about')}>${property}</rdf:Description>\n`;
  });
  return `<?xml version="1.0"?>\n<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">\n${descriptions.join('')}</rdf:RDF>`;
}

function asJsonLd(triples: readonly Triple[]): string {
  const node = (term: string) => ({ '@id': isIri(term) ? valueOf(term) : term });
  const kind = (term: string) => (languageOf(term) ? { '@language': languageOf(term) } : { '@type': datatypeOf(term) });
  const value = (term: string) =>
    isIri(term) || isBlankNode(term) ? node(term) : { '@value': valueOf(term), ...kind(term) };
  return JSON.stringify(triples.map(termsOf).map(([s, p, o]) => ({ ...node(s), [valueOf(p)]: value(o) })));
}

const lines = (triples: readonly Triple[]) => `# A document\n${triples.map((triple) => `${triple}\n`).join('')}`;

/** By media type. */
export const SYNTAXES = {
  'application/n-triples': lines,
  'application/n-quads': (triples: readonly Triple[]) => lines(triples.map((one) => one.replace(/\.$/, '<urn:g> .'))),
  'text/turtle': (triples: readonly Triple[]) => `@prefix ex: <http://example.org/> .\n${lines(triples)}`,
  'application/trig': (triples: readonly Triple[]) => `<urn:g> {\n${lines(triples)}}`,
  'application/rdf+xml': asRdfXml,
  'application/ld+json': asJsonLd,
};

const PACKERS = { gzip: gzipSync, br: brotliCompressSync, deflate: deflateSync };

export interface Publishing {
  /** It is refused, with 406, to a request that does not name it in `Accept`. Left out: Turtle. */
  type?: keyof typeof SYNTAXES;
  encoding?: keyof typeof PACKERS;
  /** `lying`: `Last-Modified` never moves, and a request that sends it always gets 304. Left out: `etag`. */
  validators?: 'etag' | 'lying' | 'none';
}

const LONG_AGO = 'Mon, 01 Jan 2018 00:00:00 GMT';
const PAGE = '<!DOCTYPE html><html><head><title>Sorry</title></head><body>Back soon.</body></html>';
const TURTLE = { 'content-type': 'text/turtle' };

type Misbehaviour = (response: ServerResponse, body: Buffer) => unknown;

/** Each gets the bytes that should have been sent. None of them may change a replica. */
export const FAILURES = {
  '500': (response) => response.writeHead(500).end(),
  '503': (response) => response.writeHead(503, { 'content-type': 'text/html' }).end(PAGE),
  '403': (response) => response.writeHead(403).end(),
  '206': (response, body) => response.writeHead(206, TURTLE).end(body),
  silence: () => undefined,
  trickle(response) {
    const timer = setInterval(() => response.write('#\n'), 20);
    response.writeHead(200, TURTLE).on('close', () => clearInterval(timer));
  },
  reset: (response) => response.destroy(),
  'not-http': (response) => response.socket?.end('220 mail.example.org ready\r\n'),
  'cut-off': (response, body) => breakOff(response, Buffer.from(`${body}\n`), body.indexOf('\n') + 1),
  'cut-off-chunks': (response, body) =>
    response.writeHead(200, TURTLE).write(body.subarray(0, body.indexOf('\n') + 1 || 1), () => response.destroy()),
  'cut-off-gzip': (response, body) =>
    response.writeHead(200, { ...TURTLE, 'content-encoding': 'gzip' }).end(gzipSync(body).subarray(0, -8)),
  unparsable: (response, body) => response.writeHead(200, TURTLE).end(`${body}\n<urn:s> <urn:p> "unfinis`),
  'html-page': (response) => response.writeHead(200, { 'content-type': 'text/html' }).end(PAGE),
  'html-as-turtle': (response) => response.writeHead(200, TURTLE).end(PAGE),
  'json-error': (response) => response.writeHead(200, { 'content-type': 'application/json' }).end('{"error": "busy"}'),
  'xml-error': (response) =>
    response
      .writeHead(200, { 'content-type': 'application/xml' })
      .end('<?xml version="1.0"?><Error><Code>Busy</Code></Error>'),
  'redirect-loop': (response) => response.writeHead(302, { location: response.req.url }).end(),
  'redirect-to-file': (response) => response.writeHead(302, { location: 'file:///no/such/document.ttl' }).end(),
} satisfies Record<string, Misbehaviour>;

const FAULTS = {
  ...FAILURES,
  '404': (response) => response.writeHead(404).end(),
  '410': (response) => response.writeHead(410).end(),
  empty: (response) => response.writeHead(200, TURTLE).end(),
  /** Asks for one second of quiet. */
  'retry-after': (response) => response.writeHead(429, { 'retry-after': 1 }).end(),
} satisfies Record<string, Misbehaviour>;

export type Fault = keyof typeof FAULTS;

export interface Visit {
  path: string;
  headers: IncomingHttpHeaders;
  /** When the request arrived, by `performance.now()`. */
  time: number;
  /** Once the answer has ended. */
  status?: number;
}

function answer(triples: readonly Triple[], publishing: Publishing, { headers }: Received, response: ServerResponse) {
  const { type = 'text/turtle', encoding, validators = 'etag' } = publishing;
  if (!headers.accept?.includes(type)) return response.writeHead(406).end();
  const body = SYNTAXES[type](triples);
  const etag = `"${createHash('md5').update(body).digest('hex')}"`;
  if (validators === 'etag') response.setHeader('etag', etag);
  if (validators === 'lying') response.setHeader('last-modified', LONG_AGO);
  const isUnchanged = { etag: headers['if-none-match'] === etag, lying: 'if-modified-since' in headers, none: false };
  if (isUnchanged[validators]) return response.writeHead(304).end();
  if (encoding) response.setHeader('content-encoding', encoding);
  return response.writeHead(200, { 'content-type': type }).end(encoding ? PACKERS[encoding](body) : body);
}

/** One host, which closes when the current test ends. Whatever has not been published is 404, robots.txt included. */
export async function misbehavingHost(address?: string) {
  const handlers = new Map<string, Handler>();
  const bodies = new Map<string, string>();
  const faults = new Map<string, Fault>();
  const visits: Visit[] = [];
  const { url, close } = await serve((request, response) => {
    const visit: Visit = { path: request.path, headers: request.headers, time: performance.now() };
    visits.push(visit);
    response.on('finish', () => (visit.status = response.statusCode));
    const fault = faults.get(request.path);
    if (fault) return FAULTS[fault](response, Buffer.from(bodies.get(request.path) ?? lines([])));
    const handler = handlers.get(request.path);
    return handler ? handler(request, response) : response.writeHead(404).end();
  }, address);

  /** Returns the path's URL, as do the others. */
  function handle(path: string, handler: Handler): string {
    handlers.set(path, handler);
    return url + path;
  }
  const send = (path: string, body: string | Buffer, headers = {}, status = 200) =>
    handle(path, (_, response) => response.writeHead(status, headers).end(body));

  return {
    url,
    visits,
    close,
    handle,
    send,
    /** Takes triples, or Turtle. Publishing again replaces the document. */
    publish(path: string, content: readonly Triple[] | string, publishing: Publishing = {}): string {
      const triples = typeof content === 'string' ? parseTurtle(content, url + path).triples : content;
      bodies.set(path, lines(triples));
      return handle(path, (request, response) => answer(triples, publishing, request, response));
    },
    redirect: (path: string, location: string, status = 303) => send(path, '', { location }, status),
    robots: (text: string) => send('/robots.txt', text, { 'content-type': 'text/plain' }),
    /** Lasts until `mend`, whatever is published meanwhile. */
    fail(path: string, fault: Fault): string {
      faults.set(path, fault);
      return url + path;
    },
    mend: (path: string) => void faults.delete(path),
    /** The least time between the arrivals of two requests, in milliseconds. */
    shortestGap: () => Math.min(...visits.slice(1).map(({ time }, index) => time - visits[index].time)),
  };
}
