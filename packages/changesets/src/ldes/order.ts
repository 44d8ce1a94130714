// The state compares versions as text. This turns the values of a stream's ordering paths into texts that sort as the
// values do. No key holds a space, so keys can be joined with one.
import { datatypeOf, isLiteral, scientific, type Term, valueOf, withoutTrailingZeros, XSD } from '@sluice/rdf';
import { naturalKey } from '../natural-order.ts';
import { parseTime } from '../times.ts';

export interface SortKey {
  /** Keys of different kinds have no meaningful order. */
  readonly kind: 'number' | 'time' | 'duration' | 'boolean' | 'text';
  readonly key: string;
  readonly text: string;
  /** Milliseconds since 1970, for a time that can be a position. */
  readonly time?: number;
}

const NUMERIC_TYPE = /^(decimal|double|float|(non)?(positive|negative)?integer|(unsigned)?(long|int|short|byte))$/i;
/** An exponent that has no room in a key. */
const HUGE_EXPONENT = /e[+-]?\d{9}/i;
const TIME =
  /^(-?\d{4,6})(?:-(\d\d)(?:-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)?)?)?)?(?:Z|([+-])(\d\d):?(\d\d))?$/i;
const DURATION = /^(-?)P(?=.)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?$/;
const DAY_SECONDS = 86_400;
/** Years and months have their mean length. */
const DURATION_SECONDS = [365.2425, 30.436875, 7, 1].map((days) => days * DAY_SECONDS).concat(3600, 60, 1);
/** Gives every exponent nine digits, and no sign. */
const EXPONENT_SHIFT = 5e8;
/** What completes a partial date or time, as XPath does to compare them. */
const REFERENCE_DATES: Record<string, (text: string) => string> = {
  time: (text) => `1972-12-31T${text}`,
  gMonthDay: (text) => `1972${text.slice(1)}`,
  gMonth: (text) => `1972${text.slice(1)}`,
  gDay: (text) => `1972-12${text.slice(2)}`,
};

/** A key that sorts as the number does, at any size and precision. */
function numberKey(text: string): string | undefined {
  if (/^[+-]?INF$/.test(text)) return text.startsWith('-') ? '0' : '4';
  const number = HUGE_EXPONENT.test(text) ? undefined : scientific(text);
  if (!number) return undefined;
  const { sign, digits, exponent } = number;
  if (digits === '') return '2';
  const size = `${EXPONENT_SHIFT + exponent}${digits}`;
  return sign === '-' ? `1${size.replace(/\d/g, (digit) => String(9 - Number(digit)))}~` : `3${size}`;
}

function asNumber(text: string): SortKey | undefined {
  const key = numberKey(text);
  return key === undefined ? undefined : { kind: 'number', key, text };
}

/**
 * A time with no zone is in UTC, and a date counts as its first moment. This accepts more than XML Schema's spellings
 * in @sluice/rdf do, since streams write times loosely.
 */
function asTime(text: string): SortKey | undefined {
  const match = TIME.exec(text);
  if (!match) return undefined;
  const field = (index: number, otherwise = 0): number => Number(match[index] ?? otherwise);
  const year = field(1);
  const month = field(2, 1);
  const day = field(3, 1);
  if (month < 1 || month > 12 || day < 1 || day > 31 || field(4) > 24 || field(5) > 59 || field(6) > 60)
    return undefined;
  const fraction = match[7] ?? '';
  const zoneMinutes = (match[8] === '-' ? -1 : 1) * (field(9) * 60 + field(10));
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  const time = date.setUTCHours(field(4), field(5) - zoneMinutes, field(6), Number(`${fraction}000`.slice(0, 3)));
  if (Number.isNaN(time)) return undefined;
  const key = `${numberKey(String(time))}!${withoutTrailingZeros(fraction.slice(3))}`;
  const isPosition = date.getUTCFullYear() >= 0 && date.getUTCFullYear() <= 9999;
  return { kind: 'time', key, text, time: isPosition ? time : undefined };
}

export function secondsOfDuration(text: string): number | undefined {
  const match = DURATION.exec(text.trim());
  const seconds = match && DURATION_SECONDS.reduce((sum, unit, index) => sum + unit * Number(match[index + 2] ?? 0), 0);
  if (seconds === null || !Number.isFinite(seconds)) return undefined;
  return match?.[1] ? -seconds : seconds;
}

/** Orders by code point. Spaces and control characters are escaped in a way that keeps their order. */
function asText(text: string): SortKey {
  const key = text.replace(/[\x00-!]/g, (character) => `!${String.fromCharCode(character.charCodeAt(0) + 0x41)}`);
  return { kind: 'text', key, text };
}

const xsdTypeOf = (term: Term): string => (isLiteral(term) ? datatypeOf(term).replace(XSD, '') : '');

/** The value of a sequence path, ordered as XPath orders its datatype. Undefined if it is not of that datatype. */
export function sequenceKeyOf(term: Term): SortKey | undefined {
  const type = xsdTypeOf(term);
  const text = valueOf(term).trim();
  if (NUMERIC_TYPE.test(type)) return asNumber(text);
  if (/^(date|dateTime|dateTimeStamp|gYear|gYearMonth)$/.test(type)) return asTime(text);
  if (Object.hasOwn(REFERENCE_DATES, type)) return asTime(REFERENCE_DATES[type]?.(text) ?? '');
  if (/^(dayTimeD|yearMonthD|d)uration$/.test(type)) {
    const key = numberKey(String(secondsOfDuration(text)));
    return key === undefined ? undefined : { kind: 'duration', key, text };
  }
  if (type === 'boolean') return { kind: 'boolean', key: text === 'true' || text === '1' ? '1' : '0', text };
  if (type === 'hexBinary') return asText(text.toUpperCase());
  // JSON-LD without a datatype in its context gives times as strings.
  return (text.includes(':') ? asTime(text) : undefined) ?? asText(valueOf(term));
}

/** The value of a timestamp path: a date or time, or a number such as the seconds since 1970. */
export function timestampKeyOf(term: Term): SortKey | undefined {
  const type = xsdTypeOf(term);
  const text = valueOf(term).trim();
  const isNumber = NUMERIC_TYPE.test(type) || (type === 'string' && /^\d{5,}$/.test(text));
  return isNumber ? asNumber(text) : asTime(text);
}

/** Makes the earliest time that has a four-digit year positive. */
const FORMAT_1_EPOCH_SHIFT = 1e14;

function format1TimeKey(text: string, time = parseTime(text)): string | undefined {
  const finer = /\.\d{3}(\d*?)0*(?!\d)/.exec(text)?.[1] ?? '';
  return time === undefined ? undefined : String(time + FORMAT_1_EPOCH_SHIFT).padStart(16, '0') + finer;
}

/**
 * The start of a version as a state of format 1 holds it, where the member's name followed. Later versions in such a
 * state must begin alike. The tilde sorts after any name, so they win a tie.
 */
export function format1Key(timestamp: SortKey | undefined, sequenceValue: SortKey | undefined): string {
  const sequence = sequenceValue?.text ?? '';
  const [, whole, fraction = ''] = /^\+?(\d+)(?:\.(\d*?)0*)?$/.exec(sequence) ?? [];
  const sequenceKey = whole === undefined ? (format1TimeKey(sequence) ?? sequence) : naturalKey(whole) + fraction;
  return `${format1TimeKey(timestamp?.text ?? '', timestamp?.time) ?? ''} ${sequenceKey} ~`;
}

/** Whether {@link format1Key} puts such a sequence value in the right order. */
export function sortsInFormat1({ kind, text }: SortKey): boolean {
  if (kind === 'number') return /^\+?\d+(\.\d*)?$/.test(text);
  return kind === 'time' ? parseTime(text) !== undefined : kind !== 'duration';
}
