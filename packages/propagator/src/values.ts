// Many stores keep a literal's value and not its spelling. These functions predict which literals a store takes for
// equal.
import {
  datatypeOf,
  literal as literalOf,
  RDF_NAMESPACE,
  type Term,
  termsOf,
  type Triple,
  tripleOf,
  valueOf,
  XSD,
} from '@sluice/rdf';

const NUMERIC_TYPE = /^(decimal|float|double|boolean|integer|long|int|short|byte|unsigned\w+|\w+tiveInteger)$/;
const GEOMETRY_TYPE = /#(wktLiteral|Geometry)$/;
const NUMBER = /^([+-]?)(\d*)\.?(\d*)(?:e([+-]?\d+))?$/i;
const TIME = /^(?:(-?\d{3,})(?:-(\d\d)(?:-(\d\d))?)?)?T?(?:(\d\d):(\d\d)(?::(\d\d)(\.\d+)?)?)?(Z|[+-]\d\d:\d\d)?$/;
const DURATION = /^(-?)P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?$/;
const DAY_MS = 86_400_000;
const NAMED_NUMBERS = new Map([
  ['true', '1'],
  ['false', '0'],
  ['', '0'],
]);

/** How much of a value a store gives back. */
export interface Precision {
  /** Significant digits of a float or double. */
  readonly digits: number;
  /** Digits after the point of a decimal. */
  readonly places: number;
  /** Whether every literal keeps its datatype, and only those of XML Schema may be respelled. */
  readonly keepsDatatypes?: true;
}

export const hasDatatype = (triple: Triple): boolean => triple.endsWith('> .') && triple.includes('"');

/** Stores from before RDF 1.1 keep `"x"` apart from `"x"^^xsd:string`, which a graph that was loaded from a dump may hold. */
export const typedString = (triple: Triple): Triple | undefined =>
  triple.endsWith('" .') ? `${triple.slice(0, -2)}^^<${XSD}string> .` : undefined;

export function xsdNameOf(literal: Term): string {
  const datatype = datatypeOf(literal);
  return datatype.startsWith(XSD) ? datatype.slice(XSD.length) : '';
}

/** Changes the text, or the type, of an object whose datatype is one of XML Schema's. Types go by their local names. */
export function respelled(
  triple: Triple,
  textOf: (text: string, type: string) => string,
  typeOf: (type: string) => string = String,
): Triple {
  if (!hasDatatype(triple)) return triple;
  const [subject, predicate, object] = termsOf(triple);
  const type = xsdNameOf(object);
  if (type === '') return triple;
  return tripleOf(subject, predicate, literalOf(textOf(valueOf(object), type), { datatype: XSD + typeOf(type) }));
}

/** Reads ill-typed numbers as Virtuoso does: an empty one is 0, and an integer loses its fraction. */
function numeralOf(literal: Term): string {
  const text = valueOf(literal).trim();
  return (
    NAMED_NUMBERS.get(text) ?? (/^(decimal|float|double)$/.test(xsdNameOf(literal)) ? text : text.replace(/\.\d*$/, ''))
  );
}

const numberOf = (literal: Term): number | undefined =>
  NUMERIC_TYPE.test(xsdNameOf(literal)) ? Number(numeralOf(literal).replace(/INF$/i, 'Infinity')) : undefined;

export const isNotANumber = (literal: Term): boolean =>
  /^(float|double)$/.test(xsdNameOf(literal)) && /^[+-]?nan/i.test(valueOf(literal).trim());

/**
 * Whether some store could keep two typed literals as one, so that deleting either deletes both. A false positive only
 * costs sending a triple again.
 */
export function mayBeOneValue(one: Term, other: Term): boolean {
  const a = numberOf(one);
  const b = numberOf(other);
  if (a === undefined || b === undefined) return a === b && (xsdNameOf(one) === '') === (xsdNameOf(other) === '');
  // As floats, very large numbers are all infinite. Virtuoso rounds a decimal to 15 places, and lets integers overflow.
  if (Math.fround(a) === Math.fround(b) || [2 ** 32, 2 ** 64].includes(Math.abs(a - b))) return true;
  return !(Math.abs(a - b) > Math.max(1e-15, 1e-6 * Math.min(Math.abs(a), Math.abs(b))));
}

/** Rounds as C's `printf` does: an exact half goes to the even digit. */
function rounded(value: number, digits: number): number {
  if (!Number.isFinite(value)) return value;
  const [, head, exponent] =
    new RegExp(`^(-?\\d\\.\\d{${digits - 2}}[02468])50+(e.*)`).exec(value.toExponential(60)) ?? [];
  return Number(head ? `${head}${exponent}` : value.toPrecision(digits));
}

function numberKey(literal: Term, value: number, { digits, places }: Precision): string {
  const type = xsdNameOf(literal);
  if (type === 'float') return numberKeyOf(String(rounded(Math.fround(value), digits)));
  if (type === 'double') return numberKeyOf(String(rounded(value, digits)));
  const text = numeralOf(literal);
  const [, sign, whole, fraction = ''] = /^([+-]?)(\d{0,1000})\.(\d+)$/.exec(text) ?? [];
  if (fraction.length <= places) return numberKeyOf(text);
  return numberKeyOf(`${sign}${(BigInt(`${whole}${fraction.slice(0, places + 1)}`) + 5n) / 10n}e-${places}`);
}

/** Digits without leading or trailing zeros, and a power of ten: exact at any length. */
function numberKeyOf(text: string): string {
  const [isNumber, sign, whole = '', fraction = '', exponent = '0'] = NUMBER.exec(text) ?? [];
  if (!isNumber) return text;
  const digits = `${whole}${fraction}`.replace(/^0+/, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  if (end === 0) return '0';
  return `${sign === '-' ? '-' : ''}${digits.slice(0, end)}e${Number(exponent) - fraction.length + digits.length - end}`;
}

/** The instant, to the microsecond. */
function timeKey(text: string): string | undefined {
  const [isTime, year = 2000, month = 1, day = 1, hour = 0, minute = 0, second = 0, fraction = '', zone] =
    TIME.exec(text) ?? [];
  if (!isTime) return undefined;
  const offset = !zone || zone === 'Z' ? 0 : Number(`${zone[0]}1`) * (+zone.slice(1, 3) * 60 + +zone.slice(4));
  const date = new Date(0);
  date.setUTCFullYear(+year, +month - 1, +day);
  if (date.getUTCMonth() !== +month - 1) return undefined;
  const sinceEpoch = date.setUTCHours(+hour, +minute - offset, +second);
  // A time of day has no day into which its zone, or 24:00, could carry it.
  const instant = /^\d\d:/.test(text) ? sinceEpoch % DAY_MS : sinceEpoch;
  return `time ${instant}${fraction.slice(0, 7).replace(/\.?0*$/, '')}${zone ? 'Z' : ''}`;
}

/** Virtuoso gives `-PT5M` back as `PT-300S`, and `PT59S` as `PT59.59S`. */
function durationKey(spelled: string): string | undefined {
  const text = spelled.replace(/^PT-/, '-PT').replace(/(?<=PT)([1-9]\d??)(0?)\.\1S$/, '$1$2S');
  const [isDuration, sign, years = 0, months = 0, days = 0, hours = 0, minutes = 0, seconds = 0] =
    DURATION.exec(text) ?? [];
  if (!isDuration) return undefined;
  return `duration ${sign}${+years * 12 + +months} ${((+days * 24 + +hours) * 60 + +minutes) * 60 + +seconds}`;
}

function valueKey(literal: Term, precision: Precision): string | undefined {
  const value = numberOf(literal);
  if (value !== undefined) return `number ${numberKey(literal, value, precision)}`;
  const type = xsdNameOf(literal);
  const text = valueOf(literal).trim();
  if (/^(date|dateTime|dateTimeStamp|time)$/.test(type)) return timeKey(text);
  if (/uration$/.test(type)) return durationKey(text);
  if (/^g[A-Z]/.test(type)) return `${type} ${text.replace(/[+-]00:00$/, 'Z').replace(/^(-?)0+/, '$1')}`;
  if (GEOMETRY_TYPE.test(datatypeOf(literal))) {
    const shape = text.replace(/^<[^>]*>/, '').replace(/-?[\d.]+(e[+-]?\d+)?/gi, (n) => `${rounded(+n, 6)};`);
    return `geometry ${shape.replace(/\s/g, '').toUpperCase()}`;
  }
  if (datatypeOf(literal) === `${RDF_NAMESPACE}XMLLiteral`) {
    return `xml ${text.replace(/><\/[^<>]+>/g, '/>').replace(/[\s"']/g, '')}`;
  }
  return undefined;
}

/** A key that is the same for a triple as it was sent, and as a store that keeps only values gives it back. */
export function keyOf(triple: Triple, precision: Precision): string {
  if (!hasDatatype(triple)) return triple;
  const [subject, predicate, object] = termsOf(triple);
  const key = valueKey(object, precision);
  if (key === undefined) return triple;
  if (!precision.keepsDatatypes) return `${subject} ${predicate} ${key}`;
  const type = xsdNameOf(object);
  return type ? `${subject} ${predicate} ${type} ${key}` : triple;
}
