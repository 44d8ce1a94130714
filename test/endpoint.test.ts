import { replay, triplesOf } from '@sluice/engine';
import { State } from '@sluice/store';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { start, until } from './support/command.ts';
import { serve } from './support/http-server.ts';
import { mockEndpoint } from './support/mock-endpoint.ts';
import { scratch, writeFiles } from './support/scratch.ts';
import { file, nt, query, sorted, TEAMS, workplace } from './support/small-feed.ts';

const many = (length: number, triple: (index: number) => string) => Array.from({ length }, (_, index) => triple(index));

/** A feed that starts with an irrelevant changeset, its endpoint, and replays that each open the state anew. */
async function source(triples: string[], defaults = {}, cap = 10) {
  const endpoint = await mockEndpoint(cap);
  endpoint.show(triples.map((triple) => nt(triple)).sort());
  const folder = scratch({ 'feed/000001.added.nt': file('sky is blue') });
  async function run(options = {}) {
    const state = State.forWriting(join(folder, 'state'));
    const warnings: string[] = [];
    try {
      const { subscriptions } = await replay(state, {
        interests: { teams: TEAMS },
        changesets: join(folder, 'feed'),
        sourceEndpoint: endpoint.url,
        onWarning: (message) => warnings.push(message),
        ...defaults,
        ...options,
      });
      const replica = await state.read(async (tables) => {
        const all = [];
        for await (const page of triplesOf(tables, tables.subscriptions.all(), 'replica')) all.push(...page);
        return all.sort();
      });
      return { ...subscriptions[0], replica, warnings };
    } finally {
      state.close();
    }
  }
  return { endpoint, folder, run, publish: (files) => writeFiles(join(folder, 'feed'), files) };
}

const REDS = ['ann team reds', 'reds label "Reds"'];
const BLUES = ['bob team blues', 'blues label "Blues"'];
const AT_SOURCE = { potential: 'source' };

describe.for(['local', 'source'])('starting from an endpoint, with --potential %s', (potential) => {
  test('a kill midway loses neither the pages so far nor a change made meanwhile', async () => {
    const players = many(150, (index) => `player${index} team reds`);
    const endpoint = await mockEndpoint(20);
    endpoint.show(sorted(...players, 'reds label "Reds"', 'blues label "Blues"'));
    const { cwd, run, status, replica } = workplace({ 'own/000001.added.nt': file('sky is blue') });
    const command = `replay --interest teams.rq --changesets own --state .sluice --source-endpoint ${endpoint.url} --potential ${potential}`;
    const pages = () => endpoint.queries.filter((text) => /^[^{]*\{ \?s \S+team>.*>= "/.test(text));

    const { child, outcome } = start(command, { cwd });
    endpoint.intercept = (_, response) => pages().length === 4 && child.kill('SIGKILL') && response.destroy();
    await until(() => child.killed || child.exitCode !== null);
    expect(await outcome).toMatchObject({ signal: 'SIGKILL' });

    // More changesets than a fresh start would go back.
    for (let number = 2; number < 32; number++) {
      writeFiles(cwd, { [`own/${String(number).padStart(6, '0')}.removed.nt`]: file(players.pop()) });
    }
    endpoint.show(sorted(...players, 'reds label "Reds"', 'blues label "Blues"'));
    endpoint.intercept = () => undefined;
    endpoint.queries.length = 0;
    expect(await run(command)).toMatchObject({ status: 0 });
    expect(endpoint.queries.filter((text) => /\{ \?s \S+team>/.test(text))).toEqual(pages());
    expect(await replica()).toEqual(sorted(...players, 'reds label "Reds"'));
    expect(await status()).toMatchObject([{ position: '000031', potential: potential === 'local' ? 1 : 0 }]);
  });

  test('more blank nodes than a page holds are left out, with one warning', async () => {
    const { endpoint, run } = await source([], { potential });
    endpoint.show([...sorted(...REDS), ...many(30, (index) => nt('x team reds').replace(/\S+/, `_:b${index}`))]);
    expect(await run()).toMatchObject({ replica: sorted(...REDS), warnings: [expect.stringContaining('blank nodes')] });
  });
});

describe('an endpoint that fails', () => {
  test('is left alone for as long as it asks', async () => {
    const { endpoint, run } = await source(REDS);
    const times = [];
    endpoint.intercept = (_, response) =>
      times.push(performance.now()) === 2 && response.writeHead(429, { 'retry-after': '1' }).end();
    expect(await run()).toMatchObject({ replica: sorted(...REDS), warnings: [expect.stringContaining('429')] });
    expect(times[2] - times[1]).toBeGreaterThan(990);
  });

  test('delays a changeset and does not lose it, and its secrets stay secret', async () => {
    const { endpoint, folder, run, publish } = await source([...REDS, 'blues label "Blues"'], AT_SOURCE);
    const sourceEndpoint = `${endpoint.url.replace('//', '//me:hush1@')}?token=hush2`;
    await run({ sourceEndpoint });
    publish({ '000002.added.nt': file('bob team blues') });
    endpoint.show(sorted(...REDS, ...BLUES));
    endpoint.intercept = (_, response) => response.writeHead(503, { 'retry-after': '3600' }).end();
    writeFiles(folder, { 'teams.rq': TEAMS });
    const command = `replay --interest teams.rq --changesets feed --state state --source-endpoint ${sourceEndpoint}`;
    const { status, stderr } = await start(command, { cwd: folder }).outcome;
    expect(status).toBe(1);
    expect(stderr).toMatch(/answered 503.*Everything up to 000001 is kept/s);
    expect(stderr).not.toContain('hush');

    const paths = new Set();
    endpoint.intercept = ({ path }) => paths.add(path);
    expect(await run({ sourceEndpoint })).toMatchObject({ replica: sorted(...REDS, ...BLUES), potential: 0 });
    expect([...paths]).toEqual(['/sparql?token=hush2']);
    for (const name of readdirSync(join(folder, 'state'))) {
      expect(readFileSync(join(folder, 'state', name), 'latin1')).not.toContain('hush');
    }
  });

  test('under a wrong URL binds the state to nothing', async () => {
    const { run } = await source(REDS);
    const { url } = await serve(({ path }, response) => response.writeHead(path === '/page' ? 200 : 404).end('<html>'));
    await expect(run({ sourceEndpoint: `${url}/page` })).rejects.toThrow(/not answer with SPARQL results/);
    await expect(run({ sourceEndpoint: `${url}/none` })).rejects.toThrow(/404.*Check the URL/);
    await expect(run({ sourceEndpoint: 'example.org/sparql' })).rejects.toMatchObject({ name: 'UsageError' });
    expect(await run(AT_SOURCE)).toMatchObject({ replica: sorted(...REDS) });
  });

  test('for one term does not hold up the others, but a refusal of every look-up stops the run', async () => {
    const { endpoint, run, publish } = await source([...REDS, ...BLUES], AT_SOURCE);
    endpoint.show(sorted(...REDS));
    await run();
    endpoint.show(sorted(...REDS, ...BLUES));
    publish({ '000002.added.nt': file('bob team blues', 'cy team 100%') });
    endpoint.intercept = ({ body }, response) => body.includes('DISTINCT') && response.writeHead(400).end('Too costly');
    await expect(run()).rejects.toThrow('Too costly');
    endpoint.intercept = () => undefined;
    const { replica, warnings } = await run();
    expect(replica).toEqual(sorted(...REDS, ...BLUES));
    expect(warnings[0]).toMatch(/refuses a term.*100%/);
  });
});

describe('an endpoint that is behind the feed', () => {
  /** The endpoint has yet to learn that the blues have a label, and that the greens lost theirs. */
  async function lagging() {
    const lagged = await source([...REDS, 'greens label "Greens"'], AT_SOURCE);
    await lagged.run();
    lagged.publish({
      '000002.added.nt': file('blues label "Blues"'),
      '000002.removed.nt': file('greens label "Greens"'),
    });
    await lagged.run();
    lagged.publish({ '000003.added.nt': file('bob team blues', 'cy team greens') });
    return lagged;
  }

  test('is corrected by the changesets of an earlier run', async () => {
    const { run } = await lagging();
    expect(await run()).toMatchObject({ replica: sorted(...REDS, ...BLUES), potential: 0, warnings: [] });
  });

  test('is corrected by earlier RDF Patches too', async () => {
    const patch = (triple: string) => `TX .\nA ${nt(`${triple} graph`)}\nTC .\n`;
    const changesets = scratch({ '1.rdfp': patch('blues label "Blues"') });
    const { run } = await source(REDS, { ...AT_SOURCE, changesets });
    await run();
    writeFiles(changesets, { '2.rdfp': patch('bob team blues') });
    expect(await run()).toMatchObject({ replica: sorted(...REDS, ...BLUES), potential: 0, warnings: [] });
  });

  test('is believed after five minutes', async () => {
    const { run } = await lagging();
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 301_000, shouldAdvanceTime: true });
    onTestFinished(() => void vi.useRealTimers());
    expect(await run()).toMatchObject({ replica: sorted(...REDS, 'cy team greens', 'greens label "Greens"') });
  });

  test('does not stop a feed whose old changesets can no longer be read', async () => {
    const { endpoint, folder, run, publish } = await lagging();
    publish({ '000001.added.nt.gz': Buffer.from([0x1f, 0x8b, 8, 0]) });
    rmSync(join(folder, 'feed/000001.added.nt'));
    endpoint.show(sorted(...REDS, ...BLUES));
    const warnings = [expect.stringContaining('cannot be read again')];
    expect(await run()).toMatchObject({ replica: sorted(...REDS, ...BLUES), warnings });
  });
});

test('with negation, the state also has the triples that decide it, for as long as they do', async () => {
  const interests = { ageless: query('SELECT * { ?player :team :reds MINUS { ?player :age ?age } }') };
  const start = ['ann team reds', 'bob team reds', 'bob age "25"', 'cy age "30"', 'dee team blues'];
  const { endpoint, run, publish } = await source(start, { ...AT_SOURCE, interests });
  expect(await run()).toMatchObject({ replica: sorted('ann team reds'), potential: 2 });

  publish({ '000002.removed.nt': file('bob age "25"'), '000002.added.nt': file('cy team reds', 'dee age "20"') });
  endpoint.show(sorted(...start.toSpliced(2, 1), 'cy team reds', 'dee age "20"'));
  expect(await run()).toMatchObject({ replica: sorted('ann team reds', 'bob team reds'), potential: 2 });
  publish({ '000003.removed.nt': file('cy team reds') });
  expect(await run()).toMatchObject({ replica: sorted('ann team reds', 'bob team reds'), potential: 0 });
});

test('a repeated path whose step can be empty is followed beside a negation', async () => {
  const interests = { loops: query('SELECT * { OPTIONAL { ?a :p ?a } OPTIONAL { ?a (:p?)+ ?a } }') };
  const { run } = await source(['a p b', 'b p a', 'b p c'], { ...AT_SOURCE, interests });
  expect(await run()).toMatchObject({ replica: sorted('a p b', 'b p a') });
});

describe('what is refused', () => {
  const LIMITED = query('CONSTRUCT { ?team :has ?player } { ?player :team ?team } LIMIT 10');

  test.for([
    ['a view that is evaluated afresh', LIMITED],
    ['a path that can be empty', query('SELECT * { ?team :partOf* ?league . ?player :age ?age }')],
  ])('%s', async ([reason, text]) => {
    const { endpoint, run } = await source(REDS, AT_SOURCE);
    const refusal = { code: 'interest-unsupported', message: expect.stringContaining(reason) };
    await expect(run({ interests: { other: text } })).rejects.toMatchObject(refusal);
    expect(endpoint.queries).toEqual([]);
  });

  test('source mode with no endpoint', async () => {
    const { run } = await source(REDS, AT_SOURCE);
    await expect(run({ sourceEndpoint: undefined })).rejects.toMatchObject({ code: 'endpoint-absent' });
  });

  test.for([
    ['local', 'source'],
    ['source', 'local'],
  ])('a change from %s to %s', async ([first, second]) => {
    const { run } = await source(REDS);
    await run({ potential: first });
    await expect(run({ potential: second })).rejects.toMatchObject({ code: 'origin-changed' });
    expect(await run({ sourceEndpoint: undefined })).toMatchObject({ replica: sorted(...REDS) });
  });

  test('an interest that joins a state in source mode, with the mode left out', async () => {
    const { run } = await source(REDS);
    await run(AT_SOURCE);
    const interests = { teams: TEAMS, other: LIMITED };
    await expect(run({ interests })).rejects.toMatchObject({ code: 'interest-unsupported' });
  });
});

test('for 1% of the source, the state is under 5% of what local mode keeps', async () => {
  const about = (id: number) => [
    `thing${id} type ${id % 100 === 0 ? 'Lighthouse' : 'House'}`,
    ...many(9, (index) => `thing${id} property${index} "What is known of thing ${id}, in a sentence or so"`),
  ];
  const triples = Array.from({ length: 18_000 }, (_, id) => about(id)).flat();
  const interests = { lighthouses: query('SELECT * { ?s :type :Lighthouse . ?s ?p ?o }') };
  const { folder, run } = await source(triples, { interests }, 10_000);
  const bytes = {};
  for (const potential of ['local', 'source']) {
    const { replica, potential: others } = await run({ potential });
    expect([replica.length, others]).toEqual([1800, potential === 'local' ? 178_201 : 0]);
    const state = join(folder, 'state');
    bytes[potential] = readdirSync(state).reduce((sum, name) => sum + readFileSync(join(state, name)).length, 0);
    rmSync(state, { recursive: true });
  }
  expect(bytes.source / bytes.local).toBeLessThan(0.05);
  // Each table of an empty state takes a page. Without those, the share does not depend on the source's size.
  State.forWriting(join(folder, 'state')).close();
  const empty = readFileSync(join(folder, 'state', 'sluice.db')).length;
  expect((bytes.source - empty) / (bytes.local - empty)).toBeLessThan(0.02);
});

test('in source mode, nothing is said to be lacking that the state would not keep', async () => {
  const endpoint = await mockEndpoint(10);
  endpoint.show(sorted('ann team reds'));
  const { run } = workplace();
  const { stderr } = await run(
    `replay --interest teams.rq --state .sluice --source-endpoint ${endpoint.url} --potential source`,
  );
  expect(stderr).toContain('the source has no solution');
  const { stdout } = await run('explain teams --subject :ann');
  expect(stdout).toContain('only its endpoint knows');
  expect(stdout).not.toContain('lacks  ');
});
