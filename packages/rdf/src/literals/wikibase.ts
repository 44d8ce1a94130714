// How Wikibase's update stream spells literals. Its producer cleans each literal, cuts it to length, and writes it with
// Sesame's Turtle writer, which respells numbers and booleans. All of that works on the text, so no digit is lost.
import { datatypeOf, languageOf, literal, type Term, valueOf, XSD } from '../terms.ts';
import { canonicalTerm } from './canonical.ts';
import { canonicalDecimal, scientific } from './numbers.ts';

const INVISIBLE = /[\u00ad\u200b-\u200f\u202a-\u202e\u2060-\u2064\u206a-\u206f]/g;
/** In UTF-16 code units. */
const LONGEST_TEXT = 32_767;
const DIGITS_AND_POINT = /^(?=.)[+-]?\d*(?:\.\d*)?$/;
/** Sesame's writer leaves a double as it is if its exponent is outside this range. */
const LEAST_EXPONENT = -1075;
const GREATEST_EXPONENT = 970;

const withPoint = (decimal: string): string => (decimal.includes('.') ? decimal : `${decimal}.0`);

/** The writer reads a lone point as zero. */
const withDigit = (text: string): string => text.replace(/^[+-]?(?=\.)/, '$&0');

function formatDecimal(text: string): string | undefined {
  if (!DIGITS_AND_POINT.test(text)) return '0.0';
  const decimal = canonicalDecimal(withDigit(text));
  return decimal && withPoint(decimal);
}

function formatInteger(text: string): string | undefined {
  if (!DIGITS_AND_POINT.test(text)) return '0';
  return text.includes('.') ? undefined : canonicalDecimal(text);
}

function formatDouble(text: string): string | undefined {
  const number = scientific(withDigit(text.trim()));
  if (!number) return undefined;
  const { sign, digits } = number;
  // Zero keeps the exponent that it was written with.
  const exponent = digits === '' ? Number(/e(.*)/i.exec(text)?.[1] ?? 0) : number.exponent - 1;
  if (exponent < LEAST_EXPONENT || exponent > GREATEST_EXPONENT) return undefined;
  return digits === '' ? `0.0E${exponent}` : `${sign}${digits[0]}.${digits.slice(1) || '0'}E${exponent}`;
}

/**
 * Keyed by what follows a literal's closing quote. Each function returns `undefined` for a text that stays as it is.
 */
const NUMBERS = new Map([
  [`^^<${XSD}decimal>`, formatDecimal],
  [`^^<${XSD}integer>`, formatInteger],
  [`^^<${XSD}double>`, formatDouble],
]);

function cutToLength(term: Term): Term {
  if (term.length <= LONGEST_TEXT) return term;
  // Half of a surrogate pair cannot be UTF-8, and is read from the stream as the replacement character.
  const text = valueOf(term)
    .slice(0, LONGEST_TEXT)
    .replace(/[\ud800-\udbff]$/, '\ufffd');
  return literal(text, { language: languageOf(term), datatype: datatypeOf(term) });
}

/** A literal of a Wikibase's dump, as its stream has it. A decimal or an integer that is no number becomes zero. */
export function streamLiteral(term: Term): Term {
  if (!term.endsWith('>')) return cutToLength(term.replace(INVISIBLE, ''));
  const end = term.lastIndexOf('"');
  const suffix = term.slice(end + 1);
  if (suffix === `^^<${XSD}boolean>`) return canonicalTerm(term);
  const spelled = NUMBERS.get(suffix)?.(valueOf(term));
  return cutToLength(spelled === undefined ? term : `"${spelled}"${suffix}`);
}

/** A number of any datatype as a decimal in the stream's spelling. `undefined` for any other literal. */
export function streamDecimal(term: Term): Term | undefined {
  const number = NUMBERS.has(term.slice(term.lastIndexOf('"') + 1)) ? scientific(valueOf(term)) : undefined;
  if (!number || Math.abs(number.exponent) > LONGEST_TEXT) return undefined;
  const { sign, digits, exponent } = number;
  const padded = exponent < 0 ? '0'.repeat(-exponent) + digits : digits.padEnd(exponent, '0');
  const point = Math.max(exponent, 0);
  return streamLiteral(`"${sign}0${padded.slice(0, point)}.${padded.slice(point)}"^^<${XSD}decimal>`);
}

const LOOSE_TIME = /^(?:\+|(-))?0*(\d+)-(\d\d?)-(\d\d?)(?:T(\d\d?):(\d\d?)(?::(\d\d?)(?:\.0+)?)?)?(?:Z|[+-]00:00)?$/;

/**
 * A date or a time in UTC as Wikibase writes it: `1952-03-11T00:00:00Z`, an `xsd:dateTime`. Like Wikidata's query
 * service, it takes a sign, a missing clock or zone, and zero for a month or a day. `undefined` for any other literal.
 */
export function streamTime(term: Term): Term | undefined {
  if (!term.endsWith(`^^<${XSD}dateTime>`) && !term.endsWith(`^^<${XSD}date>`)) return undefined;
  const [, sign = '', year, month, day, hour, minute, second] = LOOSE_TIME.exec(valueOf(term)) ?? [];
  if (year === undefined) return undefined;
  const two = (digits: string | undefined, least = 0) => String(Math.max(Number(digits ?? 0), least)).padStart(2, '0');
  const date = `${sign}${year.padStart(4, '0')}-${two(month, 1)}-${two(day, 1)}`;
  return `"${date}T${two(hour)}:${two(minute)}:${two(second)}Z"^^<${XSD}dateTime>`;
}
