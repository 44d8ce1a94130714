import { expect, test } from 'vitest';
import { declaredIn, expandName, prefixesOf, shortTerm, shortText, termOf, termsOf } from './terms.ts';

const prefixes = prefixesOf(`prefix : <http://example.org/> PREFIX cat:<http://example.org/Category:>
# PREFIX old: <http://old.example/>
PREFIX rdfs: <http://other.example/>
SELECT * {}`);

test('an interest’s prefixes are found, but not in its comments, and take the place of the usual ones', () => {
  expect([...declaredIn('PREFIX a: <urn:a> PREFIX b: <urn:b>\n# PREFIX c: <urn:c>').keys()]).toEqual(['a', 'b']);
  expect(prefixes.get('rdfs')).toBe('http://other.example/');
});

test.each([
  ['<http://example.org/ann>', ':ann'],
  ['<http://example.org/Category:Reds_(team)>', 'cat:Reds_(team)'],
  ['<http://example.org/deeper/ann>', '<http://example.org/deeper/ann>'],
  ['<http://old.example/ann>', '<http://old.example/ann>'],
  ['<javascript:alert(1)>', '<javascript:alert(1)>'],
])('%s is shown as %s, which can be pasted back', (term, short) => {
  expect(shortTerm(term, prefixes)).toBe(short);
  expect(expandName(short, prefixes)).toBe(term);
});

test('of a literal, only the datatype is shortened', () => {
  const quoted = '"see \\"<http://example.org/ann>"';
  expect(shortTerm(quoted, prefixes)).toBe(quoted);
  expect(shortTerm(`${quoted}^^<http://example.org/note>`, prefixes)).toBe(`${quoted}^^:note`);
});

test('in a pattern, IRIs are shortened, but neither literals nor comparisons are touched', () => {
  const rest = '"a \\" <http://example.org/ann> \\\\" FILTER(?a < 3 && ?b > 4)';
  expect(shortText(`<http://example.org/ann> ?p ${rest} "1"^^<http://example.org/n>`, prefixes)).toBe(
    `:ann ?p ${rest} "1"^^:n`,
  );
});

test('a line is split at the first two spaces only', () => {
  expect(termsOf('_:b <urn:p> "one . two"@en .')).toEqual(['_:b', '<urn:p>', '"one . two"@en']);
});

test('a literal in a query’s result cannot pass for another term', () => {
  expect(termOf({ type: 'literal', value: '<urn:a>' })).toBe('"<urn:a>"');
  expect(termOf({ type: 'literal', value: 'a"\n', 'xml:lang': 'en' })).toBe('"a\\"\\n"@en');
  const datatype = 'http://www.w3.org/2001/XMLSchema#integer';
  expect(termOf({ type: 'literal', value: '-42', datatype })).toBe('-42');
  expect(termOf({ type: 'literal', value: '<urn:a>', datatype })).toBe(`"<urn:a>"^^<${datatype}>`);
});
