// One spelling for each value of a datatype, and a key that literals share when they probably mean the same.
import { isLiteral, type Term, termsOf, type Triple, tripleOf, valueOf, XSD } from '../terms.ts';
import {
  canonicalDecimal,
  canonicalDouble,
  canonicalFloat,
  canonicalInteger,
  INTEGER_RANGES,
  scientific,
} from './numbers.ts';
import { canonicalDuration, canonicalTime, DURATION_PATTERNS, TIME_PATTERNS } from './times.ts';

/** With `value`, numbers, booleans and times are read in their canonical spelling. With `term`, as they are written. */
export type Literals = 'term' | 'value';

interface Datatype {
  /** Values of datatypes of one family can be equal. */
  readonly family: string;
  canonical(text: string): string | undefined;
}

const BOOLEANS = new Map([
  ['true', 'true'],
  ['1', 'true'],
  ['false', 'false'],
  ['0', 'false'],
]);

/** Keyed by what follows a literal's closing quote. */
const DATATYPES = new Map<string, Datatype>();

function define(name: string, family: string, canonical: Datatype['canonical']): void {
  DATATYPES.set(`^^<${XSD}${name}>`, { family, canonical });
}

define('boolean', 'boolean', (text) => BOOLEANS.get(text));
define('decimal', 'number', canonicalDecimal);
define('double', 'number', canonicalDouble);
define('float', 'number', canonicalFloat);
for (const [name, range] of Object.entries(INTEGER_RANGES)) {
  define(name, 'number', (text) => canonicalInteger(text, range));
}
for (const [name, pattern] of Object.entries(TIME_PATTERNS)) {
  define(name, name === 'dateTimeStamp' ? 'dateTime' : name, (text) => canonicalTime(text, pattern));
}
for (const [name, pattern] of Object.entries(DURATION_PATTERNS)) {
  define(name, 'duration', (text) => canonicalDuration(text, pattern));
}

const suffixOf = (literal: Term): string => literal.slice(literal.lastIndexOf('"') + 1);

/** XML Schema ignores white space around these values, and so does Jena. */
const trimmed = (text: string): string => /^[ \t\r\n]*([^ \t\r\n]+)[ \t\r\n]*$/.exec(text)?.[1] ?? '';

function canonicalText(term: Term): string | undefined {
  if (!isLiteral(term) || !term.endsWith('>')) return undefined;
  return DATATYPES.get(suffixOf(term))?.canonical(trimmed(valueOf(term)));
}

/** Whether a term is a well-typed number, boolean or time, and so has other spellings. */
export const hasValue = (term: Term): boolean => canonicalText(term) !== undefined;

/**
 * A literal in the canonical spelling of its own datatype. Other terms, and ill-typed literals, are returned as they
 * are.
 */
export function canonicalTerm(term: Term): Term {
  const text = canonicalText(term);
  return text === undefined ? term : `"${text}"${suffixOf(term)}`;
}

export function canonicalTriple(triple: Triple): Triple {
  if (!triple.includes('"^^<')) return triple;
  const [subject, predicate, object] = termsOf(triple);
  const canonical = canonicalTerm(object);
  return canonical === object ? triple : tripleOf(subject, predicate, canonical);
}

const LINE_ENDS_AND_INVISIBLES = /(?!\t)[\p{Cc}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]/gu;

const withoutInvisibleDifferences = (text: string): string =>
  /^[ -~]*$/.test(text)
    ? text
    : text
        .replace(LINE_ENDS_AND_INVISIBLES, '')
        .replace(/\p{Zs}/gu, ' ')
        .normalize('NFC');

/**
 * A key that two literals share if they have equal values, also across datatypes, or if they differ only in line ends,
 * invisible characters, the kind of a space or Unicode normalisation. A float or double counts as its shortest decimal
 * spelling.
 */
export function similarityKey(literal: Term): string {
  const suffix = suffixOf(literal);
  const text = withoutInvisibleDifferences(valueOf(literal));
  const datatype = DATATYPES.get(suffix);
  const canonical = datatype?.canonical(trimmed(text));
  if (!datatype || canonical === undefined) return `"${text}"${suffix}`;
  const number = datatype.family === 'number' ? scientific(canonical) : undefined;
  if (number) return number.digits === '' ? 'number 0' : `number ${number.sign}${number.digits}e${number.exponent}`;
  return `${datatype.family} ${canonical === 'P0M' ? 'PT0S' : canonical}`;
}

const isVisibleAscii = (code: number): boolean => code > 0x20 && code < 0x7f;

/** A cheap test that is false only for literals with different similarity keys, and is false for most such pairs. */
export function mayBeSimilar(a: Term, b: Term): boolean {
  if (a.endsWith('>') && b.endsWith('>')) {
    const x = Number(a.slice(1, a.lastIndexOf('"')));
    const y = Number(b.slice(1, b.lastIndexOf('"')));
    // Far from the ends of its range, a float is within a millionth of its spelling.
    const size = Math.abs(x) + Math.abs(y);
    return !(size > 1e-30 && size < 1e30 && Math.abs(x - y) > size * 1e-6);
  }
  let at = 0;
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  const isInEscape = (text: Term) => text.slice(Math.max(0, at - 5), at + 1).includes('\\');
  return !isVisibleAscii(a.charCodeAt(at)) || !isVisibleAscii(b.charCodeAt(at)) || isInEscape(a) || isInEscape(b);
}
