// The query operation of the SPARQL 1.1 protocol, and explanations: both are answered in processes of their own.
import type { ResourceExplanation } from '@sluice/engine';
import { UsageError } from '@sluice/rdf';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { parse as parseForm } from 'node:querystring';
import { z } from 'zod';
import { positionOf } from '../positions.ts';
import { FOR_SUBSCRIBER } from './access.ts';
import { preferred } from './negotiation.ts';
import { type App, loaded, named, type ShapeOf, type Surroundings, textResponse } from './surroundings.ts';

const PATH = '/subscriptions/:name/sparql';
const [FORM, QUERY, UPDATE] = [
  'application/x-www-form-urlencoded',
  'application/sparql-query',
  'application/sparql-update',
];

const RESULTS = [
  'application/sparql-results+json',
  'application/sparql-results+xml',
  'text/csv',
  'text/tab-separated-values',
] as const;
const TRIPLES = ['application/n-triples', 'text/turtle', 'application/rdf+xml'] as const;

const parameters = z.looseObject({ query: z.string().optional() });
type Parameters = z.infer<typeof parameters>;

const sample = z.object({ count: z.number(), first: z.array(z.string()).readonly() });
const patterns = z.array(z.string()).readonly();
const explanation = z.object({
  subject: z.string(),
  replica: sample,
  potential: sample,
  roles: z.array(z.object({ variable: z.string(), holding: patterns, lacking: patterns })).readonly(),
  note: z.string().optional().describe('There if the state cannot tell what the resource lacks.'),
} satisfies ShapeOf<ResourceExplanation>);

function queryIn(given: Parameters): string {
  if ('update' in given) throw new UsageError('read-only', 'A replica cannot be updated: it follows its source.');
  // A query form sends the fields that were left empty too.
  if (given['default-graph-uri'] || given['named-graph-uri']) {
    throw new UsageError(
      'query-dataset',
      'A replica is one default graph. Leave out default-graph-uri and named-graph-uri.',
    );
  }
  if (!given.query) throw new UsageError('query-absent', 'Give a query, in the parameter "query".');
  return given.query;
}

export function sparqlRoutes(app: App, { read, queries }: Surroundings): void {
  const config = FOR_SUBSCRIBER;
  const idOf = (name: string) => read((tables) => loaded(tables, name).id);

  async function answer(name: string, given: Parameters, { headers }: FastifyRequest, reply: FastifyReply) {
    const query = queryIn(given);
    // A client that accepts none of the types gets the usual one, which is more use to it than a refusal.
    const accept = headers.accept ?? '';
    const types = {
      results: preferred(accept, RESULTS) ?? RESULTS[0],
      triples: preferred(accept, TRIPLES) ?? TRIPLES[0],
    };
    const { format, body, entry, unseen } = await queries.query({ subscription: await idOf(name), query, types });
    if (unseen > 0) reply.header('sluice-unseen', unseen);
    reply.header('sluice-position', positionOf(entry)).header('vary', 'accept');
    return reply.type(`${types[format]}; charset=utf-8`).send(body);
  }

  app.addContentTypeParser(FORM, { parseAs: 'string' }, (_, body, done) => done(null, { ...parseForm(String(body)) }));
  app.addContentTypeParser(QUERY, { parseAs: 'string' }, (_, query, done) => done(null, { query }));
  app.addContentTypeParser(UPDATE, { parseAs: 'string' }, (_, update, done) => done(null, { update }));

  const schema = {
    summary: 'Query the replica',
    params: named,
    querystring: parameters,
    response: textResponse('The answer.', ...RESULTS, ...TRIPLES),
  };
  app.get(PATH, { config, schema }, (request, reply) => answer(request.params.name, request.query, request, reply));
  app.post(
    PATH,
    {
      config,
      schema: {
        ...schema,
        description: `The body is a form, or the query itself as \`${QUERY}\`.`,
        consumes: [FORM],
        body: parameters,
      },
    },
    (request, reply) => answer(request.params.name, { ...request.query, ...request.body }, request, reply),
  );
}

export function explainRoute(app: App, { read, queries }: Surroundings): void {
  const schema = {
    summary: 'Why a resource is, or is not, in the replica',
    params: named,
    querystring: z.object({
      subject: z.string().min(1).describe('An IRI, or a name with one of the interest’s prefixes.'),
    }),
    response: { 200: explanation },
  };
  app.get('/subscriptions/:name/explain', { config: FOR_SUBSCRIBER, schema }, async ({ params, query: { subject } }) =>
    queries.explain({ subscription: await read((tables) => loaded(tables, params.name).id), subject }),
  );
}
