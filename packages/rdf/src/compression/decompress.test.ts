import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { gzipSync } from 'node:zlib';
import { compressor, hasProgram } from '../../../../test/support/packing.ts';
import { endlessly, failure, inPieces } from '../../../../test/support/reading.ts';
import { hasRealData, realData } from '../../../../test/support/shared.ts';
import { fileInput, unpacked } from '../index.ts';

/** Bytes that do not pack. */
const noise = (length: number) => createHash('shake256', { outputLength: length }).digest();

async function unpack(bytes, name = 'file') {
  const pieces = [];
  for await (const piece of unpacked({ name, bytes })) pieces.push(piece);
  return Buffer.concat(pieces);
}

describe.for([
  { format: 'gzip', pack: gzipSync, ending: 'gz', available: true },
  { format: 'bzip2', pack: compressor('bzip2'), ending: 'bz2', available: hasProgram('bzip2') },
  { format: 'xz', pack: compressor('xz', '-1'), ending: 'xz', available: hasProgram('xz') },
  { format: 'zstd', pack: compressor('zstd'), ending: 'zst', available: hasProgram('zstd') },
])('$format', ({ pack, ending, available }) => {
  const check = test.skipIf(!available);

  check.for([0, 100, 3_000_000])('unpacks several members of %i bytes, whatever the name', async (length) => {
    const content = noise(length);
    const packed = Buffer.concat([pack(content), pack(''), pack('end')]);
    const result = await unpack(inPieces(packed, length > 100 ? 65_536 : 1), 'a.nt');
    expect(result.equals(Buffer.concat([content, Buffer.from('end')]))).toBe(true);
  });

  check('unpacks a small file with a large content', async () => {
    const content = Buffer.alloc(20_000_000, 'a');
    expect((await unpack([pack(content)])).equals(content)).toBe(true);
  });

  check('is truncated wherever it is cut', async () => {
    const packed = pack(noise(200));
    for (let length = 0; length < packed.length; length++) {
      await expect(unpack([packed.subarray(0, length)], `a.nt.${ending}`)).rejects.toSatisfy(
        failure('file-truncated', `a.nt.${ending}`),
      );
    }
    await expect(unpack([pack(noise(700_000)).subarray(0, -1)])).rejects.toMatchObject({ code: 'file-truncated' });
  });

  check.for([200, 700_000])('is corrupt with one of %i bytes changed, or with more bytes after it', async (length) => {
    const packed = pack(noise(length));
    await expect(unpack([packed, Buffer.from('<html></html>')])).rejects.toSatisfy(
      failure('file-corrupt', 'file is corrupt'),
    );
    packed[packed.length - 3 - (ending === 'gz' ? 4 : 0)] ^= 1;
    await expect(unpack([packed])).rejects.toSatisfy(failure('file-corrupt', 'file is corrupt'));
  });

  check.for([200, 700_000])("passes on its source's own failure after %i bytes", async (length) => {
    const reset = new Error('connection reset');
    function* failing() {
      yield pack(noise(length)).subarray(0, -20);
      throw reset;
    }
    await expect(unpack(failing())).rejects.toBe(reset);
  });

  check('yields the start of 10 GB without unpacking the rest', async () => {
    const bytes = [Buffer.concat(Array(1000).fill(pack(Buffer.alloc(10_000_000))))];
    const pieces = unpacked({ name: 'file', bytes })[Symbol.asyncIterator]();
    expect((await pieces.next()).value.length).toBeLessThanOrEqual(1 << 20);
    await pieces.return();
  });
});

test.for([
  [200, 8],
  [700_000, 1],
  [700_000, 3_000_000],
])('gzip of %i bytes may end in %i zeros, and is corrupt if data follows those', async ([length, zeros]) => {
  const content = noise(length);
  const pieces = [gzipSync(content), Buffer.alloc(zeros), gzipSync('more')];
  for (const divided of [(parts) => parts, (parts) => inPieces(Buffer.concat(parts), 65_536)]) {
    expect((await unpack(divided(pieces.slice(0, 2)))).equals(content)).toBe(true);
    await expect(unpack(divided(pieces))).rejects.toSatisfy(failure('file-corrupt', 'gap of zero bytes'));
  }
});

test('a file that unpacks without end is refused', async () => {
  const bytes = endlessly(gzipSync(Buffer.alloc(10_000_000)));
  await expect(Readable.from(unpacked({ name: 'bomb', bytes })).forEach(() => undefined)).rejects.toSatisfy(
    failure('unpacking-limit', 'bomb unpacks'),
  );
});

test.skipIf(!hasProgram('xz'))('xz is read at its highest level, with padding, and several files at once', async () => {
  const packed = Buffer.concat([compressor('xz', '-9')('a'), Buffer.alloc(8), compressor('xz', '--check=crc32')('b')]);
  const results = await Promise.all([1, 2, 3].map((size) => unpack(inPieces(packed, size))));
  expect(results.map(String)).toEqual(['ab', 'ab', 'ab']);
});

test.for([
  ['xz', '--check=sha256'],
  ['zstd', '--long=31'],
])('%s %s is refused, with what to do', async ([program, option], { skip }) => {
  skip(!hasProgram(program));
  await expect(unpack([compressor(program, option)(noise(300_000))])).rejects.toSatisfy(
    failure('file-unsupported', `Unpack it with ${program} first`),
  );
});

test('layers of compression are undone, up to a limit', async () => {
  const inLayers = (count) => Array.from({ length: count }).reduce((bytes) => gzipSync(bytes), 'text');
  expect(String(await unpack([inLayers(6)]))).toBe('text');
  await expect(unpack([inLayers(7)])).rejects.toSatisfy(failure('unpacking-limit', 'more than 6 layers'));
});

test('a plain file is plain, whatever its name', async () => {
  expect(String(await unpack([Buffer.from('# text')], 'a.nt.gz'))).toBe('# text');
  expect(await unpack([], 'a.nt')).toHaveLength(0);
});

test.skipIf(!hasRealData)('a changeset that was really cut off in transit is truncated', async () => {
  const { name, bytes } = fileInput(realData('dbpedia-live-truncated', '000011.removed.nt.gz'));
  await expect(unpack(bytes, name)).rejects.toSatisfy(failure('file-truncated', '000011.removed.nt.gz'));
});
