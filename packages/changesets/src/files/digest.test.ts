import fc from 'fast-check';
import { expect, test } from 'vitest';
import { gzipSync } from 'node:zlib';
import { compareWithDigest, readWithDigest } from './digest.ts';
import { inMemory, inputOf } from './fetched-file.ts';

/** The same lines: plain, as one gzip member at two levels, and as a member for each line. */
const packings = (lines: string[]) => [
  Buffer.from(lines.join('')),
  gzipSync(lines.join('')),
  gzipSync(lines.join(''), { level: 0 }),
  Buffer.concat(lines.map((line) => gzipSync(line))),
];

test('a digest tells the same text from a longer one and from another, however each is packed', () => {
  const line = fc.string().map((text) => `# ${text}\n`);
  const property = fc.asyncProperty(fc.array(line, { minLength: 1, maxLength: 4 }), line, async (lines, more) => {
    const later = { same: lines, grown: [...lines, more], changed: ['#!\n', ...lines] };
    for (const before of packings(lines)) {
      const { digest } = await readWithDigest('a', inMemory(before));
      for (const [comparison, own] of Object.entries(later)) {
        for (const now of packings(own))
          expect(await compareWithDigest(digest, inputOf({ name: 'a' }, inMemory(now)))).toBe(comparison);
      }
    }
  });
  return fc.assert(property, { seed: 1, numRuns: 20 });
});
