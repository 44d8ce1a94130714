import type { OutgoingHttpHeaders } from 'node:http';
import { z } from 'zod';
import { POSITION } from '../positions.ts';
import { existing } from '../writer/registry.ts';
import { FOR_SUBSCRIBER } from './access.ts';
import { positionGone } from './entries.ts';
import { type App, named, type Surroundings, textResponse } from './surroundings.ts';

const position = z.string().regex(POSITION, "Give a position in the subscription's own feed, such as 000009.");

export function eventRoute(app: App, { read, events }: Surroundings): void {
  const schema = {
    summary: "Follow the replica's changes as server-sent events",
    description: 'Each event is `{"position", "removed": [], "added": []}`, with N-Triples lines.',
    params: named,
    querystring: z.object({ after: position.optional().describe('Left out, the stream begins with the next change.') }),
    headers: z.looseObject({
      'last-event-id': z
        .preprocess((id) => id || undefined, position.optional())
        .describe('Takes precedence over `after`.'),
    }),
    response: textResponse('The stream.', 'text/event-stream'),
  };
  app.get(
    '/subscriptions/:name/events',
    { config: FOR_SUBSCRIBER, schema, exposeHeadRoute: false },
    async (request, reply) => {
      const [subscription, after] = await read((tables) => {
        const found = existing(tables, request.params.name);
        const entry = Number(request.headers['last-event-id'] ?? request.query.after ?? found.entry);
        if (!tables.log.reaches(found.id, entry)) throw positionGone(entry);
        return [found, entry] as const;
      });
      events.admit(subscription.id);
      reply.type('text/event-stream').header('x-accel-buffering', 'no').hijack();
      events.open(subscription, after, reply.raw.writeHead(200, reply.getHeaders() as OutgoingHttpHeaders));
    },
  );
}
