import fc from 'fast-check';
import { expect, test } from 'vitest';
import { plainTurtle } from '../lines/plain-line.ts';
import { parseTurtle } from './turtle-reader.ts';

const BARE = ['-01', '1000.0', '-0.50', '5.15E1', '1.0E-7', 'true', 'false'];
const OBJECTS = ['<x:o>', '"é \\" ;"@zh-classical', '"1"^^<x:t>', '""', ...BARE];
const ODD = [
  '<o>',
  '"a"@EN',
  '"""a"""',
  '"\\u0061"',
  '.5',
  '1.5E',
  'TRUE',
  '1e3',
  '1.',
  'a',
  ',',
  ';',
  '.',
  '# c\n',
  '"a" @en',
  '_:b',
  '\u00a0',
];

test('whatever the fast path for Turtle accepts, N3.js reads alike', () => {
  const objects = fc.array(fc.constantFrom(...OBJECTS), { minLength: 1, maxLength: 2 });
  const pair = fc.tuple(fc.constantFrom('a', '<x:p>'), objects).map(([verb, all]) => `${verb}  ${all.join('  ,  ')}`);
  const block = fc.array(pair, { minLength: 1, maxLength: 2 }).map((pairs) => `<x:s>  ${pairs.join('  ;  ')}  .`);
  const change = fc.option(fc.tuple(fc.nat(12), fc.nat(1), fc.constantFrom(...ODD)), { freq: 3 });
  let accepted = 0;
  const property = fc.property(
    fc.array(block, { maxLength: 2 }),
    change,
    fc.constantFrom(' ', ' \r\n\t', ''),
    (blocks, odd, gap) => {
      const tokens = blocks.join('  ').split('  ');
      if (odd) tokens.splice(...odd);
      const text = tokens.join(gap);
      const fast = plainTurtle(text);
      if (!fast) return;
      accepted++;
      // A comment is enough to keep a text off the fast path.
      expect(plainTurtle(`#\n${text}`)).toBeUndefined();
      expect(fast).toEqual(parseTurtle(`#\n${text}`, 'text').triples);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 2000 });
  expect(accepted).toBeGreaterThan(300);
});

test.each(BARE)("%s, as Wikidata's stream writes it, takes the fast path", (object) => {
  expect(plainTurtle(`\n<x:s> <x:p> ${object} ;\n\t<x:q> ${object} .\n`)).toHaveLength(2);
});
