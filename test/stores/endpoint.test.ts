import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startFuseki, startVirtuoso, type StoreServer } from '../servers/stores.ts';
import { sluice } from '../support/command.ts';
import { serve } from '../support/http-server.ts';
import { scratch, writeFiles } from '../support/scratch.ts';
import { nt, query } from '../support/small-feed.ts';
import { dataOperation, newGraph, tamper } from '../support/store-client.ts';

const STORES = {
  Fuseki: () => startFuseki('memory'),
  'Virtuoso with a cap of 1,000 rows': () => startVirtuoso({ maxRows: 1000 }),
};

const [PLAYERS, TEAMS] = [2600, 300];
const teamOf = (player: number, team: number) => nt(`player${player} team team${team}`);
const labelOf = (team: number) =>
  nt(`team${team} label X`).replace(/\S+X>/, [`"Team ${team}"`, `"Équipe \\"${team}\\" 東京"@fr`][team % 2]);

/** A join on the teams, worked out from the whole source. */
function sliceOf(source: Set<string>) {
  const [members, labels] = ['/team> ', '/label> '].map((link) => [...source].filter((line) => line.includes(link)));
  const [peopled, labelled] = [members.map((line) => line.split(' ')[2]), labels.map((line) => line.split(' ')[0])];
  const teams = new Set(labelled.filter((team) => peopled.includes(team)));
  return [
    ...members.filter((_, index) => teams.has(peopled[index])),
    ...labels.filter((_, index) => teams.has(labelled[index])),
  ].sort();
}

describe.each(Object.entries(STORES))('starting from %s', (name, startStore) => {
  let server: StoreServer;
  beforeAll(async () => void (server = await startStore()));
  afterAll(() => server?.stop());

  async function store(verb: 'INSERT' | 'DELETE', graph: string, triples: string[]) {
    for (let start = 0; start < triples.length; start += 1000) {
      await tamper(server, dataOperation(verb, graph, triples.slice(start, start + 1000)));
    }
  }

  test.for(['local', 'source'])('with --potential %s ends exact, while the source changes', async (potential) => {
    const graph = newGraph();
    const cwd = scratch({ 'teams.rq': query('SELECT * { ?player :team ?team . ?team :label ?name }') });
    const teams = Array.from({ length: PLAYERS }, (_, player) => player % (TEAMS - 50));
    const source = new Set(teams.map((team, player) => teamOf(player, team)));
    for (let team = 0; team < TEAMS; team++) if (team % 5 > 0) source.add(labelOf(team));
    await store('INSERT', graph, [...source]);

    let published = 0;
    /** Players move, and labels come and go. The store takes each change before the feed announces it. */
    async function change() {
      const [removed, added] = [[], []];
      for (let step = 5 * published++; step < 5 * published; step++) {
        const [player, label] = [(step * 997) % PLAYERS, labelOf((step * 37) % TEAMS)];
        removed.push(teamOf(player, teams[player]));
        added.push(teamOf(player, (teams[player] = (teams[player] + 53) % TEAMS)));
        (source.has(label) ? removed : added).push(label);
      }
      for (const triple of removed) source.delete(triple);
      for (const triple of added) source.add(triple);
      await store('DELETE', graph, removed);
      await store('INSERT', graph, added);
      const number = `feed/${String(published).padStart(6, '0')}`;
      writeFiles(cwd, { [`${number}.removed.nt`]: removed.join('\n'), [`${number}.added.nt`]: added.join('\n') });
    }
    await change();

    let isChanging = true;
    const rows: number[] = [];
    const proxy = await serve(async ({ path, body, headers }, response) => {
      if (isChanging && published < 20) await change();
      const sent = { accept: headers.accept, 'content-type': headers['content-type'] };
      const answer = await fetch(server.query + path.slice(1), { method: 'POST', headers: sent, body });
      const text = await answer.text();
      if (answer.ok) rows.push(JSON.parse(text).results.bindings.length);
      response.writeHead(answer.status).end(text);
    });
    const endpoint = `${proxy.url}/?default-graph-uri=${encodeURIComponent(graph)}`;
    const replay = `replay --interest teams.rq --changesets feed --source-endpoint ${endpoint} --potential ${potential}`;
    const run = () => sluice(`${replay} --state .sluice --json`, { cwd });

    expect(await run()).toMatchObject({ status: 0 });
    expect(published).toBeGreaterThan(3);
    if (name === 'Fuseki') expect(Math.max(...rows)).toBeGreaterThan(1000);
    else expect(Math.max(...rows)).toBe(1000);
    isChanging = false;
    for (let count = 0; count < 5; count++) await change();
    const { stdout, stderr } = await run();
    expect(stderr).not.toContain('The endpoint');

    const expected = sliceOf(source);
    expect((await sluice('export', { cwd })).lines).toEqual(expected);
    expect(JSON.parse(stdout).subscriptions[0].potential).toBe(
      potential === 'local' ? source.size - expected.length : 0,
    );
  });

  test('only Virtuoso gets a warning about floats', async () => {
    const graph = newGraph();
    const triple = '<urn:a:s> <urn:a:latitude> "52.123456789"^^<http://www.w3.org/2001/XMLSchema#float> .';
    await store('INSERT', graph, [triple]);
    const interest = join(scratch({ 'all.rq': 'SELECT * { ?s ?p ?o }' }), 'all.rq');
    const endpoint = `${server.query}?default-graph-uri=${encodeURIComponent(graph)}`;
    const { lines, stderr } = await sluice(['replay', '--interest', interest, '--source-endpoint', endpoint]);
    expect(lines).toEqual([name === 'Fuseki' ? triple : triple.replace('52.123456789', '52.1235')]);
    expect(stderr.includes('rounds floats')).toBe(name !== 'Fuseki');
  });
});
