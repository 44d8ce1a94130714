// The options that decide which triples a file gives, and what keeps them the same for all of a state's life.
import { openEvaluation, catchUp, originText } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import { State } from '@sluice/store';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { inDatabase } from './formats/dump.ts';
import { scratch } from './support/scratch.ts';
import { at, eventually, serveBuilt, smallSource } from './support/service.ts';
import { file, nt, REPLAY, query, TEAMS, workplace } from './support/small-feed.ts';

const BASE = 'https://example.org/data/';

const cohortsIn = (state: string) =>
  inDatabase(state, (database) => database.column('SELECT as_format_1 FROM cohorts ORDER BY id'));
const markAsFormat1 = (state: string) =>
  inDatabase(state, (database) => database.exec('UPDATE cohorts SET as_format_1 = 1'));

test('an origin without the newer options has the text that format 1 gave it', () => {
  expect(originText({ feed: 'rdf-patch /x', initial: ['/d.nt'], after: '3', base: undefined })).toBe(
    '{"feed":"rdf-patch /x","initial":["/d.nt"],"after":"3"}',
  );
});

test("a feed is asked with its cohort's base and mark, which a copy of the cohort has too", async () => {
  const folder = scratch();
  const state = State.forWriting(folder);
  onTestFinished(() => state.close());
  const interests = new Map([['teams', Interest.parse(TEAMS)]]);
  const origin = originText({ initial: [], base: BASE });
  const evaluation = await openEvaluation(state, { source: 'small', origin, interests });
  await evaluation.load([], undefined);
  const requests = [];
  const feed = { changesets: (request) => (requests.push(request), []) };

  await catchUp(state, evaluation, feed, {}, {});
  markAsFormat1(folder);
  await catchUp(state, evaluation, feed, {}, {});
  expect(requests).toMatchObject([
    { base: BASE, asFormat1: false },
    { base: BASE, asFormat1: true },
  ]);
  await state.write(({ cohorts }) => cohorts.copy(evaluation.cohort));
  expect(cohortsIn(folder)).toEqual([1, 1]);
});

describe('replay', () => {
  test('refuses a base that is no absolute IRI, and one that the state was not built with', async () => {
    const { run } = workplace();
    expect((await run(`${REPLAY} --base data/`)).stderr).toContain('not an absolute IRI');
    expect((await run(`${REPLAY} --state s --base ${BASE} --until 000001`)).status).toBe(0);
    const other = await run(`${REPLAY} --state s --base ${BASE}other/`);
    expect(other.status).toBe(2);
    expect(other.stderr).toContain(`built with --base ${BASE},`);
    expect((await run(`${REPLAY} --state s`)).stderr).toContain('now at 000003');
  });

  test('resolves against the base that the state remembers, also in the reading thread', async () => {
    const padding = `<urn:s> <urn:p> "${'x'.repeat(1_000_000)}" .\n`;
    const { run, replica } = workplace({ 'dump.ttl': `<dee> <http://example.org/age> "7" .\n${padding}` });
    await run(`replay --interest teams.rq --initial dump.ttl --base ${BASE} --changesets feed --state .sluice`);
    await run('replay --interest teams.rq ages.rq --changesets feed --state .sluice');
    expect(await replica('ages')).toContain(`<${BASE}dee> <http://example.org/age> "7" .`);
  });

  test('does not merge a new cohort with one of format 1', async () => {
    const { cwd, run } = workplace();
    await run(`${REPLAY} --state s`);
    markAsFormat1(join(cwd, 's'));
    expect((await run('replay --interest teams.rq ages.rq --changesets feed --state s')).status).toBe(0);
    expect(cohortsIn(join(cwd, 's'))).toEqual([1, 0]);
  });
});

describe('initial data from a stream', () => {
  const LOAD = 'replay --interest ages.rq --state .sluice';
  const FILES = { 'first.nt': file('dee age "7"'), 'second.nt': file('eve age "8"'), 'bad.nt': 'no RDF\n' };

  test.for(['"$@" --initial - < FILE', 'cat FILE | "$@" --initial /dev/stdin', '"$@" --initial <(cat FILE)'])(
    'is loaded once: %s',
    async (shell) => {
      const { run, replica } = workplace(FILES);
      const load = (name: string) => run(`${LOAD} --strict`, { shell: shell.replace('FILE', name) });
      expect((await load('bad.nt')).status).toBe(1);
      expect((await load('first.nt')).status).toBe(0);
      const second = await load('second.nt');
      expect(second.status).toBe(2);
      expect(second.stderr).toContain('Leave out --initial');
      expect((await run(LOAD)).status).toBe(0);
      expect((await run(`${LOAD} --changesets feed --until 000001`)).status).toBe(0);
      expect(await replica('ages')).toEqual([nt('ann age "30"'), nt('dee age "7"')]);
    },
  );

  test('is not read again for a new interest', async () => {
    const { run } = workplace(FILES);
    await run(`${LOAD} --changesets feed`, { shell: '"$@" --initial <(cat first.nt)' });
    const { status, stderr } = await run(`${LOAD} --changesets feed --interest teams.rq`);
    expect(status).toBe(2);
    expect(stderr).toContain('"teams" needs the initial data');
  });

  test('is refused by the service', async () => {
    const { configuration, source } = smallSource();
    const sources = { small: { ...source, initial: '-' } };
    await expect(serveBuilt(configuration({ sources }))).rejects.toThrow(/initial.*standard input/s);
  });
});

describe('the service', () => {
  test('merges late subscriptions with each other, and not with a cohort of format 1', async () => {
    const { configuration, publish } = smallSource();
    const first = await serveBuilt(configuration());
    await eventually(first.status).toMatchObject(at('000003'));
    await first.close();
    const { state } = configuration();
    markAsFormat1(state);

    const service = await serveBuilt(configuration());
    for (const name of ['late', 'later']) {
      // The cohort of format 1 does not cover it, so it is read from the feed.
      await service.put(name, { source: 'small', interest: query('SELECT * { ?player :age ?age }') });
      await eventually(() => service.status(name)).toMatchObject(at('000003'));
    }
    const position = publish({ added: ['dee team blues'] });
    await eventually(() => service.status('later')).toMatchObject(at(position));
    await eventually(() => cohortsIn(state)).toEqual([1, 0]);
  });

  test('stops a source whose base has changed, and says what to do', async () => {
    const { configuration, source } = smallSource();
    const first = await serveBuilt(configuration({ sources: { small: { ...source, base: BASE } } }));
    await eventually(first.status).toMatchObject(at('000003'));
    await first.close();
    const service = await serveBuilt(configuration());
    await eventually(async () => (await service.status()).error).toMatch(/built with "base" https.*Put that key back/);
  });
});
