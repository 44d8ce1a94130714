import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { gzipSync } from 'node:zlib';
import { hasProgram, tar, zip } from '../../../../test/support/packing.ts';
import { failure, inPieces, readAll } from '../../../../test/support/reading.ts';
import { scratch } from '../../../../test/support/scratch.ts';
import { fileInput, RDF_NAMESPACE, readTriples } from '../index.ts';

const triple = (name: string) => `<a:${name}> <a:p> "o" .`;
const line = (name: string) => `${triple(name)}\n`;

async function read(bytes: Buffer) {
  const warnings = [];
  const result = await readAll('archive', inPieces(bytes, 1000), { warn: (message) => warnings.push(message) });
  return { ...result, warnings };
}

describe.for([
  { format: 'tar', pack: tar },
  { format: 'zip', pack: zip },
])('$format', ({ format, pack }) => {
  const check = test.skipIf(!hasProgram(format));

  check('gives the triples of every RDF file in it, and names the others', async () => {
    const files = {
      README: 'The data is in <data/>.\n',
      'data/a.NT': line('a'),
      'data/._a.NT': '\0\x05\x16\x07',
      'data/b.ttl.gz': gzipSync('@prefix : <a:> . :b :p "o" .'),
      'c.xml': `<r:RDF xmlns:r="${RDF_NAMESPACE}" xmlns="a:"><r:Description r:about="a:c"><p>o</p></r:Description></r:RDF>`,
      'pom.xml': '<project xmlns="a:"/>',
      'd.json': '{"@id": "a:d", "a:p": "o"}',
      'package.json': '{"name": "a"}',
      'logo.png': Buffer.alloc(3_000_000),
      'empty.nt': '',
      'inner.tar.gz': gzipSync(tar({ 'e.nt': line('e') })),
    };
    expect(await read(pack(files))).toMatchObject({
      triples: ['a', 'b', 'c', 'd', 'e'].map(triple),
      warnings: [expect.stringContaining('README, pom.xml, package.json, logo.png in archive')],
    });
  });

  check('is read from a file as from a stream', async () => {
    const content = Array.from({ length: 60_000 }, (_, number) => line(`${number ** 3}`)).join('');
    const archive = pack({ 'a.nt': content, 'b.nt': line('b') }, ...(format === 'zip' ? ['-0'] : []));
    let count = 0;
    for await (const chunk of readTriples(fileInput(join(scratch({ archive }), 'archive')))) count += chunk.statements;
    expect(count).toBe(60_001);
    expect((await read(archive)).statements).toBe(60_001);
  });

  check('names the member and the line of a bad statement', async () => {
    const { malformed } = await read(pack({ 'x/a.nt': `${line('a')}<a:b c> <a:p> "o" .\n` }));
    expect(malformed).toMatchObject([{ file: 'x/a.nt in archive', line: 2 }]);
  });

  check('is refused without RDF, or with RDF that cannot be read', async () => {
    await expect(read(pack({ 'a.csv': 'a,b' }))).rejects.toSatisfy(failure('not-rdf', 'only a.csv'));
    await expect(read(pack({ 'a.nt': line('a'), 'b.hdt': '$HDT' }))).rejects.toSatisfy(
      failure('file-unsupported', 'b.hdt in archive'),
    );
  });

  check('is refused wherever it is cut', async () => {
    const whole = pack({ 'a.nt': line('a').repeat(40), 'b.nt': line('b') });
    const end = format === 'tar' ? 2560 : whole.length - 1;
    for (let length = end; length >= 300 - (format === 'zip' ? 290 : 0); length -= format === 'tar' ? 128 : 7) {
      await expect(read(whole.subarray(0, length)), `${length}`).rejects.toMatchObject({
        code: expect.stringMatching(/^file-(corrupt|truncated)$/),
      });
    }
  });

  check('has one limit of unpacking for all of its layers and members', async () => {
    const member = gzipSync(Buffer.alloc(100_000_000, `#${' '.repeat(9998)}\n`));
    const archive = gzipSync(pack({ 'a.nt.gz': member, 'b.nt.gz': member, 'c.nt.gz': member }));
    await expect(read(archive)).rejects.toSatisfy(failure('unpacking-limit', 'archive unpacks'));
  });

  check('cannot nest without end', async () => {
    const nested = Array.from({ length: 7 }).reduce((inner) => pack({ 'a.nt': inner }), line('a'));
    await expect(read(nested)).rejects.toSatisfy(failure('unpacking-limit', 'layers'));
  });
});

describe.skipIf(!hasProgram('zip'))('zip', () => {
  const files = { 'a.nt': line('a').repeat(100) };

  test.each([['-fz'], ['-Zb'], ['-fd']])('is read when it was made with %s', async (option) => {
    expect((await read(zip(files, option))).statements).toBe(100);
  });

  test('a changed byte is noticed', async () => {
    const archive = zip(files, '-0');
    archive[archive.indexOf('"o"') + 1] ^= 1;
    await expect(read(archive)).rejects.toSatisfy(failure('file-corrupt', 'a.nt in archive is corrupt'));
  });

  test('an encrypted member is refused', () =>
    expect(read(zip(files, '-P', 'word'))).rejects.toSatisfy(failure('file-unsupported', 'encrypted')));

  test('a name that leads out of the archive is only a name', async () => {
    const archive = zip({ 'xx/escaped.nt': line('a') }).toString('latin1');
    expect((await read(Buffer.from(archive.replaceAll('xx/', '../'), 'latin1'))).triples).toEqual([triple('a')]);
    expect(existsSync('../escaped.nt')).toBe(false);
  });
});
