import { SluiceError } from '@sluice/base';
import { z } from 'zod';
import type { Preview } from '../queries/preview.ts';
import { findRegistered } from '../subscriptions/registry.ts';
import { type App, nameParams, type SchemaOf } from './app.ts';
import type { RouteContext } from './route-context.ts';
import { preview } from './schemas.ts';

export function previewRoute(app: App, { settings, state, queries }: RouteContext): void {
  const schema = {
    summary: "Check an interest, and count each pattern's matches in the source's recent changesets",
    params: nameParams,
    body: z.strictObject({ interest: z.string() }),
    response: { 200: preview satisfies SchemaOf<Preview> },
  };
  app.post('/sources/:name/preview', { config: { access: 'token' }, schema }, async (request) => {
    const { params, body, isAdmin, holder } = request;
    if (
      !isAdmin &&
      (await state.readBriefly((tables) => findRegistered(tables, holder ?? '')))?.source !== params.name
    ) {
      throw new SluiceError('token-insufficient', `The token is that of "${holder}", which has another source.`);
    }
    const source = settings.sources.get(params.name);
    if (!source) throw new SluiceError('source-not-found', `There is no source "${params.name}".`);
    return queries.run('previews', 'preview', { text: body.interest, source });
  });
}
