import { literal, XSD } from '@sluice/rdf';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sequenceKeyOf, timestampKeyOf } from './order.ts';

const typed = (text: string, type: string) => literal(text, { datatype: XSD + type });
/** As the state compares them: by their bytes, and with more of the version behind. */
const compared = (a: string, b: string, ordinalOf = sequenceKeyOf) =>
  Buffer.compare(Buffer.from(`${ordinalOf(a).key} ~`), Buffer.from(`${ordinalOf(b).key} ~`));
const order = <Value>(a: Value, b: Value) => Number(a > b) - Number(a < b);

test('numbers sort by value, whatever their type and spelling', () => {
  const number = fc.oneof(
    fc.integer({ min: -120, max: 120 }).map((value) => ({ value, term: typed(String(value), 'int') })),
    fc
      .integer({ min: -1200, max: 1200 })
      .map((n) => ({ value: n / 100, term: typed((n / 100).toFixed(3), 'decimal') })),
    fc
      .double({ noNaN: true })
      .map((value) => ({ value, term: typed(value.toExponential().replace('Infinity', 'INF'), 'double') })),
  );
  const property = fc.property(number, number, (a, b) => compared(a.term, b.term) === order(a.value, b.value));
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test('strings sort by code point', () => {
  const text = fc.string({ unit: fc.constantFrom(...'\t !"~aZ09é\uFFFD😀'), maxLength: 3 });
  const property = fc.property(
    text,
    text,
    (a, b) => compared(literal(a), literal(b)) === Buffer.compare(Buffer.from(a), Buffer.from(b)),
  );
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test.each([
  ['integer', '9007199254740992', '9007199254740993'],
  ['unsignedLong', '+09', '10'],
  ['dateTime', '2025-01-01T10:00:00+01:00', '2025-01-01T09:30:00Z'],
  ['dateTime', '1969-12-31T23:59:59.9991Z', '1969-12-31T23:59:59.99911Z'],
  ['dateTime', '2025-01-01T23:59:59', '2025-01-01T24:00:00'],
  ['dateTime', '-0044-03-15T00:00:00Z', '0014-08-19T00:00:00Z'],
  ['dateTimeStamp', '9999-01-01T00:00:00Z', '10000-01-01T00:00:00Z'],
  ['date', '2025-01-02+14:00', '2025-01-01-12:00'],
  ['gYear', '2025+01:00', '2025-01:00'],
  ['gYearMonth', '2025-09', '2025-10'],
  ['string', '2025-01-01T10:00:00+0100', '2025-01-01T09:30:00Z'],
])('as a timestamp or a sequence value, the xsd:%s %s is before %s', (type, earlier, later) => {
  for (const ordinalOf of [sequenceKeyOf, timestampKeyOf]) {
    expect(compared(typed(earlier, type), typed(later, type), ordinalOf)).toBe(-1);
  }
});

test.each([
  ['time', '10:00:00+02:00', '09:00:00Z'],
  ['gMonthDay', '--02-29', '--03-01'],
  ['dayTimeDuration', 'PT90M', 'PT2H'],
  ['duration', '-P1D', 'PT0.5S'],
  ['yearMonthDuration', 'P1Y', 'P13M'],
  ['boolean', 'false', '1'],
  ['hexBinary', '0a', '0B'],
  ['string', '00ff', '0100'],
])('as a sequence value, the xsd:%s %s is before %s', (type, earlier, later) => {
  expect(compared(typed(earlier, type), typed(later, type))).toBe(-1);
});

test('a value that is not of its type has no place', () => {
  const values = [
    typed('NaN', 'double'),
    typed('x', 'integer'),
    typed('2025-13-01', 'date'),
    typed('1 day', 'duration'),
  ];
  expect(values.map(sequenceKeyOf)).toEqual(values.map(() => undefined));
});
