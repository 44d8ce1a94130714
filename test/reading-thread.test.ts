/** Feeds and bzip2 files give the same in other threads as in the caller's. `SLUICE_TEST_SEED` asks for other feeds. */
import { openFeed } from '@sluice/changesets';
import { build } from 'esbuild';
import fc from 'fast-check';
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { compressor, hasProgram } from './support/packing.ts';
import { inPieces } from './support/reading.ts';
import { scratch } from './support/scratch.ts';

let outdir: string;
let built;

// The sources never start a thread, since the entry points exist only once they are built.
beforeAll(async () => {
  mkdirSync('.cache', { recursive: true });
  outdir = mkdtempSync(resolve('.cache/reading-thread-'));
  const { dependencies } = (await import('../package.json')).default;
  await build({
    entryPoints: {
      index: 'packages/changesets/src/index.ts',
      'reading-thread': 'packages/changesets/src/open/thread-main.ts',
      rdf: 'packages/rdf/src/index.ts',
      'bzip2-thread': 'packages/rdf/src/compression/bzip2/thread-main.ts',
    },
    external: Object.keys(dependencies),
    bundle: true,
    splitting: true,
    platform: 'node',
    format: 'esm',
    outdir,
  });
  built = { ...(await import(join(outdir, 'index.js'))), ...(await import(join(outdir, 'rdf.js'))) };
});
afterAll(() => rmSync(outdir, { recursive: true }));

const line = fc.oneof(
  { weight: 30, arbitrary: fc.nat(999).map((id) => `<http://x/${id}> <http://x/p${id % 3}> "é\\n😀 ${id}"@en .`) },
  { weight: 1, arbitrary: fc.constantFrom('not a triple', '# a comment', '_:b <http://x/p0> _:c .') },
);
/** Some parts are long enough to fill the packets between the threads. */
const part = fc
  .tuple(fc.array(line, { maxLength: 6 }), fc.nat(30))
  .map(([lines, luck]) => gzipSync(`${lines.join('\n')}\n`.repeat(luck === 0 ? 1000 : 1)));
const feeds = fc.record({
  changesets: fc.array(fc.record({ removed: part, added: part }), { minLength: 60, maxLength: 80 }),
  fault: fc.constantFrom('none', 'hole', 'skipped hole', 'cut file'),
  at: fc.integer({ min: 2, max: 58 }),
});

function filesOf({ changesets, fault, at }) {
  const files = {};
  for (const [index, parts] of changesets.entries()) {
    if (index === at && fault.endsWith('hole')) continue;
    const serial = String(index + 1).padStart(6, '0');
    files[`${serial}.removed.nt.gz`] = parts.removed;
    files[`${serial}.added.nt.gz`] = index === at && fault === 'cut file' ? parts.added.subarray(0, -9) : parts.added;
  }
  return files;
}

/** All that a consumer sees, but for where a file is cut into edits and how early a warning comes. */
async function transcript(open, options) {
  const seen = { changesets: [], warnings: [], error: undefined };
  const feed = await open({ ...options, warn: (message) => seen.warnings.push(message) });
  try {
    for await (const { edits, ...place } of feed.changesets({})) {
      const [triples, skipped] = [createHash('sha1'), []];
      let count = 0;
      for await (const { action, triples: some, statements, malformed } of edits) {
        triples.update(some.map((triple) => `${action} ${triple}\n`).join(''));
        skipped.push(...malformed.map(({ file, line, reason }) => `${file} ${line} ${reason}`));
        count += statements;
      }
      seen.changesets.push({ ...place, triples: triples.digest('hex'), count, skipped: skipped.join() });
    }
  } catch ({ name, code, message }) {
    seen.error = { name, code, message };
  }
  await feed.close();
  return seen;
}

test('the reading thread gives the same changesets, warnings and errors as the main thread', async () => {
  let threads = 0;
  const count = () => void threads++;
  process.on('worker', count);
  onTestFinished(() => void process.off('worker', count));

  await fc.assert(
    fc.asyncProperty(feeds, async (feed) => {
      const options = { location: scratch(filesOf(feed)), skipMissing: feed.fault === 'skipped hole' };
      const before = threads;
      const expected = await transcript(openFeed, options);
      expect(threads).toBe(before);
      expect(expected.error !== undefined).toBe(['hole', 'cut file'].includes(feed.fault));
      expect(await transcript(built.openFeed, options)).toEqual(expected);
      expect(threads).toBe(before + 1);
    }),
    { seed: Number(process.env.SLUICE_TEST_SEED ?? 1), numRuns: 8, endOnFailure: true },
  );
});

describe.skipIf(!hasProgram('bzip2') || availableParallelism() < 2)('bzip2 in threads', () => {
  const noise = (length: number) => createHash('shake256', { outputLength: length }).digest();
  const pack = compressor('bzip2', '-1');
  const content = noise(1_300_000);
  let packed: Buffer;
  beforeAll(() => void (packed = pack(content)));

  /** How many blocks the threads have unpacked, and given up on. */
  const answers = { unpacked: 0, failed: 0 };
  const watch = (thread) => thread.on('message', (block) => answers[block ? 'unpacked' : 'failed']++);
  beforeAll(() => void process.on('worker', watch));
  afterAll(() => void process.off('worker', watch));

  async function unpack(bytes) {
    Object.assign(answers, { unpacked: 0, failed: 0 });
    const pieces = [];
    let code;
    try {
      for await (const piece of built.unpacked({ name: 'a.bz2', bytes })) pieces.push(piece);
    } catch (error) {
      code = error.code;
    }
    return { bytes: Buffer.concat(pieces), code, ...answers };
  }

  test('a small file needs none', async () => {
    expect(await unpack([pack(noise(300_000))])).toMatchObject({ code: undefined, unpacked: 0, failed: 0 });
  });

  test('they unpack every block of one stream or many, however the bytes arrive', async () => {
    const streams = Buffer.concat([packed, pack(''), pack('a'), compressor('bzip2', '-9')(content)]);
    for (const size of [streams.length, 4099]) {
      const { bytes, ...rest } = await unpack(inPieces(streams, size));
      expect(bytes.equals(Buffer.concat([content, Buffer.from('a'), content]))).toBe(true);
      expect(rest).toEqual({ code: undefined, unpacked: 14 + 1 + 2, failed: 0 });
    }
  });

  test('a false mark in a block, and a block of very long runs, are left to the reader', async () => {
    // A block lists the bytes that it uses as bits, and these make that list spell the mark.
    const used = [...(0x314159265359).toString(2).padStart(48, '0')].flatMap((bit, byte) =>
      bit === '1' ? [byte] : [],
    );
    const marked = noise(250_000).map((byte, at) => used[2 * (byte % (used.length / 2)) + (at % 2)]);
    const runs = Buffer.alloc(4_000_000);
    const { bytes, ...rest } = await unpack([pack(marked), pack(runs), packed]);
    expect(bytes.equals(Buffer.concat([marked, runs, content]))).toBe(true);
    expect(rest).toEqual({ code: undefined, unpacked: 14, failed: 2 * 3 + 1 });
  });

  test('a cut or damaged file gives the blocks before the fault, and then its error', async () => {
    const changed = Buffer.from(packed);
    changed[1_150_000] ^= 1;
    for (const [file, code] of [
      [packed.subarray(0, 1_150_000), 'file-truncated'],
      [changed, 'file-corrupt'],
    ]) {
      const result = await unpack([file]);
      expect(result.code).toBe(code);
      expect(Math.round(result.bytes.length / 100_000)).toBe(11);
      expect(result.bytes.equals(content.subarray(0, result.bytes.length))).toBe(true);
    }
  });
});
