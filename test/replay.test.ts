import { readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { inDatabase } from './formats/dump.ts';
import { linesOf } from './support/command.ts';
import { folderHandler, serve } from './support/http-server.ts';
import { writeFiles } from './support/scratch.ts';
import { file, query, REPLAY, sorted, TEAMS_AFTER, workplace } from './support/small-feed.ts';

const DURABLE = `${REPLAY} --state .sluice`;

describe('replay', () => {
  test("prints the replica, and the paper's columns apart from it", async () => {
    const { status, lines, stderr } = await workplace().run(REPLAY);
    expect({ status, lines }).toEqual({ status: 0, lines: TEAMS_AFTER[3] });
    expect(stderr).toMatch(/Removed +interesting +Added +interesting +Potentially interesting +Replica/);
    expect(stderr).toMatch(/^teams +1 +2 +7 +4 +2 +2\n3 changesets in .* now at 000003/m);
  });

  test('prints the union of several interests, each triple once', async () => {
    const { run } = workplace({ 'labels.rq': query('SELECT * { ?team :label ?name }') });
    expect((await run(`${REPLAY} --interest ages.rq labels.rq`)).lines).toEqual(
      [...TEAMS_AFTER[3], ...sorted('ann age "30"', 'bob age "25"', 'reds label "Reds"')].sort(),
    );
  });

  test('takes --after as exclusive and --until as inclusive', async () => {
    const { run } = workplace({ 'dump.nt.gz': gzipSync(file('dee team blues')) });
    const { lines } = await run(`${REPLAY} --initial dump.nt.gz --after 000001 --until 000002`);
    expect(lines).toEqual(sorted('dee team blues', 'blues label "Blues"'));
  });

  test('reads the feed and the initial data from a server', async () => {
    const { cwd, run } = workplace({ 'dump.ttl': query(':greens :label "Greens" .') });
    const { url } = await serve(folderHandler(cwd));
    const { lines } = await run(`replay --interest teams.rq --changesets ${url}/feed/ --initial ${url}/dump.ttl`);
    expect(lines).toEqual([...TEAMS_AFTER[3], ...sorted('cy team greens', 'greens label "Greens"')].sort());
  });

  test('writes --out, and a feed that a second replay can follow', async () => {
    const { cwd, run } = workplace();
    const follow = 'replay --interest teams.rq --changesets own --state second --out second.nt';
    for (const last of [2, 3]) {
      const first = await run(`${DURABLE} --until 00000${last} --out first.nt.gz --out-changesets own`);
      expect(first).toMatchObject({ status: 0, stdout: '' });
      expect(linesOf(gunzipSync(readFileSync(join(cwd, 'first.nt.gz'))).toString())).toEqual(TEAMS_AFTER[last]);
      await run(follow);
      expect(linesOf(readFileSync(join(cwd, 'second.nt'), 'utf8'))).toEqual(TEAMS_AFTER[last]);
    }
  });

  test('says why a replica is empty', async () => {
    const { run } = workplace({
      'typo.rq': query('SELECT * { ?player :team ?team . ?team :lable ?name }'),
      'apart.rq': query('SELECT * { ?player :team ?team . ?team :age ?age }'),
    });
    const { status, stderr } = await run('replay --interest typo.rq apart.rq --changesets feed');
    expect(status).toBe(0);
    expect(stderr).toMatch(/"typo" is empty\. No triple of the source matches:\n +\?team :lable \?name\n(?! )/);
    expect(stderr).toContain('"apart" is empty: each pattern has matches');
  });
});

describe('a state', () => {
  test('continues where it stopped, and loads the initial data once', async () => {
    const { cwd, run, replica } = workplace({ 'dump.nt': file('ann team reds') });
    await run(`${DURABLE} --initial dump.nt --until 000002`);
    writeFiles(cwd, { 'dump.nt': file('late team blues') });
    for (const changesets of [1, 0]) {
      const result = JSON.parse((await run(`${DURABLE} --initial dump.nt --json`)).stdout);
      expect(result).toMatchObject({ changesets, subscriptions: [{ name: 'teams', position: '000003' }] });
    }
    expect(await replica()).toEqual(TEAMS_AFTER[3]);
  });

  test('refuses a changed interest, and accepts a reworded one', async () => {
    const { cwd, run, replica } = workplace();
    await run(`${DURABLE} --until 000001`);
    writeFiles(cwd, { 'teams.rq': query('SELECT * { ?player :team ?team }') });
    expect(await run(DURABLE)).toMatchObject({ status: 2, stderr: expect.stringContaining('"teams" has changed') });
    expect(await replica()).toEqual(TEAMS_AFTER[1]);
    writeFiles(cwd, {
      'teams.rq':
        '# Teams\nprefix e: <http://example.org/>\nconstruct where {?player e:team ?team.\n?team e:label ?name}',
    });
    expect((await run(DURABLE)).status).toBe(0);
    expect(await replica()).toEqual(TEAMS_AFTER[3]);
  });

  test('refuses another feed, unless it has only --moved', async () => {
    const { cwd, run, replica } = workplace();
    await run(`${DURABLE} --until 000001`);
    renameSync(join(cwd, 'feed'), join(cwd, 'elsewhere'));
    const there = 'replay --interest teams.rq --changesets elsewhere --state .sluice';
    expect(await run(there)).toMatchObject({ status: 2, stderr: expect.stringContaining('--moved') });
    expect((await run(`${there} --moved --until 000002`)).status).toBe(0);
    expect((await run(there)).status).toBe(0);
    expect(await replica()).toEqual(TEAMS_AFTER[3]);
  });

  test('refuses other initial data, a jump ahead and a step back', async () => {
    const { run, replica } = workplace({ 'dump.nt': file('dee team reds') });
    await run(`${DURABLE} --until 000002`);
    for (const [flags, cause] of [
      ['--initial dump.nt', 'cannot take other initial data'],
      ['--initial dump.nt --moved', 'cannot take other initial data'],
      ['--after 000003', 'cannot go on after 000003'],
      ['--until 000001', 'cannot go back to 000001'],
    ]) {
      expect(await run(`${DURABLE} ${flags}`)).toMatchObject({ status: 2, stderr: expect.stringContaining(cause) });
    }
    expect(await replica()).toEqual(TEAMS_AFTER[2]);
  });

  test('builds an interest that is added later from the start, and then keeps both', async () => {
    const { cwd, run, replica } = workplace();
    await run(`${DURABLE} --until 000002`);
    await run(`${DURABLE} --interest ages.rq`);
    writeFiles(cwd, { 'feed/000004.added.nt': file('ann team reds'), 'feed/000004.removed.nt': file('bob age "25"') });
    expect(JSON.parse((await run(`${DURABLE} --interest ages.rq --json`)).stdout).changesets).toBe(1);
    expect(await replica('ages')).toEqual(sorted('ann age "30"'));
    expect(await replica('teams')).toEqual(TEAMS_AFTER[2]);
  });

  test('of a newer format is refused and left untouched', async () => {
    const { cwd, run } = workplace();
    await run(`${DURABLE} --until 000001`);
    const folder = join(cwd, '.sluice');
    inDatabase(folder, (database) => database.exec('PRAGMA user_version = 999'));
    const files = () => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'base64')]);
    const before = files();
    for (const call of [DURABLE, 'status']) {
      expect(await run(call)).toMatchObject({ status: 1, stderr: expect.stringMatching(/format 999.*Upgrade/) });
    }
    expect(files()).toEqual(before);
  });
});
