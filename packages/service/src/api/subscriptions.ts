// The routes that make, change and show subscriptions.
import { SluiceError } from '@sluice/base';
import type { Verification } from '@sluice/propagator';
import type { onRequestHookHandler } from 'fastify';
import { z } from 'zod';
import { potential } from '../configuration/schema.ts';
import { name as aName, webhook } from '../configuration/values.ts';
import { digestOfToken, newToken } from '../common/secrets.ts';
import { FOR_SUBSCRIBER } from './access.ts';
import { type App, nameParams, type SchemaOf } from './app.ts';
import type { RouteContext } from './route-context.ts';
import { subscriptionDetails, subscriptionStatus, verification } from './schemas.ts';

const PATH = '/subscriptions/:name';

const ANY_WORKER = { isForAnyWorker: true } as const;
const ANY_WORKER_FOR_SUBSCRIBER = { ...ANY_WORKER, ...FOR_SUBSCRIBER };

const definition = z.strictObject({
  source: aName.optional(),
  interest: z.string().optional().describe('The text of a SPARQL query.'),
  target: aName.nullable().optional().describe('One of the targets in the configuration.'),
  graph: z.string().nullable().optional(),
  potential: potential.optional(),
  webhook: webhook.nullable().optional(),
});

const putResponse = subscriptionDetails.extend({
  warnings: z
    .array(z.string())
    .describe('What the given interest has that is costly, has no effect or may be a mistake.'),
});

/** Only the admin may change these keys. A subscriber may send them unchanged. */
const ADMIN_KEYS = ['source', 'target', 'graph', 'potential'] as const;

const flag = (description: string) => z.stringbool().default(false).describe(description);
const nothing = z.undefined().describe('Done.');
const forAdminOnly = (what: string) => new SluiceError('token-insufficient', `Only the admin can ${what}.`);

/** curl labels a body as a form by default, and the SPARQL endpoints' parser would accept it as one. */
const onlyJson: onRequestHookHandler = ({ headers }, _, done) =>
  /^application\/json\s*(;|$)/i.test(headers['content-type'] ?? '')
    ? done()
    : done(new SluiceError('unsupported-media-type', 'Send JSON, with "Content-Type: application/json".'));

export function subscriptionRoutes(app: App, { subscriptions, writer, events }: RouteContext): void {
  const shown = { 200: subscriptionDetails };

  app.get(
    '/subscriptions',
    {
      // Checking thousands of statuses against their schema would hold up everything else.
      serializerCompiler: () => JSON.stringify,
      schema: {
        summary: 'List the subscriptions',
        response: { 200: z.object({ subscriptions: z.array(subscriptionStatus) }) },
      },
    },
    async (request) => ({ subscriptions: await subscriptions.list(request) }),
  );

  app.get(
    PATH,
    {
      config: ANY_WORKER_FOR_SUBSCRIBER,
      schema: { summary: 'Show a subscription', params: nameParams, response: shown },
    },
    (request) => subscriptions.details(request.params.name, request),
  );

  app.put(
    PATH,
    {
      config: ANY_WORKER_FOR_SUBSCRIBER,
      onRequest: onlyJson,
      schema: {
        summary: 'Create or change a subscription',
        description:
          'A new one needs `source` and `interest`. Of one that exists, a key that is left out stays, and null removes it.',
        params: nameParams,
        body: definition,
        response: { 200: putResponse, 201: putResponse },
      },
    },
    async (request, reply) => {
      const { body, isAdmin } = request;
      const { name } = request.params;
      if (!isAdmin) {
        const known = await subscriptions.definition(name);
        const isChanged = (key: (typeof ADMIN_KEYS)[number]) => body[key] !== undefined && body[key] !== known[key];
        if (body.webhook !== undefined || ADMIN_KEYS.some(isChanged)) {
          throw forAdminOnly('change more than the interest');
        }
      }
      const { isNew, warnings } = await subscriptions.put(name, isAdmin ? body : { interest: body.interest }, request);
      return reply.code(isNew ? 201 : 200).send({ ...(await subscriptions.details(name, request)), warnings });
    },
  );

  app.delete(
    PATH,
    {
      config: ANY_WORKER,
      schema: {
        summary: 'Remove a subscription',
        params: nameParams,
        querystring: z.strictObject({ purge: flag('Also take its triples out of its target.') }),
        response: { 202: z.undefined().describe('It goes once its target has given up its triples.'), 204: nothing },
      },
    },
    async ({ params: { name }, query }, reply) => {
      const isGone = await subscriptions.remove(name, query.purge);
      events.close(name);
      return reply.code(isGone ? 204 : 202).send(undefined);
    },
  );

  const summaries = {
    pause: 'Stop delivering to the target and the webhook',
    resume: 'Deliver again, and evaluate a suspended interest again',
  };
  for (const command of ['pause', 'resume'] as const) {
    const schema = { summary: summaries[command], params: nameParams, response: shown };
    app.post(`${PATH}/${command}`, { config: ANY_WORKER_FOR_SUBSCRIBER, schema }, async (request) => {
      await subscriptions[command](request.params.name);
      return subscriptions.details(request.params.name, request);
    });
  }

  app.post(
    `${PATH}/verify`,
    {
      config: FOR_SUBSCRIBER,
      schema: {
        summary: 'Compare the target with the replica',
        params: nameParams,
        querystring: z.strictObject({
          repair: flag('Restore what is missing, and remove what Sluice itself left stale.'),
          prune: flag("Repair, and delete other people's triples from the graph as well. For the admin only."),
        }),
        response: { 200: verification satisfies SchemaOf<Omit<Verification, 'target'>> },
      },
    },
    async ({ params, query, isAdmin }) => {
      if (query.prune && !isAdmin) throw forAdminOnly('prune a graph');
      const found = await writer.call('verify', params.name, query);
      // The extra triples of a shared graph may be other people's.
      return isAdmin ? found : { ...found, examples: { ...found.examples, extra: [] } };
    },
  );

  app.post(
    `${PATH}/token`,
    {
      config: ANY_WORKER,
      schema: {
        summary: "Issue the subscription's token, in place of any earlier one",
        params: nameParams,
        response: { 201: z.object({ token: z.string() }) },
      },
    },
    async ({ params: { name } }, reply) => {
      const token = newToken();
      await subscriptions.setToken(name, digestOfToken(token));
      events.close(name);
      return reply.code(201).send({ token });
    },
  );

  app.delete(
    `${PATH}/token`,
    {
      config: ANY_WORKER_FOR_SUBSCRIBER,
      schema: { summary: "Revoke the subscription's token", params: nameParams, response: { 204: nothing } },
    },
    async ({ params: { name } }, reply) => {
      await subscriptions.setToken(name, null);
      events.close(name);
      return reply.code(204).send(undefined);
    },
  );
}
