// The byte filter, the plain paths and the general path together must agree with N3.js's parser.
import fc from 'fast-check';
import { Parser } from 'n3';
import { expect, test } from 'vitest';
import { inPieces, readAll } from '../../../../test/support/reading.ts';
import { fromQuad, parseTerm, termsOf, XSD } from '../index.ts';

const runs = (numRuns: number) => ({ seed: 20151011, numRuns });
const mostly = (common, ...rare) =>
  fc.oneof({ weight: 4, arbitrary: fc.constant(common) }, { weight: 1, arbitrary: fc.constantFrom(...rare) });
const joined = (...parts) =>
  fc.tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part))).map((all) => all.join(''));

const SHORT = { '"': '\\"', '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t', '\b': '\\b', '\f': '\\f' };
const hex = (code: number, width: number) => code.toString(16).padStart(width, '0');

function spell(character: string, style: string) {
  const code = character.codePointAt(0);
  if (style === 'long' || (style.startsWith('hex') && code > 0xffff)) return `\\U${hex(code, 8)}`;
  if (style === 'hex') return `\\u${hex(code, 4)}`;
  if (style === 'hexCapitals') return `\\u${hex(code, 4).toUpperCase()}`;
  if (style === 'bare' && !'"\\\n\r'.includes(character)) return character;
  return SHORT[character] ?? character;
}

/** Most texts have no escape, some have one, and some have nothing else. */
const spelled = (texts) =>
  fc
    .tuple(texts, mostly('usual', 'bare', 'hex', 'hexCapitals', 'long'), fc.option(fc.nat(), { freq: 4 }))
    .map(([text, style, only]) =>
      [...text].map((one, at, all) => spell(one, only === null || at === only % all.length ? style : 'usual')).join(''),
    );

const iriOf = (...values: string[]) => joined('<', spelled(fc.constantFrom(...values)), '>');
const iri = iriOf('a:', 'a:b', 'http://e.org/a', 'http://e.org/b#c', 'http://e.org/é', 'http://e.org/😀.');
const node = fc.oneof(iri, iri, fc.constantFrom('_:b', '_:1-x', '_:a.b', '_:é'));
const words = fc.constantFrom(...'a é😀"\\\n\r\t\b\f\0\x7f\u2028\ufeff\ufffd<>#.@^\'', '\\u0041', '> <a:b> ', '" .');
const suffix = fc.oneof(
  fc.constantFrom('', '@en', '@EN-gb', '@de-1996'),
  joined('^^', iriOf(`${XSD}string`, `${XSD}integer`, 'a:é')),
);
const literal = joined('"', spelled(fc.string({ unit: words, maxLength: 4 })), '"', suffix);
const gap = mostly(' ', '', '\t', '  ', ' \t');
const statement = joined(
  mostly('', ' ', '\t'),
  node,
  gap,
  iri,
  gap,
  fc.oneof(node, literal),
  fc.oneof({ weight: 4, arbitrary: fc.constant('') }, joined(' ', node)),
  gap,
  '.',
  mostly('', ' ', '# <a:b> <a:b> "c" .', '\t#'),
);
const line = fc.oneof({ weight: 8, arbitrary: statement }, fc.constantFrom('', '  ', '# <a:b> <a:b> <a:b> .'));
const document = fc.array(joined(line, mostly('\n', '\r\n', '\r')), { maxLength: 8 }).map((lines) => lines.join(''));

const byN3 = (text: string) => new Parser({ format: 'N-Quads', blankNodePrefix: '' }).parse(text).map(fromQuad);
const matches = (shapes) => (triple) =>
  shapes.some((shape) => termsOf(triple).every((term, at) => (shape[at] ?? term) === term));

/** Shapes are cut from the document's own triples, so that they often match. */
const cuts = fc.array(fc.tuple(fc.nat(), fc.integer({ min: 1, max: 7 })), { maxLength: 3 });
const shapesOf = (triples: string[], picks) =>
  (triples.length === 0 ? [] : picks).map(([index, kept]) =>
    termsOf(triples[index % triples.length]).map((term, at) => (kept & (1 << at) ? term : undefined)),
  );

test('every spelling gives the triples that N3.js gives, and no wanted one is lost', () =>
  fc.assert(
    fc.asyncProperty(document, cuts, fc.constantFrom('a.nq', 'a.ttl'), async (text, picks, name) => {
      const expected = byN3(text);
      expect(await readAll(name, text)).toEqual({ triples: expected, statements: expected.length, malformed: [] });

      const wanted = shapesOf(expected, picks);
      const some = await readAll(name, text, { wanted });
      expect(some.triples.filter(matches(wanted))).toEqual(expected.filter(matches(wanted)));
      expect(expected).toEqual(expect.arrayContaining(some.triples));
      expect(some).toMatchObject({ statements: expected.length, malformed: [] });
    }),
    runs(1500),
  ));

test('a damaged line is malformed exactly when N3.js refuses it', () =>
  fc.assert(
    fc.asyncProperty(
      statement,
      fc.nat(),
      fc.nat(1),
      fc.constantFrom('', ...' "<>\\._:@^{'),
      async (text, n, cut, put) => {
        const characters = [...text];
        characters.splice(n % characters.length, cut, put);
        const damaged = `${characters.join('')}\n`;
        let expected;
        try {
          expected = { triples: byN3(damaged), malformed: [] };
        } catch {
          expected = { triples: [], malformed: [{ line: 1 }] };
        }
        // N3.js lets two statements share a line.
        fc.pre(expected.triples.length <= 1);
        expect(await readAll('a.nq', damaged, { syntax: 'lines' }).catch(notRdf)).toMatchObject(expected);
      },
    ),
    runs(3000),
  ));

function notRdf(error) {
  if (error.code !== 'not-rdf') throw error;
  return { triples: [], malformed: [{ line: 1 }] };
}

// The first kilobyte is gathered for sniffing, so boundaries only reach the reader after it.
const PADDING = `#${'-'.repeat(1100)}\n`;

test('no chunk boundary changes the result, line numbers included', () =>
  fc.assert(
    fc.asyncProperty(document, cuts, fc.constantFrom('utf8', 'utf16le'), async (text, picks, encoding) => {
      const bytes = Buffer.from(`${PADDING}${text}bad\n`, encoding);
      for (const wanted of [undefined, shapesOf(byN3(text), picks)]) {
        const whole = await readAll('a.nq', bytes, { wanted });
        expect(whole.malformed).toMatchObject([{ line: `${PADDING}${text}`.split(/\r\n?|\n/).length }]);
        expect(await readAll('a.nq', inPieces(bytes, 1), { wanted })).toEqual(whole);
        for (let at = Buffer.byteLength(PADDING, encoding); at < bytes.length; at++) {
          expect(await readAll('a.nq', [bytes.subarray(0, at), bytes.subarray(at)], { wanted })).toEqual(whole);
        }
      }
    }),
    runs(12),
  ));

test('parseTerm spells a term as the reader does', () =>
  fc.assert(
    fc.property(fc.oneof(node, literal), (term) => {
      expect(parseTerm(term)).toBe(termsOf(byN3(`<a:s> <a:p> ${term} .`)[0])[2]);
    }),
    runs(500),
  ));

test.each(['', 'a', '<a>', '<a:b c>', '"a', '"a" "b"', '<a:b> .', '"\ud800"', '"a"@en--ltr', '1'])(
  'parseTerm declines %j',
  (text) => expect(parseTerm(text)).toBeUndefined(),
);
