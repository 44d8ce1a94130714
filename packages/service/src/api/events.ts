// The routes that open event streams.
import type { OutgoingHttpHeaders } from 'node:http';
import { z } from 'zod';
import { POSITION } from '../common/positions.ts';
import { positionGone } from './entries.ts';
import { type App, textResponse } from './app.ts';
import type { RouteContext } from './route-context.ts';
import { CHANGE_LOG_ROUTES } from './change-log-routes.ts';

const position = z.string().regex(POSITION, 'Give a position as events and Sluice-Position do, such as 000009.');

export function eventRoute(app: App, { state, events, settings }: RouteContext): void {
  for (const { path, params, config, subject, items, find } of CHANGE_LOG_ROUTES) {
    const schema = {
      summary: `Follow ${subject}'s changes as server-sent events`,
      description: `Each event is \`{"position", "removed": [], "added": []}\`, with ${items}.`,
      params,
      querystring: z.object({
        after: position.optional().describe('Left out, the stream begins with the next change.'),
      }),
      headers: z.looseObject({
        'last-event-id': z
          .preprocess((id) => id || undefined, position.optional())
          .describe('Takes precedence over `after`.'),
      }),
      response: textResponse('The stream.', 'text/event-stream'),
    };
    app.get(`${path}/events`, { config, schema, exposeHeadRoute: false }, async (request, reply) => {
      const [changeLog, after] = await state.readBriefly((tables) => {
        const found = find(tables, request.params, settings);
        const entry = Number(request.headers['last-event-id'] ?? request.query.after ?? found.entry);
        if (!found.kind.log(tables).reaches(found.id, entry)) throw positionGone(entry, found.kind);
        return [found, entry] as const;
      });
      events.checkCapacity(changeLog);
      reply.type('text/event-stream').header('x-accel-buffering', 'no').hijack();
      events.open(changeLog, after, reply.raw.writeHead(200, reply.getHeaders() as OutgoingHttpHeaders));
    });
  }
}
