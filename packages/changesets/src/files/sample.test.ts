import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { gzipSync } from 'node:zlib';
import { folderHandler, serve } from '../../../../test/support/http-server.ts';
import { compressor, hasProgram } from '../../../../test/support/packing.ts';
import { scratch } from '../../../../test/support/scratch.ts';
import { readDumps } from './dumps.ts';
import { spreadOrder } from './sample.ts';

const LINES = 30_000;
const lines = Array.from({ length: LINES }, (_, number) => {
  const noise = createHash('sha512').update(String(number)).digest('hex');
  return `<http://e/${String(number).padStart(5, '0')}> <http://e/p> "${noise}" .`;
});
const text = `${lines.join('\n')}\n`;

async function sampled(location: string, bytes: number) {
  const found = { triples: [] as string[], faults: [] as unknown[], done: 0, total: 0 };
  const onProgress = (done: number, total: number | undefined) => Object.assign(found, { done, total });
  const options = { sample: { bytes, ms: 600_000 }, warn: (message: string) => found.faults.push(message), onProgress };
  for await (const { triples, malformed } of readDumps([location], options)) {
    found.triples.push(...triples);
    found.faults.push(...malformed);
  }
  return found;
}

test('the spread order has each number once', () => {
  for (let count = 0; count < 40; count++) {
    expect([...spreadOrder(count)].sort((a, b) => a - b)).toEqual([...Array(count).keys()]);
  }
});

test.for([
  ['a.nt', () => text],
  ['a.ttl', () => `@prefix : <http://e/> .\n${text}`],
  ['a.nt.gz', () => gzipSync(text, { level: 1 })],
  ['a.nt.bz2', () => compressor('bzip2', '-1')(text)],
] as const)('a sample of %s stands for the bytes that it took', async ([name, pack], context) => {
  context.skip(name.endsWith('bz2') && !hasProgram('bzip2'));
  const folder = scratch({ [name]: pack() });
  const { url } = await serve(folderHandler(folder));
  for (const location of name.endsWith('gz') ? [join(folder, name), `${url}/${name}`] : [join(folder, name)]) {
    const { triples, faults, done, total } = await sampled(location, 1.1e6);
    expect(faults).toEqual([]);
    expect(done).toBeLessThan(1.3e6);
    expect(Math.abs((triples.length * total) / done / LINES - 1)).toBeLessThan(0.15);
  }
});

test('plain lines are sampled all over the file, and none is lost or doubled between the places', async () => {
  const file = join(scratch({ 'a.nt': text }), 'a.nt');
  expect((await sampled(file, 2e6)).triples).toEqual(expect.arrayContaining([lines[0], lines.at(-1)]));
  expect((await sampled(file, text.length - 1)).triples.sort()).toEqual(lines);
});
