import swagger from '@fastify/swagger';
import { SluiceError } from '@sluice/base';
import Fastify, { type FastifyBaseLogger, LogController } from 'fastify';
import {
  jsonSchemaTransform,
  jsonSchemaTransformObject,
  serializerCompiler,
  validatorCompiler,
  type ZodTypeProvider,
} from 'fastify-type-provider-zod';
import { z } from 'zod';
import { installAccessControl } from './access.ts';
import { atomRoute } from './atom.ts';
import { changesetRoutes } from './changesets.ts';
import { eventRoute } from './events.ts';
import { metricsRoute } from './metrics.ts';
import { invalidRequest, sendProblem } from './problems.ts';
import { problem } from './schemas.ts';
import { freshnessRoute } from './freshness.ts';
import { polledQueryRoutes } from './polled-queries.ts';
import { observatoryRoutes } from './observatory.ts';
import { consoleRoutes } from './console.ts';
import { activityRoutes } from './activity.ts';
import { previewRoute } from './preview.ts';
import { replicaRoute } from './replica.ts';
import { explainRoute, sparqlRoutes } from './sparql.ts';
import { sourceRoutes } from './sources.ts';
import { allSources } from './statuses.ts';
import { subscriptionRoutes } from './subscriptions.ts';
import { type App, textResponse } from './app.ts';
import type { RouteContext } from './route-context.ts';

declare const SLUICE_VERSION: string;

const MAX_BODY_BYTES = 1_000_000;
const REQUEST_TIMEOUT_MS = 60_000;
/** An idle connection is closed after this time. It is longer than a query or a verification may take. */
const IDLE_TIMEOUT_MS = 900_000;

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'DELETE'] as const;

const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
};

/** To add a route, write a function that registers it, and list the function here. */
const ROUTES = [
  metricsRoute,
  serviceRoutes,
  sourceRoutes,
  subscriptionRoutes,
  replicaRoute,
  changesetRoutes,
  eventRoute,
  atomRoute,
  explainRoute,
  sparqlRoutes,
  freshnessRoute,
  polledQueryRoutes,
  observatoryRoutes,
  consoleRoutes,
  activityRoutes,
  previewRoute,
];

function serviceRoutes(app: App, context: RouteContext): void {
  app.get(
    '/health',
    {
      config: { access: 'public' },
      schema: {
        summary: 'Whether the service is up, and its state not known to be damaged',
        security: [],
        response: { 200: z.object({ status: z.literal('ok') }) },
      },
    },
    () => {
      if (!context.state.damage) return { status: 'ok' as const };
      // This route is public, so the message names no path.
      throw new SluiceError('unhealthy', 'The state is damaged. The statuses say more.');
    },
  );
  app.get(
    '/openapi.json',
    {
      config: { access: 'token' },
      schema: { summary: 'This description', response: textResponse('OpenAPI 3.1.', 'application/json') },
    },
    () => app.swagger(),
  );
}

/** Clients often send a content type without a body, as in a POST that only pauses. */
function allowEmptyJson(app: App): void {
  const parse = app.getDefaultJsonParser('error', 'error');
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('application/json', { parseAs: 'string' }, (request, body, done) =>
    body === '' ? done(null) : void parse(request, String(body), done),
  );
}

export async function createServer(context: RouteContext, logger: FastifyBaseLogger): Promise<App> {
  const app: App = Fastify({
    loggerInstance: logger,
    logController: new LogController({ disableRequestLogging: true }),
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: REQUEST_TIMEOUT_MS,
    connectionTimeout: IDLE_TIMEOUT_MS,
    // An EventSource gives up for good on a 503, but comes back after a closed connection.
    return503OnClosing: false,
    forceCloseConnections: true,
    frameworkErrors: sendProblem,
    schemaErrorFormatter: invalidRequest,
  }).withTypeProvider<ZodTypeProvider>();
  app
    .setValidatorCompiler(validatorCompiler)
    .setSerializerCompiler(serializerCompiler)
    .setErrorHandler(context.cluster?.sendProblem ?? sendProblem);
  app.setNotFoundHandler(({ url }, reply) => {
    const allowed = METHODS.filter((method) => app.findRoute({ method, url })).join(', ');
    if (!allowed) throw new SluiceError('not-found', 'There is no such route. /openapi.json lists them.');
    reply.header('allow', allowed);
    throw new SluiceError('method-not-allowed', `This route takes ${allowed}.`);
  });
  allowEmptyJson(app);
  app.addHook('onRequest', (_, reply, done) => {
    reply.headers(HEADERS);
    done();
  });
  installAccessControl(app, context);
  context.cluster?.install(app);

  const failure = { description: 'A problem.', content: { 'application/problem+json': { schema: problem } } };
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: { title: 'Sluice', version: SLUICE_VERSION },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
      security: [{ token: [] }],
    },
    transform: ({ schema, ...route }) =>
      jsonSchemaTransform({
        ...route,
        schema: { ...schema, response: { ...(schema.response as object), default: failure } },
      }),
    transformObject: jsonSchemaTransformObject,
  });
  for (const register of ROUTES) register(app, context);
  // Warms up what is loaded or compiled on first use, so that the first requests are not slow.
  await Promise.all([app.inject('/health'), allSources(context)]);
  return app;
}
