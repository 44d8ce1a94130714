// The routes that register polled queries and serve their results. For their changes, see change-log-routes.ts.
import { SluiceError, UsageError } from '@sluice/base';
import type { Outline, CachedResult } from '@sluice/polling';
import type { PolledQuery } from '@sluice/store';
import type { FastifyReply, onRequestHookHandler } from 'fastify';
import { z } from 'zod';
import { webhook } from '../configuration/values.ts';
import { positionOf } from '../common/positions.ts';
import { requireQuery, querySource } from '../writer/polled-queries.ts';
import { preferred } from './negotiation.ts';
import { RESULT_TYPES, typesOf, formatResult } from './result-formats.ts';
import { type App, nameParams, textResponse } from './app.ts';
import type { RouteContext } from './route-context.ts';
import { isXml, sendXml } from './xml.ts';
import { queryParams, QUERY_PATH } from './change-log-routes.ts';

const MAX_HEADER_LENGTH = 500;

const definition = z.strictObject({
  query: z.string().optional().describe('The text of a SELECT, ASK, CONSTRUCT or DESCRIBE query.'),
  webhook: webhook.nullable().optional(),
});

const status = z.object({
  id: z.string(),
  query: z.string(),
  result: z.enum(['rows', 'boolean', 'graph']),
  position: z.string().describe('That of its last change.'),
  size: z.number().nullable().describe('Rows or triples. Like `age`, null until the query has given a result.'),
  age: z.number().nullable().describe('Seconds since the endpoint last gave the result.'),
  lastChange: z.string().nullable(),
  webhook: z.boolean(),
  error: z.string().nullable().describe('Why its last execution, or else its webhook, failed.'),
});

const kindOf = ({ outline }: PolledQuery) => (JSON.parse(outline) as Outline).kind;

const ageOf = (checked: number): number => Math.max(0, Math.floor((Date.now() - checked) / 1000));

function statusOf(query: PolledQuery): z.infer<typeof status> {
  const { checked, changed } = query;
  return {
    id: query.name,
    query: query.text,
    result: kindOf(query),
    position: positionOf(query.entry),
    size: checked === null ? null : query.size,
    age: checked === null ? null : ageOf(checked),
    lastChange: changed === null ? null : new Date(changed).toISOString(),
    webhook: query.webhook !== null,
    error: query.error ?? query.webhook_error,
  };
}

/** The server also parses forms, for the SPARQL endpoints. This route must not accept them. */
const onlyQueryOrJson: onRequestHookHandler = ({ headers }, _, done) => {
  const [type] = (headers['content-type'] ?? '').toLowerCase().split(/\s*;/);
  if (type === 'application/json' || type === 'application/sparql-query') return done();
  if (type === 'application/sparql-update') return done(new UsageError('read-only', 'An update cannot be polled.'));
  done(new SluiceError('unsupported-media-type', 'Send "Content-Type: application/sparql-query", or JSON.'));
};

const matchesEtag = (ifNoneMatch: string, etag: string): boolean =>
  ifNoneMatch.split(',').some((tag) => [etag, `W/${etag}`, '*'].includes(tag.trim()));

function setResultHeaders(
  reply: FastifyReply,
  { name, checked, changed, entry, error }: PolledQuery,
  etag: string,
): void {
  if (checked === null || changed === null) {
    throw new SluiceError(
      'result-pending',
      `"${name}" has no result yet. ${error ?? 'It is waiting for its epochNumber.'}`,
    );
  }
  reply.headers({
    age: ageOf(checked),
    etag,
    'last-modified': new Date(changed).toUTCString(),
    'cache-control': 'private, no-cache',
    vary: 'accept',
    'sluice-position': positionOf(entry),
  });
  if (error !== null) reply.header('sluice-error', error.slice(0, MAX_HEADER_LENGTH).replace(/[^ -~]/g, '?'));
}

export function polledQueryRoutes(app: App, { state, writer, settings }: RouteContext): void {
  app.get(
    '/sources/:name/queries',
    {
      // Checking thousands of statuses against their schema would hold up everything else.
      serializerCompiler: () => JSON.stringify,
      schema: {
        summary: "List a source's polled queries",
        params: nameParams,
        response: { 200: z.object({ queries: z.array(status) }) },
      },
    },
    async ({ params }) => {
      const { name } = querySource(settings, params.name);
      return { queries: (await state.readBriefly(({ polledQueries }) => polledQueries.of(name))).map(statusOf) };
    },
  );

  app.get(
    QUERY_PATH,
    {
      schema: {
        summary: "A polled query's cached result",
        description:
          '`Age` counts the seconds since the endpoint last gave it. `Sluice-Error` is there if a later execution failed.',
        params: queryParams,
        response: {
          ...textResponse('The result.', ...RESULT_TYPES),
          304: z.undefined().describe('It is unchanged.'),
        },
      },
    },
    async ({ params: { name, id }, headers }, reply) => {
      const { type, result } = await state.readBriefly((tables) => {
        const query = requireQuery(tables, settings, name, id);
        const types = typesOf(kindOf(query));
        // As at the SPARQL endpoint, a client that accepts none of the types gets the usual one.
        const type = preferred(headers.accept ?? '', types) ?? types[0];
        const etag = `"${tables.deliveries.stateId()}-${query.id}-${query.entry}-${types.indexOf(type)}"`;
        setResultHeaders(reply, query, etag);
        const isKnown = matchesEtag(headers['if-none-match'] ?? '', etag);
        return { type, result: isKnown ? undefined : tables.polledQueries.result(query.id) };
      });
      if (result === undefined) return reply.code(304).send(undefined);
      const text = formatResult(JSON.parse(result) as CachedResult, type);
      reply.type(`${type}; charset=utf-8`);
      return isXml(type) ? sendXml(reply, text) : reply.send(text);
    },
  );

  app.put(
    QUERY_PATH,
    {
      onRequest: onlyQueryOrJson,
      schema: {
        summary: 'Register or change a polled query',
        description:
          'The body is JSON, or the query itself as `application/sparql-query`. A key that is left out stays, and null removes the webhook.',
        params: queryParams,
        body: definition,
        response: { 200: status, 201: status },
      },
    },
    async ({ params: { name, id }, body }, reply) => {
      const isNew = await writer.call('putQuery', name, id, body);
      const query = await state.readBriefly((tables) => requireQuery(tables, settings, name, id));
      return reply.code(isNew ? 201 : 200).send(statusOf(query));
    },
  );

  app.delete(
    QUERY_PATH,
    {
      schema: {
        summary: 'Remove a polled query, and take its triples out of the source',
        params: queryParams,
        response: { 204: z.undefined().describe('Done.') },
      },
    },
    async ({ params: { name, id } }, reply) => {
      await writer.call('removeQuery', name, id);
      return reply.code(204).send(undefined);
    },
  );
}
