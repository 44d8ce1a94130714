// What has happened to a subscription, for people to look at. Consumers use its events or its feed.
import type { LogEntry, Tables } from '@sluice/store';
import { z } from 'zod';
import { positionOf } from '../common/positions.ts';
import { requireRegistered } from '../subscriptions/registry.ts';
import { FOR_SUBSCRIBER } from './access.ts';
import { type App, nameParams } from './app.ts';
import type { RouteContext } from './route-context.ts';
import { change, point, SAMPLED_TRIPLES } from './schemas.ts';

const SAMPLED_CHARACTERS = 50_000;

/** The first triples that fit into the sample. One that is too long is skipped, and does not end the sample. */
function sampleOf(triples: readonly string[] = []): string[] {
  const first: string[] = [];
  let room = SAMPLED_CHARACTERS;
  for (const triple of triples) {
    if (triple.length > room) continue;
    room -= triple.length;
    if (first.push(triple) === SAMPLED_TRIPLES) break;
  }
  return first;
}

function changeOf({ log }: Tables, subscription: number, { entry, position, time, removed, added }: LogEntry) {
  const piece = log.piece(subscription, entry, 0);
  return {
    position: positionOf(entry),
    sourcePosition: position,
    time: new Date(time).toISOString(),
    removed,
    added,
    sample: { removed: sampleOf(piece?.removed), added: sampleOf(piece?.added) },
  };
}

export function activityRoutes(app: App, { state }: RouteContext): void {
  app.get(
    '/subscriptions/:name/activity',
    {
      config: FOR_SUBSCRIBER,
      schema: {
        summary: 'Sizes and numbers of changes over time, oldest first',
        params: nameParams,
        response: { 200: z.object({ points: z.array(point) }) },
      },
    },
    async ({ params }) => {
      const points = await state.readBriefly((tables) =>
        tables.activity.points(requireRegistered(tables, params.name).id),
      );
      return { points: points.map((one) => ({ ...one, time: new Date(one.time).toISOString() })) };
    },
  );
  app.get(
    '/subscriptions/:name/changes',
    {
      config: FOR_SUBSCRIBER,
      schema: {
        summary: "The replica's latest changes, newest first",
        params: nameParams,
        querystring: z.object({ limit: z.coerce.number().int().min(1).max(50).default(10) }),
        response: { 200: z.object({ changes: z.array(change) }) },
      },
    },
    ({ params, query }) =>
      state.readBriefly((tables) => {
        const { id, entry } = requireRegistered(tables, params.name);
        const entries = tables.log.entries(id, entry - query.limit).reverse();
        return { changes: entries.map((one) => changeOf(tables, id, one)) };
      }),
  );
}
