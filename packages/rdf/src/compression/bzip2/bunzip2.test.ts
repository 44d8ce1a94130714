// Holds the decoder to the real `bzip2`. test/reading-thread.test.ts does the same for its threads.
import fc from 'fast-check';
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { compressor, hasProgram } from '../../../../../test/support/packing.ts';
import { unpacked } from '../../index.ts';

const unpack = (packed: Buffer) => buffer(unpacked({ name: 'a.bz2', bytes: [packed] }));
const noise = (length: number) => createHash('shake256', { outputLength: length }).digest();

/** Runs around the lengths at which their coding changes, repeats, and bytes so uneven that some get long codes. */
const part = fc.oneof(
  fc
    .tuple(fc.constantFrom(1, 3, 4, 5, 8, 254, 255, 256, 259, 260, 70_000), fc.constantFrom(0, 1, 4, 251, 255))
    .map(([length, byte]) => Buffer.alloc(length, byte)),
  fc
    .tuple(fc.nat(150_000), fc.uint8Array({ minLength: 1, maxLength: 5 }))
    .map(([length, unit]) => Buffer.alloc(length, unit)),
  fc.nat(20_000).map(noise),
  fc.nat(60_000).map((length) => noise(length).map((byte, at, all) => Math.clz32(byte * 256 + (all[at + 1] ?? 0)))),
);

describe.skipIf(!hasProgram('bzip2'))('bzip2', () => {
  test('unpacks whatever bzip2 packs', () =>
    fc.assert(
      fc.asyncProperty(fc.array(part, { maxLength: 6 }), fc.constantFrom('-1', '-9'), async (parts, level) => {
        const content = Buffer.concat(parts);
        expect((await unpack(compressor('bzip2', level)(content))).equals(content)).toBe(true);
      }),
      { seed: 1, numRuns: Number(process.env.SLUICE_TEST_CASES ?? 30) },
    ));

  test.for(['a', 'ab', 'aaaa', 'aaaaa', 'abbbb', 'abcabcabc', 'ab'.repeat(4096)])(
    'unpacks short text %#',
    async (text) => {
      expect(String(await unpack(compressor('bzip2')(text)))).toBe(text);
    },
  );

  test('with any one bit changed, a file is refused just when bzip2 refuses it', async () => {
    const text = '<a:s> <a:p> "10000" .\n';
    const packed = compressor('bzip2')(text);
    // A file with another signature is not taken for bzip2.
    for (let bit = 32; bit < 8 * packed.length; bit++) {
      const changed = Buffer.from(packed);
      changed[bit >> 3] ^= 0x80 >> (bit & 7);
      const result = await unpack(changed).then(String, ({ code }) => code);
      const isRandomised = bit === 112;
      const isRead = !isRandomised && spawnSync('bzip2', ['-t'], { input: changed }).status === 0;
      expect(isRead ? [text] : ['file-corrupt', 'file-truncated'], `bit ${bit}`).toContain(result);
    }
  });

  test('a block may not be larger than its header says', async () => {
    const packed = compressor('bzip2', '-2')(noise(100_001));
    packed.write('1', 3);
    await expect(unpack(packed)).rejects.toMatchObject({ code: 'file-corrupt' });
  });
});
