import fc from 'fast-check';
import { Store } from 'oxigraph';
import { describe, expect, test } from 'vitest';
import { literal, valueOf, XSD } from '../terms.ts';
import { canonicalTerm, canonicalTriple, similarityKey, mayBeSimilar } from './canonical.ts';

const typed = (type: string, text: string) => literal(text, { datatype: XSD + type });
const canonical = (type: string, text: string) => valueOf(canonicalTerm(typed(type, text)));

test.each([
  ['integer', '+007', '7'],
  ['integer', '-0', '0'],
  ['integer', ' 5\n', '5'],
  ['integer', `00${'9'.repeat(60)}`, '9'.repeat(60)],
  ['unsignedLong', '018446744073709551615', '18446744073709551615'],
  ['decimal', '+1000', '1000'],
  ['decimal', '1000.0', '1000'],
  ['decimal', '-.50', '-0.5'],
  ['decimal', '-0.0', '0'],
  ['decimal', `0.${'0'.repeat(40)}12345678901234567890123450`, `0.${'0'.repeat(40)}1234567890123456789012345`],
  ['double', '1000.0e0', '1.0E3'],
  ['double', '.00125', '1.25E-3'],
  ['double', '-0', '-0.0E0'],
  ['double', '+INF', 'INF'],
  ['double', '1e999', 'INF'],
  ['float', '0.1234567891', '1.2345679E-1'],
  ['float', '16777217', '1.6777216E7'],
  // Just above the middle between two floats, and exactly the middle once it is rounded to a double.
  ['float', '16777217.0000000001', '1.6777218E7'],
  ['float', '3.4028235e38', '3.4028235E38'],
  ['float', '-3.5e38', '-INF'],
  ['float', '1e-46', '0.0E0'],
  ['boolean', '0', 'false'],
  ['dateTime', '2025-01-01T10:00:00.500+00:00', '2025-01-01T10:00:00.5Z'],
  ['dateTime', '2025-01-01T00:30:00.000+01:00', '2024-12-31T23:30:00Z'],
  ['dateTime', '1900-02-28T24:00:00', '1900-03-01T00:00:00'],
  ['dateTime', '0000-01-01T00:00:00+00:01', '-0001-12-31T23:59:00Z'],
  ['dateTime', '-13798000000-01-01T00:00:00.0Z', '-13798000000-01-01T00:00:00Z'],
  ['time', '24:00:00', '00:00:00'],
  ['time', '12:00:00+05:30', '06:30:00Z'],
  ['time', '23:00:00.10-03:00', '23:00:00.1-03:00'],
  ['date', '2024-02-29-00:00', '2024-02-29Z'],
  ['gMonthDay', '--02-29+00:00', '--02-29Z'],
  ['duration', 'P14MT36H0M1.50S', 'P1Y2M1DT12H1.5S'],
  ['duration', '-P0Y', 'PT0S'],
  ['yearMonthDuration', 'P0Y', 'P0M'],
])('xsd:%s %j is spelled %s', (type, text, expected) => {
  expect(canonicalTerm(typed(type, text))).toBe(typed(type, expected));
});

test.each([
  ['integer', '01.0'],
  ['integer', ''],
  ['integer', '0x10'],
  ['byte', '0128'],
  ['positiveInteger', '00'],
  ['long', `0${'9'.repeat(40)}`],
  ['decimal', '1e3'],
  ['decimal', '.'],
  ['double', 'Infinity'],
  ['double', '1e'],
  ['boolean', 'TRUE'],
  ['dateTime', '2023-02-29T00:00:00.0Z'],
  ['dateTime', '2023-01-01T24:00:01.0Z'],
  ['dateTimeStamp', '2023-01-01T00:00:00.0'],
  ['date', '1900-02-29+00:00'],
  ['duration', 'P01YT'],
  ['dayTimeDuration', 'P12M'],
  ['token', '01'],
])('xsd:%s %j stays as it is', (type, text) => {
  expect(canonicalTerm(typed(type, text))).toBe(typed(type, text));
});

test('text that only looks like a typed literal stays as it is', () => {
  const triple = `<x:s> <x:p> ${literal(typed('integer', '01'))} .`;
  expect(canonicalTriple(triple)).toBe(triple);
});

describe('beside Oxigraph, which compares values', () => {
  const store = new Store();
  const areEqual = (a: string, b: string) => store.query(`ASK { FILTER(${a} = ${b}) }`);
  const of = (...options: string[]) => fc.constantFrom(...options);
  const joined = (...parts: fc.Arbitrary<string>[]) => fc.tuple(...parts).map((texts) => texts.join(''));
  const sign = of('', '+', '-');
  const decimal = joined(sign, of('0', '00', '1', '01', '10'), of('', '.', '.0', '.1', '.10', '.100000001'));
  const zone = of('', 'Z', '+00:00', '-00:00', '+01:00', '-01:00');
  const clock = joined(of('00', '01', '23'), of(':00:00', ':00:00.0', ':00:00.50', ':00:00.5'));
  const SPELLINGS = {
    integer: joined(sign, of('', '0', '00'), of('0', '1', '10')),
    decimal,
    double: joined(decimal, of('', 'e0', 'E1', 'e-1')).filter((text) => Number(text) !== 0),
    float: joined(decimal, of('', 'e0', 'E1', 'e-1')).filter((text) => Number(text) !== 0),
    boolean: of('0', '1', 'true', 'false'),
    dateTime: joined(of('2023-12-31T', '2024-01-01T'), fc.oneof(clock, of('24:00:00')), zone),
    time: joined(clock, zone),
    duration: joined(of('P', '-P'), of('', '1Y', '12M'), of('1D', 'T24H', 'T1440M', '0D', 'T0.0S')),
  };

  test.each(Object.entries(SPELLINGS))('two of xsd:%s get one spelling just if they are equal', (type, spelling) => {
    let respelled = 0;
    const property = fc.property(spelling, spelling, (a, b) => {
      const isEqual = areEqual(typed(type, a), typed(type, b));
      expect(canonical(type, a) === canonical(type, b)).toBe(isEqual);
      expect(similarityKey(typed(type, a)) === similarityKey(typed(type, b))).toBe(isEqual);
      if (isEqual) expect(mayBeSimilar(typed(type, a), typed(type, b))).toBe(true);
      expect(areEqual(typed(type, a), canonicalTerm(typed(type, a)))).toBe(true);
      expect(canonical(type, canonical(type, a))).toBe(canonical(type, a));
      if (isEqual && a !== b) respelled++;
    });
    fc.assert(property, { seed: 15, numRuns: 600 });
    expect(respelled).toBeGreaterThan(0);
  });
});

test('the quick comparison never tells two texts apart that are alike', () => {
  const unit = fc.constantFrom('u', 'ü', '\u0308', '"', '\\', 'n', '\n', '\r', '\x01', '\x02', '\u200c', ' ', '\u00a0');
  const text = fc.string({ unit, maxLength: 4 }).map((value) => literal(value));
  const pairs = fc.sample(fc.tuple(text, text), { seed: 15, numRuns: 20_000 }).filter(([a, b]) => a !== b);
  const alike = pairs.filter(([a, b]) => similarityKey(a) === similarityKey(b));
  expect(alike.length).toBeGreaterThan(200);
  expect(alike.filter(([a, b]) => !mayBeSimilar(a, b))).toEqual([]);
  expect(mayBeSimilar(literal('Reds'), literal('Blues'))).toBe(false);
});

test('any float comes back from its canonical spelling', () => {
  const property = fc.property(fc.float({ noNaN: true, noDefaultInfinity: true }), (value) => {
    fc.pre(value !== 0);
    expect(Math.fround(Number(canonical('float', value.toExponential(30))))).toBe(value);
  });
  fc.assert(property, { seed: 15, numRuns: 2000 });
});

test.each([
  [typed('int', '5'), typed('double', '5.0e0'), true],
  [typed('decimal', '1.10'), typed('float', '1.1'), true],
  [typed('dateTimeStamp', '2025-01-01T11:00:00+01:00'), typed('dateTime', '2025-01-01T10:00:00Z'), true],
  [literal('a\r\nb'), literal('a\nb'), true],
  [literal('a\u200cb\ufeff', { language: 'fa' }), literal('ab', { language: 'fa' }), true],
  [literal('Zu\u0308rich'), literal('Zürich'), true],
  [literal('a\u00a0b'), literal('a b'), true],
  [typed('integer', '9007199254740993'), typed('integer', '9007199254740992'), false],
  [typed('integer', '1'), typed('boolean', '1'), false],
  [typed('integer', '1'), literal('1'), false],
  [literal('01'), literal('1'), false],
  [literal('a b'), literal('ab'), false],
  [literal('a', { language: 'de' }), literal('a', { language: 'en' }), false],
])('%s and %s are alike: %s', (a, b, expected) => {
  expect(similarityKey(a) === similarityKey(b)).toBe(expected);
});
