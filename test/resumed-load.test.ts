// Real kills in the middle of a load. The dump's source stalls halfway, so that the load commits by the clock.
import { openEvaluation, originText } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import { State } from '@sluice/store';
import { execFileSync } from 'node:child_process';
import { createWriteStream, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { start, until } from './support/command.ts';
import { applyFlatFeed } from './support/flat-feed.ts';
import { serve } from './support/http-server.ts';
import { at, eventually, runCommand } from './support/service.ts';
import { file, nt, query, TEAMS, workplace } from './support/small-feed.ts';
import { smallStore } from './support/small-store.ts';

const PLAYERS = 6000;
const BAD_LINE = '<http://example.org/x> <http://example.org/team> oops .\n';
const GOING_ON = 'Going on with an interrupted load';

/** Each half has a bad line, and labels for teams whose players are in the other half. One team has no label. */
function dumpOf(name: string) {
  const teamOf = (player: number) => `${name}${player % 4}`;
  const players = Array.from({ length: PLAYERS }, (_, player) => `${name}-p${player} team ${teamOf(player)}`);
  const labels = [0, 1, 2].map((team) => `${teamOf(team)} label "Team ${team}"`);
  const head = file(labels[0]) + BAD_LINE + file(...players.slice(0, PLAYERS / 2));
  const tail = file(...players.slice(PLAYERS / 2), ...labels.slice(1)) + BAD_LINE;
  const replica = [...players.filter((_, player) => player % 4 < 3), ...labels].map(nt).sort();
  return { head, text: head + tail, replica };
}

const OLD = dumpOf('old');
const NEW = dumpOf('new');
const WHOLE = { replica: OLD.replica.length, potential: PLAYERS / 4, malformed: 2 };

async function inState<Result>(cwd: string, work: Parameters<State['read']>[0]): Promise<Result> {
  const state = State.forReading(join(cwd, '.sluice'));
  return (state.read(work) as Promise<Result>).finally(() => state.close());
}

/** Waits until a cohort that has not loaded has committed triples. */
const untilPartlyLoaded = (cwd: string) =>
  until(
    () =>
      existsSync(join(cwd, '.sluice/sluice.db')) &&
      inState(cwd, ({ cohorts, subscriptions }) =>
        cohorts.all().some(({ id, loaded }) => !loaded && subscriptions.ofCohort(id).some((one) => one.potential > 0)),
      ),
  );

/** A workplace whose dump is at a URL, which gives only the first half until the command has been killed. */
async function stalledSource() {
  const place = workplace({ 'empty/lastPublishedFile.txt': '000001', 'empty/000001.added.nt': file('ann age "1"') });
  const served = { dump: OLD, isStalled: true };
  const { url } = await serve(({ method }, response) => {
    response.setHeader('content-length', served.dump.text.length);
    if (served.isStalled && method === 'GET') response.write(served.dump.head);
    else response.end(served.dump.text);
  });
  const dump = `${url}/dump.nt`;
  async function interrupt(command: string, signal: NodeJS.Signals = 'SIGKILL') {
    const { child, outcome } = start(command, place);
    await untilPartlyLoaded(place.cwd);
    child.kill(signal);
    served.isStalled = false;
    return outcome;
  }
  const replay = (initial = dump) =>
    `replay --interest teams.rq --changesets empty --initial ${initial} --state .sluice`;
  return { ...place, served, dump, interrupt, replay };
}

test('a killed load shows nothing, goes on, and makes one log entry', async () => {
  const { cwd, run, status, replica, interrupt, replay } = await stalledSource();
  const { update, store } = await smallStore();
  const command = `${replay()} --keep all --out-changesets own --target ${update} --graph urn:graph`;
  await interrupt(command);

  expect(await status()).toMatchObject([{ position: null, replica: 0, potential: 0, pending: 0 }]);
  for (const reading of ['export', 'export teams --potential', ['query', 'CONSTRUCT WHERE { ?s ?p ?o }']]) {
    expect(await run(reading)).toMatchObject({ lines: [], stderr: expect.stringContaining('counts as empty') });
  }
  expect(await run('explain teams --subject http://example.org/old0')).toMatchObject({ status: 1, stdout: '' });
  await run('verify --repair');
  expect(store.query('ASK { GRAPH <urn:graph> { ?s ?p ?o } }')).toBe(false);

  const { stderr } = await run(command);
  expect(stderr).toContain(GOING_ON);
  expect(stderr).not.toContain('starts over');
  expect(await replica()).toEqual(OLD.replica);
  expect(await status()).toMatchObject([{ ...WHOLE, position: '000001' }]);
  expect(await inState(cwd, ({ subscriptions }) => subscriptions.named('teams').entry)).toBe(1);
  expect(applyFlatFeed(join(cwd, 'own'))).toEqual(OLD.replica);
  expect((await run('verify')).status).toBe(0);
});

test('after Ctrl-C it goes on with the same triples from another place, packed and in shards', async () => {
  const { cwd, run, status, replica, interrupt, replay } = await stalledSource();
  expect((await interrupt(replay(), 'SIGINT')).stderr).toContain('A part of the initial data is kept');
  const cut = OLD.text.indexOf('\n', 1000) + 1;
  mkdirSync(join(cwd, 'shards'));
  writeFileSync(join(cwd, 'shards/1.nt'), OLD.text.slice(0, cut));
  writeFileSync(join(cwd, 'shards/2.nt.gz'), gzipSync(OLD.text.slice(cut)));
  const { stderr } = await run(replay('shards'));
  expect(stderr).toContain(GOING_ON);
  expect(stderr).not.toContain('starts over');
  expect(await replica()).toEqual(OLD.replica);
  expect(await status()).toMatchObject([WHOLE]);
});

test('a dump that has been replaced starts the load over', async () => {
  const { run, status, replica, served, interrupt, replay } = await stalledSource();
  await interrupt(replay());
  served.dump = NEW;
  expect((await run(replay())).stderr).toMatch(/is not what the interrupted load has read, so the load starts over/);
  expect(await replica()).toEqual(NEW.replica);
  expect(await status()).toMatchObject([WHOLE]);
});

test('a load that is killed before its first commit does not pass for an empty replica', async () => {
  const { cwd, run } = workplace();
  const state = State.forWriting(join(cwd, '.sluice'));
  const interests = new Map([['teams', Interest.parse(TEAMS)]]);
  await openEvaluation(state, { source: 'small', origin: originText({ initial: ['dump.nt'] }), interests });
  state.close();
  for (const command of ['status', 'export']) {
    expect((await run(command)).stderr).toContain('"teams" does not have all of its initial data yet');
  }
});

test('another interest starts the load over without --rebuild, and leaves nothing of the first', async () => {
  const { cwd, run, replica, interrupt, replay } = await stalledSource();
  await interrupt(`${replay()} --keep all`);
  writeFileSync(join(cwd, 'teams.rq'), query('SELECT * { ?team :label ?name }'));
  expect((await run(replay())).stderr).toContain('interests or settings, so the load starts over');
  expect(await replica()).toEqual(OLD.replica.filter((triple) => triple.includes('label')));
  expect(await inState(cwd, ({ cohorts }) => cohorts.all())).toHaveLength(1);
});

test('a rebuild goes on beside the old replica', async () => {
  const { cwd, run, replica, interrupt, replay } = await stalledSource();
  writeFileSync(join(cwd, 'first.nt'), NEW.text);
  await run(`${replay('first.nt')} --keep all`);
  await interrupt(`${replay()} --rebuild`);
  expect(await replica()).toEqual(NEW.replica);
  const { stderr } = await run(`${replay()} --rebuild`);
  expect(stderr).toContain(GOING_ON);
  expect(stderr).not.toContain('starts over');
  expect(await replica()).toEqual(OLD.replica);
  expect(await inState(cwd, ({ cohorts }) => cohorts.all())).toHaveLength(1);
});

test.each([
  ['the same dump goes on', OLD, false],
  ['another dump starts over', NEW, true],
])('from standard input, %s', async (_, next, startsOver) => {
  const { cwd, run, status, replica } = workplace({ 'next.nt': next.text });
  const command = 'replay --interest teams.rq --initial - --state .sluice';
  execFileSync('mkfifo', [join(cwd, 'pipe')]);
  const { child, outcome } = start(command, { cwd, shell: 'exec "$@" < pipe' });
  const pipe = createWriteStream(join(cwd, 'pipe'));
  onTestFinished(() => void pipe.destroy());
  pipe.write(OLD.head);
  await untilPartlyLoaded(cwd);
  child.kill('SIGKILL');
  await outcome;

  const { stderr } = await run(command, { shell: 'cat next.nt | "$@"' });
  expect(stderr).toContain(GOING_ON);
  expect(stderr.includes('starts over')).toBe(startsOver);
  expect(await replica()).toEqual(next.replica);
  expect(await status()).toMatchObject([WHOLE]);
});

test('the service goes on, also when it has gained a subscription meanwhile', async () => {
  const { cwd, served, dump } = await stalledSource();
  const configure = (...names: string[]) => {
    const subscriptions = Object.fromEntries(names.map((name) => [name, { source: 'small', interest: `${name}.rq` }]));
    const sources = { small: { changesets: 'empty', initial: [dump], settle: '0' } };
    writeFileSync(join(cwd, 'sluice.yaml'), JSON.stringify({ state: '.sluice', listen: 0, sources, subscriptions }));
  };
  configure('teams');
  const killed = await runCommand(cwd);
  await untilPartlyLoaded(cwd);
  await killed.end('SIGKILL');

  served.isStalled = false;
  configure('teams', 'ages');
  const service = await runCommand(cwd);
  await eventually(() => service.status()).toMatchObject({ ...at('000001'), ...WHOLE });
  await eventually(() => service.replica('ages')).toEqual([nt('ann age "1"')]);
  expect(await service.replica()).toEqual(OLD.replica);
  const { output } = await service.end('SIGTERM');
  expect(output).toContain(GOING_ON);
  expect(output).not.toContain('starts over');
});
