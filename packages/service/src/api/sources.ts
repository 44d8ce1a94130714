// The routes that show and rebuild sources.
import { UsageError } from '@sluice/base';
import { z } from 'zod';
import { type SourceStatus, sourceStatus } from './schemas.ts';
import { type App, nameParams } from './app.ts';
import type { RouteContext } from './route-context.ts';

export function sourceRoutes(app: App, { settings, subscriptions }: RouteContext): void {
  app.get(
    '/sources',
    { schema: { summary: 'List the sources', response: { 200: z.object({ sources: z.array(sourceStatus) }) } } },
    async (request) => ({ sources: await subscriptions.sources(request) }),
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
      if (!settings.sources.has(name)) throw new UsageError('source-not-found', `There is no source "${name}".`);
      await subscriptions.rebuild(name);
      const sources = await subscriptions.sources(request);
      return reply.code(202).send(sources.find((source) => source.name === name) as SourceStatus);
    },
  );
}
