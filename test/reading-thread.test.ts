/** A feed gives the same in a second thread as in the caller's. `SLUICE_TEST_SEED` asks for other feeds. */
import { openFeed } from '@sluice/changesets';
import { build } from 'esbuild';
import fc from 'fast-check';
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { scratch } from './support/scratch.ts';

/** The sources never start the thread, since its entry point exists only once it is built. */
async function builtReader() {
  mkdirSync('.cache', { recursive: true });
  const outdir = mkdtempSync(resolve('.cache/reading-thread-'));
  onTestFinished(() => rmSync(outdir, { recursive: true }));
  const { dependencies } = (await import('../package.json')).default;
  await build({
    entryPoints: {
      index: 'packages/changesets/src/index.ts',
      'reading-thread': 'packages/changesets/src/open/thread-main.ts',
    },
    external: Object.keys(dependencies),
    bundle: true,
    splitting: true,
    platform: 'node',
    format: 'esm',
    outdir,
  });
  return import(join(outdir, 'index.js'));
}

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
  const built = await builtReader();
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
