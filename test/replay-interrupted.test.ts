import { FOOTBALL, generateFeed } from '@sluice/generators';
import { State } from '@sluice/store';
import fc from 'fast-check';
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { start, until } from './support/command.ts';
import { applyFlatFeed } from './support/flat-feed.ts';
import { folderHandler, serve } from './support/http-server.ts';
import { file, query, REPLAY, TEAMS_AFTER, workplace } from './support/small-feed.ts';

async function positionIn(folder: string) {
  let state;
  try {
    state = State.forReading(folder);
    return await state.read(({ cohorts }) => cohorts.all()[0]?.cursor?.position ?? '');
  } catch (error) {
    if (error.code !== 'state-absent') throw error;
    return '';
  } finally {
    state?.close();
  }
}

test('a run that is killed again and again ends as one that was not', async () => {
  const { cwd, run, status, replica } = workplace({ 'football.rq': FOOTBALL });
  const feed = { seed: 5, dumpTriples: 10_000, changesets: 80, triplesPerChangeset: 200 };
  const { dump, changesets } = await generateFeed(join(cwd, 'generated'), feed);
  const replay = ['replay', '--interest', 'football.rq', '--initial', dump, '--changesets', changesets];
  const durable = [...replay, '--state', '.sluice', '--out-changesets', 'own'];
  const state = join(cwd, '.sluice');

  const killedAt = [];
  for (const milliseconds of fc.sample(fc.nat(25), { seed: 2, numRuns: 6, unbiased: true })) {
    const before = existsSync(state) ? await positionIn(state) : undefined;
    const { child, outcome } = start(durable, { cwd });
    // The first kill meets a state that is being made, and the others one that has just moved on.
    const hasMoved = async () => (before === undefined ? existsSync(state) : (await positionIn(state)) > before);
    await until(async () => child.exitCode !== null || (await hasMoved()));
    setTimeout(() => child.kill('SIGKILL'), milliseconds);
    if ((await outcome).signal === 'SIGKILL') killedAt.push(await positionIn(state));
  }
  expect(new Set(killedAt).size).toBeGreaterThan(1);
  expect((await run(durable)).status).toBe(0);

  await run([...replay, '--state', 'undisturbed']);
  const { lines } = await run('export --state undisturbed');
  expect(lines.length).toBeGreaterThan(100);
  expect(await replica('football')).toEqual(lines);
  expect(applyFlatFeed(join(cwd, 'own'))).toEqual(lines);
  expect((await run('export --potential')).lines).toEqual((await run('export --potential --state undisturbed')).lines);
  expect(await status()).toMatchObject([{ replica: lines.length, pending: 0 }]);
});

test('while one writes, a second is refused and readers work; Ctrl-C then keeps what was committed', async () => {
  const { cwd, run, status, replica } = workplace();
  const publish = folderHandler(cwd);
  let isStalled = true;
  const { url } = await serve((request, response) => {
    if (!isStalled || !request.path.includes('000003')) publish(request, response);
  });
  const replay = `replay --interest teams.rq --changesets ${url}/feed/ --state .sluice`;
  const { child, outcome } = start(replay, { cwd });
  await until(async () => (await positionIn(join(cwd, '.sluice'))) === '000002');

  expect(await run(replay)).toMatchObject({ status: 1, stderr: expect.stringContaining('Another Sluice is writing') });
  expect(await status()).toMatchObject([{ position: '000002' }]);
  expect(await replica()).toEqual(TEAMS_AFTER[2]);

  child.kill('SIGINT');
  expect(await outcome).toMatchObject({ status: 130, stderr: expect.stringMatching(/^Stopped\.\n.* 000002 is kept/) });
  isStalled = false;
  await run(replay);
  expect(await replica()).toEqual(TEAMS_AFTER[3]);
});

test.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
  ['SIGHUP', 129],
] as const)('%s stops a load that has no end, and the temporary state goes', async (signal, status) => {
  const { cwd } = workplace();
  const env = { TMPDIR: join(cwd, 'temporary') };
  mkdirSync(env.TMPDIR);
  let sent = 0;
  const { url } = await serve((_, response) => {
    const send = () => {
      if (!response.destroyed) response.write(file(`p${sent++} team reds`).repeat(1000), () => setImmediate(send));
    };
    send();
  });
  const { child, outcome } = start(`${REPLAY} --initial ${url}/dump.nt`, { cwd, env });
  await until(() => sent > 100);
  child.kill(signal);
  expect(await outcome).toMatchObject({ status, stdout: '', stderr: 'Stopped.\n' });
  expect(readdirSync(env.TMPDIR)).toEqual([]);
});

test.each([
  ['a regular expression', 'SELECT * { ?s :label ?l FILTER(REGEX(?l, "^(a+)+$")) }'],
  ['a view that is evaluated again', 'CONSTRUCT { ?s :is ?l } { ?s :label ?l } ORDER BY REGEX(?l, "^(a+)+$") LIMIT 1'],
])(
  'Ctrl-C ends %s that has no end, and the temporary state goes',
  async (_, interest) => {
    const { cwd } = workplace({
      'endless.rq': query(interest),
      'dump.nt': file('reds label "Reds"', `blues label "${'a'.repeat(80)}!"`),
    });
    const env = { TMPDIR: join(cwd, 'temporary') };
    mkdirSync(env.TMPDIR);
    // The limit makes the system end a run that Ctrl-C did not.
    const shell = 'ulimit -t 30; exec "$@"';
    const { child, outcome } = start('replay --interest endless.rq --initial dump.nt', { cwd, env, shell });
    const processorSeconds = () => {
      const parts = execFileSync('ps', ['-o', 'time=', '-p', String(child.pid)], { encoding: 'utf8' }).split(':');
      return parts.reduce((seconds, part) => seconds * 60 + Number(part), 0);
    };
    await until(() => sleep(200).then(() => processorSeconds() >= 3));
    child.kill('SIGINT');
    expect(await outcome).toMatchObject({ signal: 'SIGINT', stderr: expect.stringContaining('Stopped in the middle') });
    expect(readdirSync(env.TMPDIR)).toEqual([]);
  },
  120_000,
);
