// What the scanner reads is held to N3.js in read/spellings.test.ts. A scanner that declined every line would pass that.
import { expect, onTestFinished, test, vi } from 'vitest';
import { XSD } from '../terms.ts';
import { LineScanner } from './line-scanner.ts';

function scan(text: string, options = {}) {
  const block = Buffer.from(text);
  const scanner = LineScanner.of(block, { wanted: undefined, checkAll: false, withGraphs: false, ...options });
  const isWhole = scanner.scan(0, block.length) >= block.length;
  return { isWhole, statements: scanner.statements, strings: scanner.strings() };
}

test.each([
  ['_:a <a:p> _:b-1.', '_:a <a:p> _:b-1 .'],
  ['<a:\\u00e9>\t<a:p>  "\\u20AC\\n😀"@en-gb . ', '<a:é> <a:p> "€\\n😀"@en-gb .'],
  [`<a:s> <a:p> "x"^^<${XSD}string> <a:g> .`, '<a:s> <a:p> "x" .'],
  [`<a:s> <a:p> "1"^^<${XSD}double> .`, `<a:s> <a:p> "1"^^<${XSD}double> .`],
])('the scanner itself reads %s', (line, triple) => {
  expect(scan(`# comment\r\n${line}\n`)).toEqual({ isWhole: true, statements: 1, strings: [triple] });
});

test('it gives graphs, also for the shortest statements', () => {
  const { strings } = scan(`${'_:a <a:> "".\n'.repeat(50_000)}_:a <a:> "" <a:g>.`, { withGraphs: true });
  expect(strings).toHaveLength(100_002);
  expect(strings.slice(-4)).toEqual(['_:a <a:> "" .', '', '_:a <a:> "" .', '<a:g>']);
});

test.each([127, 128, 16_384, 2 ** 21, 6_000_000])('it reads a triple of %i bytes', (length) => {
  const triple = `<a:s> <a:p> "${'x'.repeat(length - 16)}" .`;
  expect(scan(triple).strings[0] === triple).toBe(true);
});

test('it drops what no shape matches, also among thousands of shapes and with filters in turns', () => {
  const lines = Array.from({ length: 6000 }, (_, n) => `<a:s${n}> <a:p${n % 3}> <a:o${n % 1000}> .`);
  const cases = [
    { wanted: [[undefined, '<a:p1>', undefined]], has: (n) => n % 3 === 1 },
    { wanted: [[undefined, undefined, '<a:o7>']], has: (n) => n % 1000 === 7 },
    { wanted: lines.slice(0, 3000).map((_, n) => [`<a:s${2 * n}>`, '<a:p0>', undefined]), has: (n) => n % 6 === 0 },
    { wanted: [['<a:s4>', '<a:p1>', '<a:o4>']], has: (n) => n === 4 },
    { wanted: [], has: () => false },
  ];
  for (const { wanted, has } of [...cases, ...cases]) {
    const strings = lines.filter((_, n) => has(n));
    expect(scan(lines.join('\n'), { wanted })).toEqual({ isWhole: true, statements: 6000, strings });
  }
});

test('lines are read without WebAssembly too', async () => {
  vi.resetModules();
  vi.stubGlobal('WebAssembly', undefined);
  onTestFinished(() => void vi.unstubAllGlobals());
  const { LineReader } = await import('./line-reader.ts');
  const options = { checkAll: false, withGraphs: true, mayBeTruncated: false, startsTurtle: () => false };
  const reader = new LineReader({ name: 'a', wanted: undefined, ...options });
  expect(reader.read(Buffer.from('\n# a\r\n<a:s> <a:p> "\\u00e9" <a:g> .\nbad\n_:a <a:p> _:b .')).chunk).toMatchObject({
    triples: ['<a:s> <a:p> "é" .', '_:a <a:p> _:b .'],
    graphs: ['<a:g>', ''],
    statements: 2,
    malformed: [{ line: 4 }],
  });
});
