import fc from 'fast-check';
import { setTimeout } from 'node:timers/promises';
import { Store } from 'oxigraph';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { linesOf } from './support/command.ts';
import { at, eventually, freePort, serveBuilt, smallSource } from './support/service.ts';
import { file, query } from './support/small-feed.ts';
import { smallStore } from './support/small-store.ts';
import { triplesIn } from './support/store-client.ts';

const SEED = Number(process.env.SLUICE_SEED ?? 6);
const NAMES = ['one', 'two', 'three', 'four'];
const GRAPH = 'http://example.org/shared';

/** They overlap in part, so each that leaves strands some kept triples, and each that comes needs some of those. */
const INTERESTS = [
  'CONSTRUCT WHERE { ?x :p ?y . ?y :q ?z }',
  'CONSTRUCT WHERE { ?x :q ?y . ?y :r ?z }',
  'CONSTRUCT WHERE { ?x :r ?y . ?z :s ?y }',
  'CONSTRUCT { ?x :p ?y } { ?x :p ?y FILTER NOT EXISTS { ?y :s ?z } }',
  'CONSTRUCT { ?x :reaches ?y } { ?x :s+ ?y }',
  'CONSTRUCT { ?x :count ?n } { { SELECT ?x (STR(COUNT(*)) AS ?n) { ?x :r ?y } GROUP BY ?x } }',
].map(query);

const node = fc.constantFrom(...'abcdef');
const triples = (most: number) =>
  fc.array(
    fc.tuple(node, fc.constantFrom(...'pqrs'), node).map((terms) => terms.join(' ')),
    { maxLength: most },
  );
const step = fc.record({
  removed: triples(24),
  added: triples(8),
  name: fc.constantFrom(...NAMES),
  action: fc.constantFrom('put', 'put', 'put', 'purge', 'pause', 'resume', 'nothing', 'nothing'),
  interest: fc.constantFrom(...INTERESTS),
});

test('through random subscribing, changing, pausing, removing and restarting, replicas, logs and a shared graph end exact', async () => {
  const { configuration, publish } = smallSource();
  const store = await smallStore();
  const settings = configuration({
    listen: await freePort(),
    targets: { store: { update: store.update } },
    subscriptions: {},
  });
  let service = await serveBuilt(settings);
  const [source, interests] = [new Set<string>(), new Map<string, string>()];
  let position = '';

  for (const [number, { removed, added, name, action, interest }] of fc
    .sample(step, { seed: SEED, numRuns: 90 })
    .entries()) {
    position = publish({ removed, added });
    for (const triple of removed) source.delete(triple);
    for (const triple of added) source.add(triple);
    const { paused, state } = await service.status(name);
    if (action === 'put') {
      expect((await service.put(name, { source: 'small', interest, target: 'store', graph: GRAPH })).ok).toBe(true);
      interests.set(name, interest);
    } else if (action === 'purge' && state !== 'loading' && interests.delete(name)) {
      await service.send('DELETE', `/subscriptions/${name}?purge=true`);
      await eventually(() => service.status(name)).toMatchObject({ status: 404 });
    } else if (action === (paused ? 'resume' : 'pause')) await service.send('POST', `/subscriptions/${name}/${action}`);
    if (number % 40 === 39) service = await service.close().then(() => serveBuilt(settings));
    await setTimeout(40);
  }

  const oracle = new Store();
  oracle.load(file(...source), { format: 'application/n-triples' });
  const union = new Set<string>();
  expect(interests.size).toBeGreaterThan(1);
  for (const [name, interest] of interests) {
    await service.send('POST', `/subscriptions/${name}/resume`);
    await eventually(() => service.status(name)).toMatchObject({ ...at(position), pending: 0, error: null });
    const expected = [
      ...new Set(linesOf(oracle.query(interest, { results_format: 'application/n-triples' }) as string)),
    ];
    expect(await service.replica(name)).toEqual(expected);
    for (const triple of expected) union.add(triple);

    const logged = new Set<string>();
    const index = await (await service.get(`/subscriptions/${name}/changesets/`)).text();
    for (const [, part, kind] of index.matchAll(/href="(\d+\.(\w+)\.nt\.gz)"/g)) {
      const bytes = await (await service.get(`/subscriptions/${name}/changesets/${part}`)).arrayBuffer();
      for (const triple of linesOf(gunzipSync(bytes).toString())) {
        expect(logged.delete(triple)).toBe(kind === 'removed');
        if (kind === 'added') logged.add(triple);
      }
    }
    expect([...logged].sort()).toEqual(expected);
  }
  await eventually(() => triplesIn(store, GRAPH)).toEqual([...union].sort());
});
