// Blazegraph is the store of Wikidata's query service, and gives numbers and times back in its own spellings.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startBlazegraph, type StoreServer } from '../servers/stores.ts';
import { follower } from '../support/follow.ts';
import { serve } from '../support/http-server.ts';
import { EventStreams, mutation, START } from '../support/publishers/wikidata.ts';
import { hasRealData } from '../support/shared.ts';
import { tamper, triplesIn } from '../support/store-client.ts';
import { INTERESTS, SmallWikidata } from '../support/wikibase.ts';

describe.skipIf(!hasRealData)('real entities that start from Blazegraph', () => {
  let server: StoreServer;
  beforeAll(async () => void (server = await startBlazegraph('triples')));
  afterAll(() => server?.stop());

  let stored: string[] = [];
  async function store(triples: string[]) {
    const without = (some: string[], others: Set<string>) => some.filter((triple) => !others.has(triple)).join('\n');
    const [removed, added] = [without(stored, new Set(triples)), without(triples, new Set(stored))];
    if (removed) await tamper(server, `DELETE DATA { ${removed} }`);
    const headers = { 'content-type': 'text/turtle; charset=utf-8' };
    expect(await fetch(server.update, { method: 'POST', headers, body: added })).toMatchObject({ ok: true });
    stored = triples;
  }

  test('end as the stream has them, wherever the potentially interesting triples are', async () => {
    const wikidata = new SmallWikidata();
    const streams = new EventStreams();
    const changesets = `${(await serve(streams.handler)).url}/v2/stream/mutations`;
    const source = { sourceEndpoint: server.query, after: new Date(START).toISOString() };
    // The joins are kept apart from everything, so that they have to ask the endpoint for what they lack.
    const states = [['everything'], ['lighthouses', 'tall', 'old']].flatMap((names) =>
      (['local', 'source'] as const).map((potential) => ({ names, potential, ...follower(changesets) })),
    );

    async function expectExact() {
      await store(wikidata.triples);
      for (const { names, potential, state, run } of states) {
        const interests = Object.fromEntries(names.map((name) => [name, INTERESTS[name].query]));
        const { error, warnings, replica } = await run({ ...source, interests, potential });
        expect({ error, warnings }).toEqual({ error: undefined, warnings: [] });
        const slices = names.map((name) => INTERESTS[name].sliceOf(wikidata.triples));
        expect(slices).not.toContainEqual([]);
        expect(replica).toEqual(slices.flat().sort());
        const subscriptions = await state.read((tables) => tables.subscriptions.all());
        expect(subscriptions.map(({ nearMisses }) => nearMisses)).toEqual(names.map(() => 0));
      }
    }

    // A stream with no event at all is waited for.
    streams.append(mutation('diff', 'Q1'));
    await expectExact();
    const respelled = (await triplesIn(server)).join('\n');
    for (const spelling of ['"1000"^^', '"51.566516666667"^^', ':00.000Z"^^']) expect(respelled).toContain(spelling);
    for (const event of wikidata.edit(30, 2)) streams.append(event);
    await expectExact();
  });
});
