import fc from 'fast-check';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { gzipSync } from 'node:zlib';
import { follower } from '../../../../test/support/follow.ts';
import { serve } from '../../../../test/support/http-server.ts';
import { deltaHandler, patch, uuid } from '../../../../test/support/publishers/delta.ts';
import { readFeed } from '../../../../test/support/read-feed.ts';
import { scratch, writeFiles } from '../../../../test/support/scratch.ts';
import { hasRealData, realData } from '../../../../test/support/shared.ts';

const [S, P, XSD] = ['<http://example/s>', '<http://example/p>', 'http://www.w3.org/2001/XMLSchema#'];
const line = (object: string | number) => `${S} ${P} "${object}" .`;
const adding = (number: number, prev?: number) => patch(number, [`A ${line(number)}`], prev);
const replayed = (files: Parameters<typeof scratch>[0], options = {}) => follower(scratch(files)).run(options);

describe.skipIf(!hasRealData)("RDF Delta's own patches", () => {
  const samples = (...names: string[]) =>
    Object.fromEntries(names.map((name) => [`${name}.rdfp`, readFileSync(realData('rdf-patch', `${name}.rdfp`))]));

  test('the good ones', async () => {
    const files = samples('patch-empty', 'patch-graph', 'patch1', 'patch2', 'patch3', 'tutorial');
    const objects = [`"1816"^^<${XSD}integer>`, '<http://example/o1>', '<http://example/o2>', '<http://example/o>'];
    const blank = `${S} <http://example/q> _:c097fcf795d4cc69b728a7b0f4cce050 .`;
    const replica = [...objects.map((object) => `${S} ${P} ${object} .`), blank];
    expect(await replayed(files)).toMatchObject({ error: undefined, changesets: 6, replica });
  });

  test.each([
    [['patch1', 'patch3'], /patch3.rdfp follows 3e2f70fa.*before it is 15724832/, 'patch1'],
    [['patch_bad_2'], /no id/, undefined],
    [['patch1', 'patch_bad_3'], /names itself/, 'patch1'],
  ])('%s break the chain', async (names, message, position) => {
    expect(await replayed(samples(...names))).toMatchObject({
      error: { code: 'patch-chain-broken', message: expect.stringMatching(message) },
      position,
    });
  });
});

describe('rows', () => {
  test('the replica is the union of the graphs, after a dump of quads and any rows', async () => {
    const quad = fc.tuple(fc.nat(3), fc.constantFrom('', ' <http://example/g>', ' _:h'));
    const transaction = fc.tuple(
      fc.array(fc.tuple(fc.constantFrom('A', 'D'), quad)),
      fc.constantFrom('TC', 'TC', 'TA'),
    );
    const spelled = ([object, graph]: [number, string]) => `${S} ${P} "${object}"${graph} .`;
    const patches = fc.array(fc.array(transaction, { minLength: 1, maxLength: 3 }), { minLength: 1, maxLength: 4 });
    const property = fc.asyncProperty(fc.array(quad), patches, async (dump, all) => {
      const folder = scratch({ 'dump.nq': dump.map((one) => `${spelled(one)}\n`).join('') });
      const dataset = new Map(dump.map((one) => [spelled(one), one[0]]));
      const feed = scratch();
      const subscription = follower(feed, undefined, 'rdf-patch');
      await subscription.run({ initial: [join(folder, 'dump.nq')] });
      for (const [index, transactions] of all.entries()) {
        const rows = transactions.flatMap(([own, end]) => [
          'TX .',
          ...own.map(([code, one]) => `${code} ${spelled(one)}`),
          `${end} .`,
        ]);
        writeFiles(feed, { [`${index}.rdfp`]: rows.join('\n') });
        for (const [code, one] of transactions.flatMap(([own, end]) => (end === 'TC' ? own : []))) {
          if (code === 'A') dataset.set(spelled(one), one[0]);
          else dataset.delete(spelled(one));
        }
        expect((await subscription.run()).replica).toEqual([...new Set(dataset.values())].sort().map(line));
      }
    });
    await fc.assert(property, { seed: 3, numRuns: 15 });
  });

  test('every spelling of a row, however the file was saved', async () => {
    const text = [
      'H "ID" <urn:uuid:1> . TB . PA "a" <http://a/> <http://g/> . PD "a" . # TA .',
      `A ${S} ${P} -1.50. A ${S} ${P} .5e3 . A ${S} ${P} true.`,
      `A <_:-5b:1> ${P}\n  "x . \\"# TA .\\\\"@EN <urn:x-arq:DefaultGraph> .`,
      `A <_:b1> ${P} "y"^^<${XSD}string> . D _:b1 ${P} "y" . Z . TC.`,
    ].join('\n');
    const replica = [
      ...[`"-1.50"^^<${XSD}decimal>`, `".5e3"^^<${XSD}double>`, `"true"^^<${XSD}boolean>`].map(
        (one) => `${S} ${P} ${one} .`,
      ),
      `_:hex-2d35623a31 ${P} "x . \\"# TA .\\\\"@en .`,
    ];
    for (const files of [
      { '1.rdfp': text },
      { '1.RDFP': Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le') },
      { '1.rdfp.gz': gzipSync(text) },
    ]) {
      expect(await replayed(files)).toMatchObject({ error: undefined, warnings: [], position: '1', replica });
    }
  });

  test('a row that holds no RDF is reported, and stops a strict run', async () => {
    const files = { '1.rdfp': patch(1, [`A ${S} ${P} "open .`, `A ${line(1)}`, `A ${S} "p" "o" .`]) };
    const warnings = [expect.stringMatching(/line 3/), expect.stringMatching(/line 5.*predicate/)];
    expect(await replayed(files)).toMatchObject({ warnings, replica: [line(1)] });
    expect(await replayed(files, { strict: true })).toMatchObject({ error: { code: 'malformed-line' }, replica: [] });
  });

  test.each([
    ['', 'file-truncated'],
    [`TX .\nA ${line(2)}\n`, 'file-truncated'],
    [`A ${line(2)}\nA ${S} ${P}`, 'file-truncated'],
    [`A ${line(2)}\nTC .`, 'patch-syntax'],
    [`TX .\nA ${line(2)}\nTX .\nTC .`, 'patch-syntax'],
    ['<html>', 'patch-syntax'],
  ])('nothing of %j is applied', async (text, code) => {
    const outcome = await replayed({ '1.rdfp': adding(1), '2.rdfp': text });
    expect(outcome).toMatchObject({ error: { code, message: expect.stringMatching(/2\.rdfp/) }, replica: [line(1)] });
  });
});

describe('as real programs write them', () => {
  test('a prev header without a full stop chains the patches', async () => {
    const second = `H id <uuid:2> .\nH prev <uuid:1>\nTX .\nD ${line(1)}\nA ${line(2)}\nTC .\n`;
    const first = `H id <uuid:1> .\nTX .\nA ${line(1)}\nTC .\n`;
    expect(await replayed({ 'a.rdfp': second, 'b.rdfp': first })).toMatchObject({ position: 'a', replica: [line(2)] });
  });

  test.each([
    [`TX .\nA ${line(1)}\nTA .\nTA .\nTA .\nTC .`, []],
    [`TX .\nA ${line(1)}\nTC .\nTA .`, [1]],
    [`TX .\nTX .\nA ${line(1)}\nTC .\nTC .`, [1]],
    [`TA .\nTX . A ${line(0)} TA . TC . TX . A ${line(1)} TC .`, [1]],
  ])('%j repeats an end or a beginning', async (text, objects) => {
    const outcome = await replayed({ '1.rdfp': text, '2.rdfp': `A ${line(2)}\n` });
    expect(outcome).toMatchObject({ error: undefined, warnings: [], replica: [...objects, 2].map(line) });
  });

  test('a broken patch is passed whole with --skip-missing, but not one that is still being written', async () => {
    const broken = patch(1, [`A ${line(0)}`, 'TA .', `A ${line(1)}`]);
    const files = { '1.rdfp': broken, '2.rdfp': adding(2), '3.rdfp': adding(3).replace('TC .', '') };
    expect((await replayed(files)).error).toMatchObject({ code: 'patch-syntax' });
    expect(await replayed(files, { skipMissing: true })).toMatchObject({
      error: { code: 'file-truncated' },
      warnings: [expect.stringContaining('1.rdfp')],
      replica: [line(2)],
    });
  });

  const afterDump = (name: string, dump: string, rows: string) =>
    replayed({ '1.rdfp': rows }, { initial: [join(scratch({ [name]: dump }), name)] });

  test.each([
    ['_:Bd804X2D75a1', '<_:d804-75a1>'],
    ['_:B0a1b2c3d4e5f60718293a4b5c6d7e8f9', '<_:0a1b2c3d4e5f60718293a4b5c6d7e8f9>'],
    ['_:BX2D5bX3A14aX3AX2D7fff', '<_:-5b:14a:-7fff>'],
    ['_:BaXXb', '<_:aXb>'],
    ['_:Bb1', '<_:b1>'],
    ['_:Bd804X2D75a1', '_:Bd804X2D75a1'],
    ['_:Bd804X2D75a1', '<_:Bd804X2D75a1>'],
    ['_:Bob', '<_:Bob>'],
    ['_:d804-75a1', '<_:d804-75a1>'],
    ['_:hex-2d35623a31', '<_:-5b:1>'],
  ])('%s in the dump is %s in a patch', async (dumped, patched) => {
    const quads = (node: string, code = '') => `${code}${node} ${P} ${node} .\n${code}${S} ${P} "x" ${node} .\n`;
    const outcome = await afterDump('dump.nq', quads(dumped), quads(patched, 'D '));
    expect(outcome).toMatchObject({ error: undefined, replica: [] });
  });

  test('labels that only resemble encoded ones stay apart, and literals stay as they are', async () => {
    const lines = ['_:1', '_:B1', '_:Bob', '_:ob'].map((node) => `${node} ${P} "_:BaX2Db" .`);
    const outcome = await afterDump('dump.nt', lines.join('\n'), 'TX . TC .');
    expect(outcome).toMatchObject({ warnings: [], replica: lines });
  });

  test.each([
    ['dump.ttl', `${S} ${P} [] .`, 'without labels'],
    ['dump.nt', `${S} ${P} _:Bhome .`, '<_:home>'],
  ])('blank nodes of %s that a patch may miss get a warning', async (name, dump, text) => {
    expect((await afterDump(name, dump, 'TX . TC .')).warnings).toEqual([expect.stringContaining(text)]);
  });

  test("rdflib's name for the default graph is the default graph", async () => {
    const dump = `${S} ${P} "1" <urn:x-rdflib:default> .\n`;
    expect((await afterDump('dump.nq', dump, `D ${line(1)}\n`)).replica).toEqual([]);
  });

  test("for a state of format 1, labels stay, and a removal also names the node as Jena's dump did", async () => {
    const rows = `A _:Bb1 ${P} "x" .\nD <_:d80492a5-75a1-4933> ${P} "y" .\n`;
    expect((await readFeed(scratch({ '1.rdfp': rows }), { asFormat1: true })).edits).toEqual([
      `add _:Bb1 ${P} "x" .`,
      `remove _:d80492a5-75a1-4933 ${P} "y" .`,
      `remove _:Bd80492a5X2D75a1X2D4933 ${P} "y" .`,
    ]);
  });
});

describe('a folder', () => {
  /** Patches without headers, of which two histories have the same sizes. */
  const history = (name: string, last: number, first = 1) =>
    Object.fromEntries(
      Array.from({ length: last - first + 1 }, (_, n) => [`${first + n}.rdfp`, `A ${line(name + (first + n))}\n`]),
    );

  test.each([
    ['below the position', history('b', 2)],
    ['at the position', history('b', 7)],
    ['past the position', history('b', 9)],
    ['with only an earlier patch changed', { ...history('a', 8), ...history('b', 5, 5) }],
  ])('that has begun again stops %s', async (_, files) => {
    const { last } = await readFeed(scratch(history('a', 7)));
    expect(await readFeed(scratch(files), { after: last })).toMatchObject({
      positions: [],
      error: { code: 'history-changed' },
    });
  });

  test('with a new chain under other names stops', async () => {
    const { last } = await readFeed(scratch({ 'a.rdfp': adding(1), 'b.rdfp': adding(2) }));
    for (const files of [{ 'c.rdfp': adding(7, 0) }, { 'c.rdfp': adding(7, 0), 'd.rdfp': adding(8) }])
      expect((await readFeed(scratch(files), { after: last })).error?.code).toBe('history-changed');
  });

  test('may be moved, pruned and packed, and goes on from a bookmark without digests', async () => {
    const { last } = await readFeed(scratch(history('a', 7)));
    const packed = Object.entries(history('a', 8, 6)).map(([name, text]) => [`${name}.gz`, gzipSync(text)]);
    const former = { position: '7', bookmark: JSON.stringify({ size: history('a', 7)['7.rdfp'].length, rank: 6 }) };
    for (const [files, after] of [
      [Object.fromEntries(packed), last],
      [history('a', 8, 8), last],
      [history('a', 8), former],
    ]) {
      expect(await readFeed(scratch(files), { after })).toMatchObject({
        positions: ['8'],
        warnings: [],
        error: undefined,
      });
    }
  });

  test.each(['2.rdfp.7z', '2.trp', '2.txt', '2', '2.ru', '2.rdfp-2024', '2.added.nt'])('stops at %s', async (name) => {
    const folder = scratch({ ...history('a', 1), ...history('a', 3, 3), [name]: 'x' });
    expect(await readFeed(folder, {}, { format: 'rdf-patch' })).toMatchObject({
      positions: ['1'],
      error: { code: 'file-unrecognised', message: expect.stringContaining(name) },
    });
    expect((await readFeed(folder, {}, { format: 'rdf-patch', skipMissing: true })).positions).toEqual(['1', '3']);
  });

  test('may hold a dump, notes and copies, but not two patches of one name', async () => {
    const files = { ...history('a', 2), '0.nq': '', '1.json': '', '3.rdfp.part': '', 'source.cfg': '', 'tmp-0003': '' };
    const copy = gzipSync(files['2.rdfp']);
    expect(await readFeed(scratch({ ...files, '2.rdfp.gz': copy }))).toMatchObject({
      positions: ['1', '2'],
      error: undefined,
    });
    expect((await readFeed(scratch({ ...files, '1.rdfp.gz': copy }))).error?.code).toBe('file-unrecognised');
  });

  test('with a fork stops before it', async () => {
    const outcome = await replayed({ 'a.rdfp': adding(1), 'b.rdfp': adding(2), 'c.rdfp': adding(3, 1) });
    expect(outcome).toMatchObject({
      error: { code: 'patch-chain-broken', message: expect.stringMatching(/both follow/) },
      position: 'a',
    });
  });

  test('may lose patches that were applied, but no others', async () => {
    const folder = scratch({ 'z.rdfp': adding(1) });
    const { run } = follower(folder);
    await run();
    rmSync(join(folder, 'z.rdfp'));
    writeFiles(folder, { 'y.rdfp': adding(2) });
    expect(await run()).toMatchObject({ error: undefined, position: 'y' });
    rmSync(join(folder, 'y.rdfp'));
    writeFiles(folder, { 'w.rdfp': adding(4) });
    expect(await run()).toMatchObject({
      error: { code: 'patch-chain-broken', message: expect.stringMatching(RegExp(uuid(3))) },
      position: 'y',
    });
    expect(await run({ skipMissing: true })).toMatchObject({ replica: [1, 2, 4].map(line) });
  });

  test('is watched for a patch that grows, comes too late, or is replaced', async () => {
    const first = `H id <uuid:${uuid(1)}> .\nA ${line(1)}\n`;
    const folder = scratch({ 'patch-0002': first });
    const { run } = follower(folder);
    await run();
    writeFiles(folder, { 'patch-0002': `${first}A ${line(2)}\n` });
    expect((await run()).replica).toEqual([1, 2].map(line));
    writeFiles(folder, { 'patch-0001': `A ${line(3)}\n` });
    expect((await run()).error).toMatchObject({ code: 'patch-out-of-order' });
    writeFiles(folder, { 'patch-0002': adding(5, 0) });
    expect((await run()).error).toMatchObject({ code: 'position-lost', message: expect.stringContaining('--rebuild') });
  });
});

describe.each([true, false])('a Delta server (describes its logs: %s)', (describes) => {
  async function served(patches: string[]) {
    const location = `${(await serve(deltaHandler(patches, { describes }))).url}/log`;
    return { location, ...follower(location) };
  }

  test('is recognised, and a missing version stops it', async () => {
    const patches = [adding(1), adding(2), undefined, adding(4)];
    const { run } = await served(patches);
    expect(await run()).toMatchObject({
      error: { code: 'patch-missing', message: expect.stringMatching(/log\/3/) },
      position: '2',
    });
    patches[2] = adding(3);
    expect(await run()).toMatchObject({ error: undefined, replica: [1, 2, 3, 4].map(line) });
  });

  test('whose log was begun anew is refused', async () => {
    const patches = [adding(1), adding(2)];
    const { location } = await served(patches);
    const { last } = await readFeed(location);
    for (const anew of [[adding(7, 0)], [adding(7, 0), adding(8), adding(9)]]) {
      patches.splice(0, Infinity, ...anew);
      expect(await readFeed(location, { after: last })).toMatchObject({
        error: { code: 'position-lost' },
        positions: [],
      });
    }
  });
});

test('patches in a folder below the feed get a warning', async () => {
  const folder = scratch({ '1.rdfp': adding(1), 'later/2.rdfp': adding(2, 1), 'dumps/1.nq': line(0) });
  expect(await readFeed(folder)).toMatchObject({
    positions: ['1'],
    warnings: [expect.stringMatching(/"2.rdfp" in .*later/)],
  });
});
