// The sources, target and service that every dump was made with. It may grow, but what is here must not change.
import { join } from 'node:path';
import { expect } from 'vitest';
import { folderHandler, serve } from '../support/http-server.ts';
import { misbehavingHost } from '../support/misbehaving-web.ts';
import { queryEndpoint } from '../support/query-endpoint.ts';
import { scratch, writeFiles } from '../support/scratch.ts';
import { at, eventually, serveBuilt } from '../support/service.ts';
import { nt, query, SMALL_FEED } from '../support/small-feed.ts';
import { smallStore } from '../support/small-store.ts';

export const WEBHOOK_SECRET = `whsec_${Buffer.from('the secret of a test, and no more').toString('base64')}`;
export const GRAPH = 'http://example.org/teams';
export const [OWN, SHARED, OTHER] = ['doc own "1"', 'doc shared "2"', 'doc other "3"'].map(nt);

export async function world() {
  const folder = scratch({
    ...SMALL_FEED,
    'feed/lastPublishedFile.txt': '000003',
    'all.rq': 'SELECT * { ?s ?p ?o }',
    'queries/rooms.rq': query('CONSTRUCT WHERE { ?work :room ?room }'),
    'state/secret.key': 'the key of a test, and no more..',
  });
  const [feed, hook] = [await serve(folderHandler(join(folder, 'feed'))), await serve((_, response) => response.end())];
  const [web, store] = [await misbehavingHost(), await smallStore()];
  const endpoint = await queryEndpoint(':one :title "One" ; :room :east .');
  const documents = [
    web.publish('/one', [OWN, SHARED]),
    web.publish('/two', [OTHER, SHARED]),
    web.fail('/broken', '500'),
  ];
  const places = Object.fromEntries(
    Object.entries({ feed: feed.url, web: documents[0], store: store.update, endpoint: endpoint.url }).map(
      ([name, url]) => [name, new URL(url).origin],
    ),
  );
  const poll = '* * * * * *';
  const configuration = {
    state: join(folder, 'state'),
    listen: 0,
    adminToken: 'admin',
    // A dump only grows older.
    retention: '36500d',
    observatory: { bodies: true, retention: '36500d' },
    sources: {
      small: { changesets: `${feed.url}/`, poll, settle: '0' },
      web: { documents, poll, budget: '100%', hostDelay: '0' },
      museum: { endpoint: endpoint.url, queries: join(folder, 'queries'), poll, budget: '10s' },
    },
    targets: { store: { update: store.update } },
    subscriptions: {
      teams: { source: 'small', interest: join(folder, 'teams.rq'), target: 'store', graph: GRAPH },
      documents: { source: 'web', interest: join(folder, 'all.rq') },
      rooms: { source: 'museum', interest: join(folder, 'all.rq') },
    },
  };
  const start = () => serveBuilt(configuration);

  /** Fills the state, and returns the token that it issued. */
  async function live(): Promise<string> {
    const service = await start();
    const interest = query('CONSTRUCT { ?player :years ?age } { ?player :age ?age }');
    await service.put('years', { source: 'small', interest, webhook: { url: hook.url, secret: WEBHOOK_SECRET } });
    await service.send('PUT', '/sources/museum/queries/titles', {
      query: query('SELECT ?title { ?work :title ?title }'),
    });
    const { token } = await (await service.send('POST', '/subscriptions/teams/token')).json();
    await eventually(service.status).toMatchObject({ ...at('000003'), pending: 0 });
    await eventually(async () => (await service.status('years')).webhook.position).toBe('000002');
    await eventually(async () => (await service.get('/sources/museum/queries/titles')).status).toBe(200);
    await eventually(() => service.replica('documents')).toEqual([OTHER, OWN, SHARED]);
    await eventually(() => service.replica('rooms')).toHaveLength(1);
    expect((await service.send('POST', '/subscriptions/years/pause')).ok).toBe(true);
    await service.close();
    return token;
  }

  const publish = (files: Record<string, string>) => writeFiles(join(folder, 'feed'), files);
  return { folder, state: configuration.state, configuration, places, web, store, endpoint, start, live, publish };
}
