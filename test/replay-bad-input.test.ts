import { createHash } from 'node:crypto';
import { chmodSync, mkdirSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { writeFiles } from './support/scratch.ts';
import { file, nt, REPLAY, SMALL_FEED, sorted, TEAMS_AFTER, workplace } from './support/small-feed.ts';

const DURABLE = `${REPLAY} --state .sluice`;

const failure = (cause: RegExp) => ({ status: 1, stderr: expect.stringMatching(cause) });

const players = (count: number) => Array.from({ length: count }, (_, index) => file(`p${index} team blues`)).join('');

describe('malformed lines', () => {
  const broken = '<http://example.org/dee> <http://example.org/team> "open .';

  test('are skipped, counted and named', async () => {
    const { run, status, replica } = workplace({
      'feed/000004.added.nt': `${file('eve team blues')}${broken}\n${file('fay team blues')}`,
    });
    expect(await run(DURABLE)).toMatchObject({ status: 0, stderr: expect.stringMatching(/000004.added.nt, line 2/) });
    expect(await replica()).toEqual([...TEAMS_AFTER[3], ...sorted('eve team blues', 'fay team blues')].sort());
    expect(await status()).toMatchObject([{ malformed: 1 }]);
  });

  test('do not flood the terminal', async () => {
    const { stderr } = await workplace({ 'feed/000004.added.nt': `${broken}\n`.repeat(1021) }).run(REPLAY);
    expect(stderr.match(/skipped:/g)).toHaveLength(20);
    expect(stderr).toMatch(/1,?001 more lines were skipped/);
  });

  test('stop a --strict run, even where they could not matter', async () => {
    const { run, replica } = workplace({
      'feed/000004.added.nt': `${file('eve team blues')}${broken.replace('team', 'other')}\n`,
    });
    expect(await run(`${DURABLE} --strict`)).toMatchObject(failure(/000004.added.nt, line 2/));
    expect(await replica()).toEqual(TEAMS_AFTER[3]);
  });

  test('with a space or a quote in an IRI cost at most their own triples', async () => {
    const odd = ['a b', 'a"b'].map((name) => nt('NAME team blues').replace('NAME', name));
    const { run } = workplace({ 'feed/000004.added.nt': `${odd.join('\n')}\n${file('eve team blues')}` });
    const lines = expect.arrayContaining([...TEAMS_AFTER[3], nt('eve team blues')]);
    expect(await run(REPLAY)).toMatchObject({ status: 0, lines });
  });
});

describe('a damaged feed', () => {
  const packed = gzipSync(players(2000));

  test.each([
    ['a truncated file', packed.subarray(0, packed.length / 2)],
    ['a corrupt file', Buffer.from(packed).fill(7, 2000, 2020)],
  ])('stops at %s, applies nothing of its changeset, and goes on once mended', async (_, bytes) => {
    const { cwd, run, status, replica } = workplace({
      'feed/000004.removed.nt': file('bob team blues'),
      'feed/000004.added.nt.gz': bytes,
    });
    expect(await run(DURABLE)).toMatchObject(failure(/000004.added.nt.gz[^]*up to 000003 is kept/));
    expect(await replica()).toEqual(TEAMS_AFTER[3]);
    writeFiles(cwd, { 'feed/000004.added.nt.gz': packed });
    await run(DURABLE);
    expect(await status()).toMatchObject([{ position: '000004', replica: 2001 }]);
  });

  test('stops at a hole, which can be filled or passed', async () => {
    const { cwd, run, replica } = workplace();
    renameSync(join(cwd, 'feed/000002.added.nt'), join(cwd, 'aside'));
    expect(await run(DURABLE)).toMatchObject(failure(/000002[^]*--skip-missing/));
    expect(await replica()).toEqual(TEAMS_AFTER[1]);
    const passed = await run(`${REPLAY} --skip-missing`);
    expect(passed).toMatchObject({ status: 0, lines: [], stderr: expect.stringMatching(/warning: .*000002/) });
    writeFiles(cwd, { 'feed/000002.added.nt': SMALL_FEED['feed/000002.added.nt'] });
    await run(DURABLE);
    expect(await replica()).toEqual(TEAMS_AFTER[3]);
  });

  test.each([
    ['a line', 'x', /64 MB/],
    ['a file', `#${'x'.repeat(1022)}\n`, /unpacks/],
  ])('is refused where %s has no end', async (_, unit, cause) => {
    const megabyte = gzipSync(Buffer.alloc(1 << 20, unit));
    const { run, replica } = workplace({ 'feed/000004.added.nt.gz': Buffer.concat(Array(8000).fill(megabyte)) });
    expect(await run(DURABLE)).toMatchObject(failure(cause));
    expect(await replica()).toEqual(TEAMS_AFTER[3]);
  });
});

describe('trouble around the command', () => {
  // Names that cannot be compressed, so that the state needs room for them.
  const nameOf = (index: number) => createHash('sha256').update(String(index)).digest('hex');
  const named = Array.from({ length: 10_000 }, (_, index) => file(`p${nameOf(index)} team blues`));
  const large = { 'feed/000004.added.nt': named.join('') };
  const fileLimit = (kilobytes: number) => ({ shell: `ulimit -f ${kilobytes}; exec "$@"` });

  test('a full disk leaves the state whole', async () => {
    const { run, status, replica } = workplace(large);
    expect(await run(DURABLE, fileLimit(600))).toMatchObject(failure(/disk is full[^]*up to 000003 is kept/));
    expect(await replica()).toEqual(TEAMS_AFTER[3]);
    await run(DURABLE);
    expect(await status()).toMatchObject([{ position: '000004', replica: 10_002 }]);

    const { cwd } = workplace({ 'out/replica.nt': 'as before' });
    const out = join(cwd, 'out/replica.nt');
    expect(await run(['export', '--out', out], fileLimit(100))).toMatchObject(failure(/Cannot write .*replica.nt/));
    expect(readdirSync(join(cwd, 'out'))).toEqual(['replica.nt']);
    expect(readFileSync(out, 'utf8')).toBe('as before');
    expect(await run('export', { shell: '"$@" > /dev/full' })).toMatchObject(failure(/Cannot write the output/));
  });

  test.skipIf(process.platform !== 'linux')('an unwritable state is named, and stays as it was', async () => {
    // Without its capabilities, root is held to permissions like any other user.
    const asUser = { shell: process.getuid() === 0 ? 'setpriv --bounding-set=-all --inh-caps=-all "$@"' : undefined };
    const { cwd, run, replica } = workplace();
    await run(`${DURABLE} --until 000001`);
    const folder = join(cwd, '.sluice');
    const setModes = (mode: number) =>
      [...readdirSync(folder), '.'].forEach((name) => chmodSync(join(folder, name), mode));
    setModes(0o555);
    expect(await run(DURABLE, asUser)).toMatchObject(failure(/^error: Cannot use the state in .sluice.*permissions/));
    expect(await run(`${DURABLE}/below`, asUser)).toMatchObject(failure(/^error: Cannot create the state/));
    setModes(0o755);
    expect(await replica()).toEqual(TEAMS_AFTER[1]);
  });

  test('a closed pipe ends it quietly, and no temporary state outlives its run', async () => {
    const { cwd, run } = workplace(large);
    const env = { TMPDIR: join(cwd, 'temporary') };
    mkdirSync(env.TMPDIR);
    const cutOff = await run(REPLAY, { env, shell: '"$@" | head -n 1' });
    expect(cutOff).toMatchObject({ status: 0, stderr: '', lines: [nt('blues label "Blues"')] });
    expect((await run(REPLAY, { env })).status).toBe(0);
    expect((await run(`${REPLAY} --initial absent.nt`, { env })).status).not.toBe(0);
    expect(readdirSync(env.TMPDIR)).toEqual([]);
  });
});
