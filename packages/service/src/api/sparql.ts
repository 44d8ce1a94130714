// The SPARQL 1.1 query operation, and explanations. The `QueryPool` computes both in child processes.
import { messageOf, UsageError } from '@sluice/base';
import type { ResourceExplanation } from '@sluice/engine';
import { decodeText } from '@sluice/rdf';
import type { FastifyContextConfig, FastifyReply, FastifyRequest } from 'fastify';
import { parse as parseForm } from 'node:querystring';
import { z } from 'zod';
import { positionOf } from '../common/positions.ts';
import type { QueryResponse, Query } from '../queries/jobs.ts';
import { FOR_SUBSCRIBER } from './access.ts';
import { preferred } from './negotiation.ts';
import { type App, nameParams, type SchemaOf, textResponse } from './app.ts';
import { requireLoaded, type RouteContext } from './route-context.ts';
import { isXml, repairRdfXml, sendXml } from './xml.ts';
import { explanation } from './schemas.ts';

const FORM = 'application/x-www-form-urlencoded';
const QUERY = 'application/sparql-query';
const UPDATE = 'application/sparql-update';

const RESULTS = [
  'application/sparql-results+json',
  'application/sparql-results+xml',
  'text/csv',
  'text/tab-separated-values',
] as const;
const RDF_XML = 'application/rdf+xml';
const TRIPLES = ['application/n-triples', 'text/turtle', RDF_XML] as const;

const parameters = z.looseObject({ query: z.string().optional() });
type Parameters = z.infer<typeof parameters>;

/** A query is often sent straight from a file, so it is decoded as a file would be. */
function textOf(bytes: Buffer): string {
  try {
    return decodeText(bytes, 'The query');
  } catch (error) {
    throw new UsageError('bad-encoding', messageOf(error));
  }
}

/** `form` is Latin-1, with one character for each byte. */
function fieldsOf(form: string): Parameters {
  const unescaped = (text: string): string =>
    text.replace(/%([\da-f]{2})/gi, (_, byte: string) => String.fromCharCode(parseInt(byte, 16)));
  const fields = { ...parseForm(form, '&', '=', { decodeURIComponent: unescaped }) };
  return typeof fields.query === 'string' ? { ...fields, query: textOf(Buffer.from(fields.query, 'latin1')) } : fields;
}

const BODIES: Record<string, (body: Buffer) => Parameters> = {
  [FORM]: (body) => fieldsOf(body.toString('latin1')),
  [QUERY]: (body) => ({ query: textOf(body) }),
  [UPDATE]: (body) => ({ update: body.toString() }),
};

function queryIn(given: Parameters): string {
  if ('update' in given)
    throw new UsageError('read-only', 'This endpoint only answers queries: its data follows the sources.');
  // A query form sends the fields that were left empty too.
  if (given['default-graph-uri'] || given['named-graph-uri']) {
    throw new UsageError(
      'query-dataset',
      'The data is one default graph. Leave out default-graph-uri and named-graph-uri.',
    );
  }
  if (!given.query) throw new UsageError('query-absent', 'Give a query, in the parameter "query".');
  return given.query;
}

interface EndpointOptions {
  readonly path: string;
  readonly summary: string;
  readonly config?: FastifyContextConfig;
  readonly params?: z.ZodType;
  readonly ask: (query: Query, request: FastifyRequest, reply: FastifyReply) => Promise<QueryResponse>;
}

/** Adds the query operation at a path, by GET and by POST. */
export function sparqlEndpoint(app: App, { path, config, ask, ...described }: EndpointOptions): void {
  async function answer(request: FastifyRequest, reply: FastifyReply, body?: Parameters) {
    const query = queryIn({ ...fieldsOf(request.url.replace(/^[^?]*\??/, '')), ...body });
    // A client that accepts none of the types gets the default, which is more useful than a 406.
    const accept = request.headers.accept ?? '';
    const types = {
      results: preferred(accept, RESULTS) ?? RESULTS[0],
      triples: preferred(accept, TRIPLES) ?? TRIPLES[0],
    };
    const { format, body: answered, unseen } = await ask({ query, types }, request, reply);
    if (unseen > 0) reply.header('sluice-unseen', unseen);
    const type = types[format];
    reply.header('vary', 'accept').type(`${type}; charset=utf-8`);
    if (!isXml(type)) return reply.send(answered);
    const document = new TextDecoder().decode(answered);
    return sendXml(reply, type === RDF_XML ? repairRdfXml(document) : document);
  }

  if (!app.hasContentTypeParser(QUERY)) {
    for (const [type, read] of Object.entries(BODIES)) {
      app.addContentTypeParser(type, { parseAs: 'buffer' }, (_: FastifyRequest, body: Buffer) =>
        Promise.resolve(body).then(read),
      );
    }
  }

  const schema = {
    ...described,
    querystring: parameters,
    response: textResponse('The answer.', ...RESULTS, ...TRIPLES),
  };
  const posted = {
    description: `The body is a form, or the query itself as \`${QUERY}\`.`,
    consumes: [FORM],
    body: parameters,
  };
  app.get(path, { config, schema }, (request, reply) => answer(request, reply));
  app.post(path, { config, schema: { ...schema, ...posted } }, (request, reply) =>
    answer(request, reply, request.body),
  );
}

export function sparqlRoutes(app: App, { state, queries }: RouteContext): void {
  sparqlEndpoint(app, {
    path: '/subscriptions/:name/sparql',
    summary: 'Query the replica',
    config: FOR_SUBSCRIBER,
    params: nameParams,
    async ask(query, { params }, reply) {
      const subscription = await state.readBriefly((tables) => requireLoaded(tables, nameParams.parse(params).name).id);
      const answered = await queries.run(`replica ${subscription}`, 'queryReplica', { subscription, ...query });
      reply.header('sluice-position', positionOf(answered.entry));
      return answered;
    },
  });
}

export function explainRoute(app: App, { state, queries }: RouteContext): void {
  const schema = {
    summary: 'Why a resource is, or is not, in the replica',
    params: nameParams,
    querystring: z.object({
      subject: z.string().min(1).describe('An IRI, or a name with one of the interest’s prefixes.'),
    }),
    response: { 200: explanation satisfies SchemaOf<ResourceExplanation> },
  };
  app.get(
    '/subscriptions/:name/explain',
    { config: FOR_SUBSCRIBER, schema },
    async ({ params, query: { subject } }) => {
      const subscription = await state.readBriefly((tables) => requireLoaded(tables, params.name).id);
      return queries.run(`replica ${subscription}`, 'explain', { subscription, subject });
    },
  );
}
