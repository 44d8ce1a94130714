// The routes that show and rebuild sources.
import { z } from 'zod';
import { deskOf, type SourceStatus } from './subscription-service.ts';
import { sourceStatus } from './statuses.ts';
import { type App, nameParams, type RouteContext } from './route-context.ts';

export function sourceRoutes(app: App, context: RouteContext): void {
  const desk = deskOf(context);

  app.get(
    '/sources',
    { schema: { summary: 'List the sources', response: { 200: z.object({ sources: z.array(sourceStatus) }) } } },
    async (request) => ({ sources: await desk.sources(request) }),
  );

  app.post(
    '/sources/:name/rebuild',
    {
      schema: {
        summary: "Build the source's subscriptions again",
        description:
          'They are built from the configured `initial` and `after`, or the endpoint, beside their present replicas. ' +
          'Each shows a `change` until its new replica takes over, with one log entry for the difference.',
        params: nameParams,
        response: { 202: sourceStatus },
      },
    },
    async (request, reply) => {
      const { name } = request.params;
      await desk.rebuild(name);
      const sources = await desk.sources(request);
      return reply.code(202).send(sources.find((source) => source.name === name) as SourceStatus);
    },
  );
}
