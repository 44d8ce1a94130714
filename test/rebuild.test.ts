import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { inDatabase } from './formats/dump.ts';
import { AGES, AGES_NOW, LABELS, LABELS_NOW, replayedSource, TEAMS_NOW, triplesIn } from './support/life-cycle.ts';
import { at, eventually, serveBuilt } from './support/service.ts';
import { file, REPLAY, sorted, TEAMS, workplace } from './support/small-feed.ts';
import { smallStore } from './support/small-store.ts';

/** Changesets 4 and 5 are lost. In them Dee left, and Eve came. */
const AFTER_A_GAP = {
  'feed/000006.added.nt': file('fay team blues'),
  'newer.nt': file('golds label "Golds"', 'blues label "Blues"', 'bob team blues', 'eve team blues'),
};
const TEAMS_AFTER_GAP = sorted('blues label "Blues"', 'bob team blues', 'eve team blues', 'fay team blues');
const DIFFERENCE = {
  removed: sorted('dee team golds', 'golds label "Golds"'),
  added: sorted('eve team blues', 'fay team blues'),
};

describe('replay --rebuild', () => {
  test('is what a changed interest needs, and gives the log and the target only the difference', async () => {
    const source = replayedSource();
    const target = await smallStore();
    await source.run({ target });
    const before = await source.log();
    const interests = { teams: LABELS };
    await expect(source.run({ interests })).rejects.toMatchObject({
      code: 'interest-changed',
      message: expect.stringContaining('--rebuild'),
    });

    source.write({ 'feed/000004.added.nt': file('greens label "Greens"') });
    target.requests.length = 0;
    const { subscriptions } = await source.run({ interests, rebuild: true });
    const difference = {
      removed: sorted('dee team golds', 'bob team blues'),
      added: sorted('reds label "Reds"', 'greens label "Greens"'),
    };
    expect(await source.log()).toEqual([...before, difference]);
    expect(subscriptions).toMatchObject([
      { name: 'teams', position: '000004', interestingRemoved: 2, interestingAdded: 2 },
    ]);
    expect(triplesIn(target)).toEqual(sorted(...LABELS_NOW, 'greens label "Greens"'));
    expect(target.updates().join()).not.toContain('Blues');
    expect(await source.kept()).toEqual([triplesIn(target)]);
  });

  test('reads the initial data and the feed again for an interest that needs other triples', async () => {
    const source = replayedSource();
    await source.run({ interests: { teams: TEAMS, labels: LABELS } });
    await source.run({ interests: { teams: AGES, labels: LABELS }, rebuild: true, initial: undefined });
    expect(await source.replica()).toEqual(sorted(...AGES_NOW));
    expect(await source.kept()).toEqual([sorted(...AGES_NOW, ...LABELS_NOW)]);
  });

  test('goes on after a gap from a newer dump, and leaves the subscriptions that it does not name', async () => {
    const source = replayedSource();
    await source.run({ interests: { teams: TEAMS, ages: AGES } });
    source.write(AFTER_A_GAP);
    await expect(source.run()).rejects.toMatchObject({
      code: 'feed-hole',
      message: expect.stringContaining('--rebuild'),
    });
    const newer = { initial: [source.at('newer.nt')], after: '000005' };
    await expect(source.run(newer)).rejects.toMatchObject({ code: 'origin-changed' });

    await source.run({ ...newer, rebuild: true });
    expect((await source.log()).at(-1)).toEqual(DIFFERENCE);
    await source.run(newer);
    expect(await source.replica()).toEqual(TEAMS_AFTER_GAP);
    expect(await source.replica('ages')).toEqual(sorted(...AGES_NOW));
  });

  test('does not mix stale triples into the new replica, though both stand at one position', async () => {
    const source = replayedSource();
    await source.run({ interests: { teams: TEAMS, labels: LABELS } });
    source.write({ 'dump.nt': file('dee team golds') });
    await source.run({ rebuild: true });
    source.write({ 'feed/000004.added.nt': file('eve team golds') });
    await source.run({ interests: { teams: TEAMS, labels: LABELS } });
    source.write({ 'feed/000005.added.nt': file('fay team golds') });
    await source.run();
    expect(await source.replica()).toEqual(sorted('bob team blues', 'blues label "Blues"'));
  });

  test('follows a publisher that has begun its numbering again, with a changed interest too', async () => {
    const source = replayedSource();
    await source.run();
    source.drop('feed');
    source.write({ 'dump.nt': file('a label "A"'), 'feed/000001.added.nt': file('b label "B"') });
    await expect(source.run()).rejects.toMatchObject({ code: 'history-changed' });
    await source.run({ interests: { teams: LABELS }, rebuild: true });
    expect(await source.replica()).toEqual(sorted('a label "A"', 'b label "B"'));
  });

  test('that fails leaves the replica as it was, and the old command goes on', async () => {
    const source = replayedSource();
    await source.run();
    const log = await source.log();
    await expect(source.run({ rebuild: true, initial: [source.at('absent.nt')] })).rejects.toThrow('absent.nt');
    source.drop('feed/000001.added.nt');
    await expect(source.run({ rebuild: true })).rejects.toMatchObject({ code: 'source-past-gone' });
    source.drop('feed');
    source.write({ 'feed/lastPublishedFile.txt': '000003' });
    await expect(source.run({ rebuild: true })).rejects.toMatchObject({ code: 'source-past-gone' });
    await source.run();
    expect(await source.log()).toEqual(log);
  });

  test('that cannot finish is given up by the old command', async () => {
    const source = replayedSource({ 'newer.nt': file('eve team blues') });
    await source.run({ keep: 'all' });
    source.write({ 'feed/000002.added.nt': Buffer.of(0x1f, 0x8b, 8, 0) });
    const failing = source.run({ rebuild: true, initial: [source.at('newer.nt')] });
    await expect(failing).rejects.toMatchObject({ code: 'file-truncated' });
    source.write({ 'feed/000004.added.nt': file('fay team blues') });
    await source.run();
    expect(await source.replica()).toEqual(sorted(...TEAMS_NOW, 'fay team blues'));
    expect(await source.kept()).toHaveLength(1);
  });

  test('goes on after a gap from the endpoint', async () => {
    const source = replayedSource();
    await source.run();
    source.write(AFTER_A_GAP);
    const endpoint = await smallStore();
    endpoint.store.load(AFTER_A_GAP['newer.nt'], { format: 'application/n-triples' });
    await source.run({ rebuild: true, initial: undefined, sourceEndpoint: endpoint.query, after: '000005' });
    expect((await source.log()).at(-1)).toEqual(DIFFERENCE);
  });

  test('builds each subscription from its own initial data', async () => {
    const source = replayedSource({ 'other.nt': file('pinks label "Pinks"') });
    await source.run();
    await source.run({ interests: { labels: LABELS }, initial: [source.at('other.nt')] });
    const labels = await source.replica('labels');
    await source.run({ interests: { teams: TEAMS, labels: LABELS }, initial: undefined, rebuild: true });
    expect([await source.replica(), await source.replica('labels')]).toEqual([sorted(...TEAMS_NOW), labels]);
  });

  test('refuses, or warns, where the state has not recorded how the feed began', async () => {
    const source = replayedSource();
    await source.run();
    const forget = () => inDatabase(source.at('state'), (database) => database.exec('DELETE FROM beginnings'));
    forget();
    const warnings: string[] = [];
    await source.run({ rebuild: true, onWarning: (warning: string) => warnings.push(warning) });
    expect(warnings).toEqual([expect.stringContaining('has not recorded where the feed began')]);
    forget();
    source.drop('feed');
    source.write({ 'feed/000004.added.nt': file('fay team blues') });
    await expect(source.run({ rebuild: true })).rejects.toMatchObject({ code: 'source-past-gone' });
  });

  test('that is stopped after it has taken over only delivers when it is repeated, and later reads again', async () => {
    const source = replayedSource();
    const stopping = new AbortController();
    let isStopping = false;
    const target = await smallStore(({ body }) => isStopping && body.includes('Reds') && stopping.abort());
    await source.run({ target });
    source.drop('dump.nt');
    isStopping = true;
    const rebuild = { interests: { teams: LABELS }, rebuild: true };
    await expect(source.run({ ...rebuild, signal: stopping.signal })).rejects.toMatchObject({ name: 'AbortError' });
    await source.run(rebuild);
    expect(triplesIn(target)).toEqual(sorted(...LABELS_NOW));
    await expect(source.run(rebuild)).rejects.toThrow('dump.nt');
  });

  test('that is broken off goes on without reading the dump again', async () => {
    const source = replayedSource();
    await source.run();
    source.write({ ...AFTER_A_GAP, 'feed/000006.added.nt': Buffer.of(0x1f, 0x8b, 8, 0) });
    const newer = { initial: [source.at('newer.nt')], after: '000005', rebuild: true };
    await expect(source.run(newer)).rejects.toMatchObject({ code: 'file-truncated' });
    expect(await source.replica()).toEqual(sorted(...TEAMS_NOW));
    source.write(AFTER_A_GAP);
    source.drop('newer.nt');
    await source.run(newer);
    expect((await source.log()).at(-1)).toEqual(DIFFERENCE);
  });
});

test('POST /sources/NAME/rebuild gives readers and targets the difference after a gap', async () => {
  const source = replayedSource({ 'feed/lastPublishedFile.txt': '000003' });
  const target = await smallStore();
  const configuration = (start: object) => ({
    state: source.at('state'),
    listen: 0,
    sources: { small: { changesets: source.at('feed'), poll: '* * * * * *', settle: '0', ...start } },
    targets: { store: { update: target.update } },
    subscriptions: { teams: { source: 'small', interest: source.at('teams.rq'), target: 'store' } },
  });
  const first = await serveBuilt(configuration({ initial: source.at('dump.nt') }));
  await eventually(() => first.status()).toMatchObject(at('000003'));
  source.write({ ...AFTER_A_GAP, 'feed/lastPublishedFile.txt': '000006' });
  await eventually(async () => (await first.status()).error).toContain('POST /sources/small/rebuild');
  source.drop('feed/000001.added.nt');
  expect((await first.send('POST', '/sources/small/rebuild')).status).toBe(409);
  expect((await first.send('POST', '/sources/other/rebuild')).status).toBe(404);
  await first.close();

  const second = await serveBuilt(configuration({ initial: source.at('newer.nt'), after: '000005' }));
  expect((await second.send('POST', '/sources/small/rebuild')).status).toBe(202);
  await eventually(() => second.status()).toMatchObject({ ...at('000006'), error: null, pending: 0 });
  expect(triplesIn(target)).toEqual(TEAMS_AFTER_GAP);
  await second.close();
  expect((await source.log()).at(-1)).toEqual(DIFFERENCE);
});

describe('sluice remove', () => {
  test('takes out of a shared graph only what no other subscription has, and only with purge', async () => {
    const source = replayedSource();
    const target = await smallStore();
    await source.run({ interests: { teams: TEAMS, labels: LABELS, ages: AGES }, target });
    await source.remove('teams', true);
    await source.remove('ages');
    expect(triplesIn(target)).toEqual(sorted(...LABELS_NOW, ...AGES_NOW));
    expect(await source.kept()).toEqual([sorted(...LABELS_NOW)]);
  });

  test('says what it did, or what is not there', async () => {
    const { run, cwd, status } = workplace();
    expect(await run('remove teams')).toMatchObject({ status: 2, stderr: expect.stringContaining('no state') });
    expect(existsSync(join(cwd, '.sluice'))).toBe(false);
    await run(`${REPLAY} --state .sluice`);
    expect(await run('remove ages')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('The state has: teams'),
    });
    expect(await run('remove teams --purge')).toMatchObject({ status: 0, stderr: 'Removed "teams".\n' });
    expect(await status()).toEqual([]);
  });
});

test('export and query warn when they mix positions', async () => {
  const { run } = workplace();
  await run(`${REPLAY} --state .sluice --until 000001`);
  await run('replay --interest ages.rq --changesets feed --state .sluice');
  const warning = /different positions \(.*"teams" at 000001/;
  expect((await run('export')).stderr).toMatch(warning);
  expect((await run(['query', 'ASK {}'])).stderr).toMatch(warning);
  expect((await run('export teams')).stderr).toBe('');
});
