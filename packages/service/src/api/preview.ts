import { SluiceError } from '@sluice/base';
import { z } from 'zod';
import type { Preview } from '../queries/preview.ts';
import { findRegistered } from '../subscriptions/registry.ts';
import { type App, nameParams, type ShapeOf, type RouteContext } from './route-context.ts';

export const preview = z.object({
  plan: z.string().describe('How the interest would be kept, in plain words.'),
  warnings: z.array(z.string()),
  changesets: z.number().describe('How many recent changesets were read.'),
  triples: z.number().describe('How many triples they removed and added.'),
  patterns: z.array(z.object({ pattern: z.string(), removed: z.number(), added: z.number() })),
  note: z.string().nullable().describe('Why the counts cover less than the recent changesets.'),
} satisfies ShapeOf<Preview>);

export function previewRoute(app: App, { settings, read, queries }: RouteContext): void {
  const schema = {
    summary: "Check an interest, and count each pattern's matches in the source's recent changesets",
    params: nameParams,
    body: z.strictObject({ interest: z.string() }),
    response: { 200: preview },
  };
  app.post('/sources/:name/preview', { config: { access: 'token' }, schema }, async (request) => {
    const { params, body, isAdmin, holder } = request;
    if (!isAdmin && (await read((tables) => findRegistered(tables, holder ?? '')))?.source !== params.name) {
      throw new SluiceError('token-insufficient', `The token is that of "${holder}", which has another source.`);
    }
    const source = settings.sources.get(params.name);
    if (!source) throw new SluiceError('source-not-found', `There is no source "${params.name}".`);
    return queries.run('previews', 'preview', { text: body.interest, source });
  });
}
