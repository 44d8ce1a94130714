import { Parser } from 'n3';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { inProject, sluice } from './support/command.ts';
import { file, query, REPLAY, sorted, TEAMS, TEAMS_AFTER, workplace } from './support/small-feed.ts';

async function replayed(files = {}) {
  const place = workplace(files);
  await place.run(`${REPLAY} --interest ages.rq --state .sluice`);
  return place;
}

test('status shows where each subscription stands', async () => {
  const { run, status } = await replayed();
  expect((await run('status')).stdout).toMatch(/^ages +000003 +2 +0 +0 +0 +0\nteams +000003 +2 +2 +0 +0 +0$/m);
  expect(await status()).toMatchObject([
    { name: 'ages', position: '000003', replica: 2, potential: 0, pending: 0, rejected: 0 },
    { name: 'teams', position: '000003', replica: 2, potential: 2, pending: 0, rejected: 0 },
  ]);
});

test('export gives the union, the potentially interesting triples, or a file', async () => {
  const { cwd, run } = await replayed();
  expect((await run('export')).lines).toEqual([...TEAMS_AFTER[3], ...sorted('ann age "30"', 'bob age "25"')].sort());
  expect((await run('export teams --potential')).lines).toEqual(sorted('reds label "Reds"', 'cy team greens'));
  await run('export ages --out ages.ttl');
  const ages = new Parser().parse(readFileSync(join(cwd, 'ages.ttl'), 'utf8'));
  expect(ages.map(({ object }) => object.value)).toEqual(['30', '25']);
  expect(await run('export team')).toMatchObject({ status: 2, stderr: expect.stringContaining('has: ages, teams') });
});

test('query answers as a table, as JSON or as triples', async () => {
  const { run } = await replayed({ 'count.rq': '\ufeffSELECT (COUNT(*) AS ?n)\r\n{ ?s ?p ?o }' });
  expect((await run('query count.rq')).stdout).toBe('?n\n4\n');
  const { results } = JSON.parse((await run('query count.rq --subscription ages --json')).stdout);
  expect(results.bindings).toMatchObject([{ n: { type: 'literal', value: '2' } }]);
  expect((await run(['query', query('CONSTRUCT WHERE { ?s :team ?o }')])).lines).toEqual(sorted('bob team blues'));
  expect(await run(['query', 'SELECT * {'])).toMatchObject({ status: 2, stdout: '' });
  expect(await run(['query', 'DELETE WHERE { ?s ?p ?o }'])).toMatchObject({ status: 2, stdout: '' });
});

test('explain shows the plan, and why a resource is in the replica or not', async () => {
  const { run } = await replayed();
  expect((await run('explain teams.rq')).stdout).toMatch(/kept incrementally[^]*\+ \?player :team \?team/);
  expect((await run('explain teams --subject http://example.org/bob')).stdout).toMatch(
    /^:bob is in the replica[^]*part of a solution:\n +has +:bob :team :blues\n +has +:blues :label "Blues"/,
  );
  expect((await run('explain teams --subject :cy')).stdout).toMatch(
    /^:cy is not in the replica[^]*has +:cy :team :greens\n +lacks +:greens :label \?name/,
  );
  expect(await run('explain teams --subject cy')).toMatchObject({ status: 2, stdout: '' });
});

test('explain takes an empty walk for no sign of what a resource is', async () => {
  const { run } = workplace({ 'leagues.rq': query('SELECT * { ?player :team/:under* :league }') });
  await run('replay --interest leagues.rq --changesets feed --state .sluice');
  const { stdout } = await run('explain leagues --subject :nobody');
  expect(stdout.match(/^As .*/gm)).toEqual(['As ?player:']);
  expect(stdout).toMatch(/lacks +:nobody :team/);
});

test('no command lets source data steer the terminal', async () => {
  const { run } = await replayed({ 'feed/000004.added.nt': file('greens label "\\u001b[2J\\u009b"') });
  for (const call of [['explain', 'teams', '--subject', ':greens'], ['query', 'SELECT * { ?s ?p ?o }'], ['export']]) {
    const { stdout } = await run(call);
    expect(stdout).toContain('[2J');
    expect(stdout).not.toContain('\x1b');
  }
});

test('demo replays a feed and answers a query', async () => {
  const { status, stdout } = await sluice('demo');
  expect(status).toBe(0);
  expect(stdout).toMatch(/50 changesets in[^]*\?team +\?players\n( +".+"@en +\d+\n){5}/);
});

test('every command has help with an example, and a place in the reference', async () => {
  const reference = readFileSync(inProject('docs/commands.md'), 'utf8');
  const overview = (await sluice('--help')).stdout;
  const commands = overview.split('Commands:')[1].match(/(?<=^ {2})(?!help|sluice)[a-z]+/gm);
  expect(commands).toEqual(expect.arrayContaining(['replay', 'status', 'export', 'query', 'explain', 'demo']));
  for (const command of commands) {
    const { status, stdout } = await sluice([command, '--help']);
    expect(status).toBe(0);
    expect(stdout).toMatch(new RegExp(`Examples?:\n +sluice ${command}`));
    const section = reference.split(/^## /m).find((text) => text.startsWith(`${command}\n`));
    for (const flag of stdout.match(/(?<=^ {2})--[\w-]+/gm) ?? []) expect(section).toContain(flag);
  }
});

describe('a wrong call exits with 2, and says why', () => {
  test.each([
    ['replai', /Did you mean replay/],
    ['replay --changesets feed', /--interest/],
    ['replay --interest teams.rq', /nothing to replay/],
    ['replay --interest absent.rq --changesets feed --state .sluice', /absent.rq: there is no such file/],
    ['replay --interest feed --changesets feed', /no .rq or .sparql file/],
    ['replay --interest teams.rq other/teams.rq --changesets feed', /both be the subscription "teams"/],
    ['replay --interest broken.rq --changesets feed --state .sluice', /broken.rq, line 2, column 18/],
    ['replay --interest ask.rq --changesets feed', /ask.rq: ASK cannot be used/],
    ['replay --interest teams.rq --changesets absent', /absent/],
    [`${REPLAY} --out replica.csv`, /\.nt, \.nt\.gz or \.ttl/],
    [`${REPLAY} --after 000003 --until 000001`, /before --after/],
    [`${REPLAY} --after yesterday`, /yesterday/],
    [`${REPLAY} --graph http://example.org/g`, /with --target/],
    ['status', /no state in \.sluice/],
  ])('%s', async (call, cause) => {
    const broken = query('SELECT * { ?s :p }');
    const { run } = workplace({ 'other/teams.rq': TEAMS, 'broken.rq': broken, 'ask.rq': 'ASK {}' });
    expect(await run(call)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringMatching(cause) });
  });
});

test.each([
  ['empty.rq', /^error: empty.rq is empty\./],
  ['', /^error: The query is empty\./],
  ['my query.rq', /no such file/],
  ['DELETE WHERE { ?s ?p ?o }', /is an update/],
  ['SELECT * { ?s foaf:name ?o }', /line 1, column 15[^]*PREFIX foaf: </],
])('query says what is wrong with "%s"', async (text, message) => {
  const { run } = await replayed({ 'empty.rq': '# To do\n' });
  expect(await run(['query', text])).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});

test('--out-changesets refuses a file', async () => {
  const outcome = await workplace().run('replay --interest teams.rq --changesets feed --out-changesets teams.rq');
  expect(outcome).toMatchObject({ status: 2, stderr: expect.stringContaining('teams.rq is not a folder') });
});

test.each(['--changesets absent', '--changesets feed --after soon', '--initial absent.nt'])(
  'a replay that fails at once leaves no state behind: %s',
  async (source) => {
    const { cwd, run } = workplace();
    const outcome = await run(`replay --interest teams.rq ${source} --state new`);
    expect(outcome).toMatchObject({ status: 2, stderr: expect.stringMatching(/^error: /) });
    expect(existsSync(join(cwd, 'new'))).toBe(false);
  },
);
