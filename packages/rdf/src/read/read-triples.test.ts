import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { describe, expect, test } from 'vitest';
import { runInNewContext } from 'node:vm';
import { gzipSync } from 'node:zlib';
import { endlessly, failure, inPieces, readAll } from '../../../../test/support/reading.ts';
import { scratch } from '../../../../test/support/scratch.ts';
import { decodeText, fileInput, RDF_NAMESPACE, readTriples, XSD } from '../index.ts';

const GOOD = '<a:s> <a:p> "é😀" .';
const utf16be = (text: string) => Buffer.from(text, 'utf16le').swap16();

describe('wanted shapes', () => {
  test('rule out lines by predicate, subject and object, among 10,000', async () => {
    const classes = Array.from({ length: 10_000 }, (_, n) => [undefined, '<a:type>', `<a:Class${n}>`]);
    const wanted = [...classes, ['<a:me>', undefined, undefined], ['<a:you>', '<a:knows>', '<a:me>']];
    const kept = ['<a:s> <a:type> <a:Class77> .', '<a:me> <a:any> "x" .', '<a:you> <a:knows> <a:me> .'];
    const dropped = ['<a:s> <a:type> <a:Other> .', '_:b <a:any> "\\u0041" .', '<a:you> <a:knows> <a:s> .'];
    const text = `${[...dropped, ...kept].join('\n')}\n`;
    expect(await readAll('a.nt', text, { wanted })).toEqual({ triples: kept, statements: 6, malformed: [] });
  });

  test('spare unwanted lines the check, unless strict', async () => {
    const text = '<a:s> <a:other> "open .\n<a:s s> <a:p> "x" .\n';
    const wanted = [[undefined, '<a:p>', undefined]];
    expect((await readAll('a.nt', text, { wanted })).malformed).toMatchObject([{ line: 2 }]);
    await expect(readAll('a.nt', text, { wanted, strict: true })).rejects.toSatisfy(
      failure('malformed-line', 'a.nt, line 1'),
    );
  });

  test('give triples that do not keep their file in memory', async () => {
    setFlagsFromString('--expose-gc');
    const collect = runInNewContext('gc');
    const lines = ['"a long enough text"', `"a long enough text"^^<${XSD}string>`, '"a long enough \\U00000041"']
      .map((object) => `<a:subject> <a:predicate> ${object} .`)
      .join('\n');
    const piece = Buffer.from(`${lines}\n#${'-'.repeat(90_000)}\n`);
    await readAll('a.nt', piece);
    collect();
    const before = process.memoryUsage().heapUsed;
    const { triples } = await readAll('a.nt', Array(500).fill(piece));
    collect();
    expect(process.memoryUsage().heapUsed - before).toBeLessThan((500 * piece.length) / 10);
    expect(triples).toHaveLength(1500);
  });
});

describe('lines', () => {
  test.each([
    ['"\\uD83D\\uDE00"', '"😀"'],
    ['"\\U00000041\\ud83d\\ude00"', '"A😀"'],
    ['"\\\\uD83D\\\\uDE00\\U00000041"', '"\\\\uD83D\\\\uDE00A"'],
    ['<a:\\uD83D\\uDE00>', '<a:😀>'],
    ['"a"@zh-classical', '"a"@zh-classical'],
    ['"\\U00000041"@ZH-Classical', '"A"@zh-classical'],
    [`"${'\\n'.repeat(50_000)}"`, `"${'\\n'.repeat(50_000)}"`],
  ])('read object %#, in Turtle too', async (written, canonical) => {
    for (const head of ['', '@prefix : <a:> .\n']) {
      const { triples } = await readAll('a.ttl', `${head}_:b <a:p> ${written} .\n`);
      expect(triples).toEqual([`_:b <a:p> ${canonical} .`]);
    }
  });

  test.each([
    ['<a:s t> <a:p> "x" .', 'a space'],
    ['<a:s> <a:p> <a:"o"> .', 'quote'],
    ['<a:s> <a:p> <a:\\u0020> .', 'a space'],
    ['<a:s> <a:p> <a:\\u0022> .', 'quote'],
    ['<a:s <a:p> <a:o> .', 'not closed'],
    ['<a:s> <a:p> "\\uD83D" .', 'surrogate'],
    ['<a:s> <a:p> <a:\\uDE00> .', 'surrogate'],
    ['<a:s> <a:p> "x .', 'not closed'],
    ['<a:s> <a:p> <o> .', 'relative'],
    ['<a:s> <a:p> <a:o>', 'full stop'],
    [`<a:s> <a:p> "x"^^<${RDF_NAMESPACE}langString> .`, 'language tag'],
    ['<a:s> <a:p> <<( <a:s> <a:p> <a:o> )>> .', 'RDF 1.2 triple terms'],
    ['<< <a:s> <a:p> <a:o> >> <a:p> <a:o> .', 'RDF 1.2 triple terms'],
    ['<a:s> <a:p> "x"@en--ltr .', 'RDF 1.2 base directions'],
    [`<a:s> <a:p> ${'"\\n" '.repeat(100)}.`, 'too many terms'],
    ['\x1b[2J', 'unexpected ?[2J'],
    [Buffer.from('<a:s> <a:p> "é" .', 'latin1'), 'UTF-8'],
    [Buffer.from('<a:s> <a:p> "\xed\xa0\xbd" .', 'latin1'), 'UTF-8'],
  ])('a bad one costs only itself: %s', async (bad, reason) => {
    const content = [`${GOOD}\n`, bad, `\n${GOOD}\n`].map((part) => Buffer.from(part));
    expect(await readAll('a.nt', content, { wanted: [[undefined, '<a:p>', undefined]] })).toEqual({
      triples: [GOOD, GOOD],
      statements: 2,
      malformed: [{ file: 'a.nt', line: 2, reason: expect.stringContaining(reason) }],
    });
  });

  test('a plain file that is cut within a line is truncated, wanted or not', async () => {
    const last = Buffer.from('<a:s> <a:q> "é"^^<a:t> .');
    for (let length = 1; length < last.length; length++) {
      await expect(
        readAll('a.nt', [Buffer.from(`${GOOD}\n`), last.subarray(0, length)], { wanted: [] }),
      ).rejects.toSatisfy(failure('file-truncated', /a\.nt .* line 2/));
    }
  });

  test('a last line needs no line end, and is merely malformed where nothing was cut', async () => {
    expect((await readAll('a.nt', GOOD)).triples).toEqual([GOOD]);
    expect((await readAll('a.nt', '<a:s s> <a:p> <a:o> .')).malformed).toHaveLength(1);
    expect((await readAll('a.nt.gz', gzipSync('<a:s> <a:p> "o'))).malformed).toHaveLength(1);
  });

  test('an endless line is refused', () =>
    expect(readAll('a.nt', endlessly(Buffer.alloc(1 << 20, 'x'), Buffer.from(`${GOOD}\n<a:`)))).rejects.toSatisfy(
      failure('line-too-long', 'a.nt, line 2'),
    ));

  test('an endless file streams, and is closed when its reader stops', async () => {
    const bytes = endlessly(gzipSync(`${GOOD}\n`.repeat(100)));
    for await (const chunk of readTriples({ name: 'a', bytes })) {
      expect(chunk.triples[0]).toBe(GOOD);
      break;
    }
    await expect.poll(() => bytes.next().done).toBe(true);
  });
});

describe.each([
  ['a byte-order mark', (text) => Buffer.from(`\ufeff${text}`)],
  ['CRLF', (text) => Buffer.from(text.replaceAll('\n', '\r\n'))],
  ['lone CR', (text) => Buffer.from(text.replaceAll('\n', '\r'))],
  ['UTF-16LE', (text) => Buffer.from(text, 'utf16le')],
  ['UTF-16BE', utf16be],
  ['marked UTF-16LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['marked UTF-16BE', (text) => utf16be(`\ufeff${text}`)],
])('a file saved with %s', (_, save) => {
  test.each([
    ['a.nt', `${GOOD}\n\nbad\n`.repeat(100)],
    ['a.ttl', `@prefix : <a:> .\n${':s :p\n"""é😀""" .\n'.repeat(100)}`],
  ])('reads like the clean %s', async (name, text) => {
    expect(await readAll(name, inPieces(save(text), 3))).toEqual(await readAll(name, text));
    expect(decodeText(save(text), name)).toBe(text);
  });
});

test('text that cannot be decoded is named by its line', async () => {
  const halfCharacter = Buffer.from(`${GOOD}\n<a:s> <a:p> "\ud83d" .\n`, 'utf16le');
  expect(await readAll('a.nt', halfCharacter)).toMatchObject({ triples: [GOOD], malformed: [{ line: 2 }] });
  expect(() => decodeText(halfCharacter, 'a.rq')).toThrow('a.rq, line 2');
  expect(() => decodeText(Buffer.from('a\r\nb\ré', 'latin1'), 'a.rq')).toThrow('a.rq, line 3');
  expect(() => decodeText(Buffer.from('\xff\xfe\0\0a\0\0\0', 'latin1'), 'a.rq')).toThrow('UTF-32');
});

test.each([
  ['\n<!DOCTYPE html>\n<html>', 'an HTML page'],
  ['<html><body>502</body></html>', 'an HTML page'],
  ['<?xml version="1.0"?>\n<rdf:RDF/>', 'XML of another kind'],
  ['<rdf:RDF\n  xmlns:rdf="a:">', 'XML of another kind'],
  ['<Error><Code>NoSuchKey</Code></Error>', 'XML of another kind'],
  ['{"error": "busy"}', 'plain JSON'],
  ['{}', 'plain JSON'],
  ['7z\xbc\xaf\x27\x1c', 'a 7z archive'],
  ['Prefix(:=<a:>)\nOntology(<a:o>)', "OWL's functional"],
  ['\x89PNG\r\n\x1a\n\0\0', 'binary data'],
  ['\0'.repeat(100), 'binary data'],
  ['name,age\n'.repeat(20), 'text of another kind'],
])('another format is named: %#', (content, format) =>
  expect(readAll('a.nt', Buffer.from(content, 'latin1'), { syntax: 'lines' })).rejects.toSatisfy(
    failure('not-rdf', `a.nt looks like ${format}`),
  ),
);

describe('a file on disk', () => {
  const readFile = (path) => readAll(path, fileInput(path).bytes);

  test.each([0, 1, 100_000])('is read, with %i lines', async (count) => {
    const path = join(scratch({ 'a.nt': `${GOOD}\n`.repeat(count) }), 'a.nt');
    expect((await readFile(path)).triples).toEqual(Array(count).fill(GOOD));
  });

  test('may be absent, or a folder', async () => {
    const folder = scratch();
    await expect(readFile(join(folder, 'a.nt'))).rejects.toSatisfy(failure('file-not-found', 'a.nt does not exist'));
    await expect(readFile(folder)).rejects.toSatisfy(failure('file-unreadable', 'is a folder'));
  });

  test.skipIf(!process.getuid?.())('may be unreadable', async () => {
    const path = join(scratch({ 'a.nt': GOOD }), 'a.nt');
    chmodSync(path, 0);
    await expect(readFile(path)).rejects.toSatisfy(failure('file-unreadable', 'permission denied'));
  });
});
