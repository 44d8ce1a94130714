import { FOOTBALL, GeneratedSource, writeDump } from '@sluice/generators';
import { mkdirSync, writeFileSync, appendFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { startFuseki, startVirtuoso } from '../servers/stores.ts';
import { folderHandler, serve } from '../support/http-server.ts';
import { scratch } from '../support/scratch.ts';
import { eventually, freePort, runCommand } from '../support/service.ts';
import { triplesIn } from '../support/store-client.ts';

const CHANGESETS = 90;
const PER_HOUR = 20;
const GRAPH = 'http://example.org/football';
const TYPE = '<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>';
const LABEL = '<http://www.w3.org/2000/01/rdf-schema#label>';
const PLAYER = '<http://dbpedia.org/ontology/SoccerPlayer>';
const TEAM = '<http://dbpedia.org/ontology/team>';
const NAME = '<http://xmlns.com/foaf/0.1/name>';
const NAMED_PLAYERS = `SELECT * { ?player a ${PLAYER} ; ${NAME} ?name }`;

/** Both interests by plain set logic, over the whole source. */
function oracle(source: Iterable<string>) {
  const bySubjectAndPredicate = new Map<string, string[]>();
  for (const triple of source) {
    const key = triple.split(' ', 2).join(' ');
    bySubjectAndPredicate.set(key, [...(bySubjectAndPredicate.get(key) ?? []), triple]);
  }
  const about = (subject: string, predicate: string) => bySubjectAndPredicate.get(`${subject} ${predicate}`) ?? [];
  const [football, named] = [new Set<string>(), new Set<string>()];
  for (const type of [...bySubjectAndPredicate.values()].flat().filter((one) => one.endsWith(` ${TYPE} ${PLAYER} .`))) {
    const [player] = type.split(' ');
    if (about(player, NAME).length === 0) continue;
    for (const triple of [type, ...about(player, NAME)]) named.add(triple);
    for (const membership of about(player, TEAM)) {
      const labels = about(membership.split(' ')[2], LABEL);
      if (labels.length > 0)
        for (const triple of [type, ...about(player, NAME), membership, ...labels]) football.add(triple);
    }
  }
  return { football: [...football].sort(), named: [...named].sort() };
}

/** As DBpedia Live does: the pointer first, and then each file in place, in its own time. */
async function publish(
  root: string,
  number: number,
  { added, removed }: { added: readonly string[]; removed: readonly string[] },
) {
  const hour = new Date(Date.UTC(2014, 11, 31, 21 + Math.floor(number / PER_HOUR)))
    .toISOString()
    .slice(0, 13)
    .replace('T', '-');
  const position = `${hour}-${String(number % PER_HOUR).padStart(6, '0')}`;
  writeFileSync(join(root, 'lastPublishedFile.txt'), position);
  for (const [part, triples] of Object.entries({ added, removed })) {
    // Now and then a part takes longer than the service waits for the changeset to settle.
    await setTimeout(number % 13 === (part === 'added' ? 3 : 7) ? 1500 : 40);
    const file = `${join(root, ...position.split('-'))}.${part}.nt.gz`;
    const bytes = gzipSync(triples.map((triple) => `${triple}\n`).join(''));
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, bytes.subarray(0, bytes.length >> 1));
    await setTimeout(number % 17 === 5 ? 1500 : 40);
    appendFileSync(file, bytes.subarray(bytes.length >> 1));
  }
  return position;
}

test('behind a publisher like DBpedia Live, and through kills, Fuseki, Virtuoso and a second Sluice end exact', async () => {
  const [fuseki, virtuoso] = await Promise.all([startFuseki('tdb2'), startVirtuoso()]);
  onTestFinished(async () => void (await Promise.all([fuseki.stop(), virtuoso.stop()])));
  const source = new GeneratedSource({ seed: 6, dumpTriples: 40_000, triplesPerChangeset: 1500 });
  const site = scratch({ 'changesets/lastPublishedFile.txt': '' });
  await writeDump(join(site, 'dump.nt.gz'), source.triples());
  const atFirst = oracle(source.triples());
  const root = join(site, 'changesets');
  let position = await publish(root, 0, source.nextChangeset());
  const publisher = await serve(folderHandler(site, 'apache'));

  const port = await freePort();
  const first = scratch({
    'football.rq': FOOTBALL,
    'sluice.yaml': `listen: 127.0.0.1:${port}
adminToken: \${ADMIN}
sources:
  live: { changesets: "${publisher.url}/changesets/", initial: ["${publisher.url}/dump.nt.gz"], poll: "* * * * * *", settle: 400ms }
targets:
  fuseki: { update: "${fuseki.update}" }
  virtuoso: { update: "${virtuoso.update}", user: writer, password: "\${PASSWORD}" }
subscriptions:
  one: { source: live, interest: football.rq, target: fuseki, graph: "${GRAPH}" }
  two: { source: live, interest: football.rq, target: virtuoso, graph: "${GRAPH}" }`,
  });
  const second = scratch({
    'all.rq': 'SELECT * { ?s ?p ?o }',
    'sluice.yaml': `listen: 127.0.0.1:0
sources:
  first: { changesets: "http://127.0.0.1:${port}/subscriptions/one/changesets/", token: "\${TOKEN}", poll: "* * * * * *", settle: 0 }
subscriptions:
  all: { source: first, interest: all.rq }`,
  });
  const startFirst = () =>
    runCommand(first, { token: 'admin', env: { ADMIN: 'admin', PASSWORD: virtuoso.credentials.password } });
  let service = await startFirst();
  const { token } = await (await service.send('POST', '/subscriptions/one/token')).json();
  const startSecond = () => runCommand(second, { env: { TOKEN: token } });
  let follower = await startSecond();

  const killFirst = async () => void (await service.end('SIGKILL'), (service = await startFirst()));
  const put = async (name: string, definition: object) => expect((await service.put(name, definition)).ok).toBe(true);
  const mishaps: Record<number, () => Promise<unknown>> = {
    6: killFirst,
    14: () => fuseki.restart(),
    22: () => put('late', { source: 'live', interest: FOOTBALL, target: 'virtuoso', graph: `${GRAPH}/late` }),
    24: killFirst,
    38: () => virtuoso.restart(),
    47: async () => void (await follower.end('SIGKILL'), (follower = await startSecond())),
    55: () => put('late', { interest: NAMED_PLAYERS }),
    58: killFirst,
    78: killFirst,
  };
  let mishap: Promise<unknown> = Promise.resolve();
  for (let number = 1; number < CHANGESETS; number++) {
    if (mishaps[number]) mishap = mishap.then(mishaps[number]);
    position = await publish(root, number, source.nextChangeset());
  }
  await mishap;

  const { football, named } = oracle(source.triples());
  expect(atFirst.football.filter((triple) => !football.includes(triple)).length).toBeGreaterThan(50);
  for (const [name, expected] of Object.entries({ one: football, two: football, late: named })) {
    await eventually(() => service.status(name)).toMatchObject({
      position,
      state: 'following',
      change: null,
      pending: 0,
      error: null,
    });
    expect(await service.replica(name)).toEqual(expected);
  }
  expect(await triplesIn(fuseki, GRAPH)).toEqual(football);
  expect(await triplesIn(virtuoso, GRAPH)).toEqual(football);
  expect(await triplesIn(virtuoso, `${GRAPH}/late`)).toEqual(named);
  await eventually(() => follower.status('all')).toMatchObject({
    position: (await service.status('one')).feedPosition,
  });
  expect(await follower.replica('all')).toEqual(football);
  expect(await service.end('SIGTERM')).toMatchObject({ status: 0 });
}, 600_000);
