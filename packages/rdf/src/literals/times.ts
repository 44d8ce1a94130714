// Canonical spellings of XML Schema's dates, times and durations. Each function returns `undefined` for an ill-typed text.
import { withoutTrailingZeros } from './numbers.ts';

const YEAR = String.raw`(?<year>-?(?:[1-9]\d{4,30}|\d{4}))`;
const MONTH = String.raw`(?<month>0[1-9]|1[0-2])`;
const DAY = String.raw`(?<day>0[1-9]|[12]\d|3[01])`;
const CLOCK = String.raw`(?<hour>[01]\d|2[0-4]):(?<minute>[0-5]\d):(?<second>[0-5]\d)(?:\.(?<fraction>\d+))?`;
const ZONE = String.raw`(?<zone>Z|[+-](?:(?:0\d|1[0-3]):[0-5]\d|14:00))`;

const whole = (pattern: string): RegExp => new RegExp(`^${pattern}$`);

export const TIME_PATTERNS: Readonly<Record<string, RegExp>> = {
  dateTime: whole(`${YEAR}-${MONTH}-${DAY}T${CLOCK}${ZONE}?`),
  dateTimeStamp: whole(`${YEAR}-${MONTH}-${DAY}T${CLOCK}${ZONE}`),
  time: whole(`${CLOCK}${ZONE}?`),
  date: whole(`${YEAR}-${MONTH}-${DAY}${ZONE}?`),
  gYearMonth: whole(`${YEAR}-${MONTH}${ZONE}?`),
  gYear: whole(`${YEAR}${ZONE}?`),
  gMonthDay: whole(`--${MONTH}-${DAY}${ZONE}?`),
  gMonth: whole(`--${MONTH}${ZONE}?`),
  gDay: whole(`---${DAY}${ZONE}?`),
};

const MONTHS = String.raw`(?:(?<years>\d{1,30})Y)?(?:(?<months>\d{1,30})M)?`;
const SECONDS = String.raw`(?:(?=\.?\d)(?<seconds>\d{0,30})(?:\.(?<fraction>\d*))?S)?`;
const DAYS = String.raw`(?:(?<days>\d{1,30})D)?(?:T(?=.)(?:(?<hours>\d{1,30})H)?(?:(?<minutes>\d{1,30})M)?${SECONDS})?`;

export const DURATION_PATTERNS: Readonly<Record<string, RegExp>> = {
  duration: whole(`-?P(?=.)${MONTHS}${DAYS}`),
  dayTimeDuration: whole(`-?P(?=.)${DAYS}`),
  yearMonthDuration: whole(`-?P(?=.)${MONTHS}`),
};

const MINUTES_PER_DAY = 1440;
/** The calendar repeats after this many years, so a year of any size can borrow one that `Date` knows. */
const CALENDAR_CYCLE = 400n;
const LEAP_YEAR = 2000;

const twoDigits = (number: number): string => String(number).padStart(2, '0');

const fractionText = (fraction = ''): string => {
  const digits = withoutTrailingZeros(fraction);
  return digits && `.${digits}`;
};

/** The date `shift` days later, or `undefined` if the month has no such day. */
function shiftedDate(year: bigint, month: number, day: number, shift: number): string | undefined {
  const equivalentYear = LEAP_YEAR + Number(year % CALENDAR_CYCLE);
  if (new Date(Date.UTC(equivalentYear, month - 1, day)).getUTCDate() !== day) return undefined;
  const date = new Date(Date.UTC(equivalentYear, month - 1, day + shift));
  const shifted = year + BigInt(date.getUTCFullYear() - equivalentYear);
  const digits = String(shifted < 0n ? -shifted : shifted).padStart(4, '0');
  return `${shifted < 0n ? '-' : ''}${digits}-${twoDigits(date.getUTCMonth() + 1)}-${twoDigits(date.getUTCDate())}`;
}

const offsetOf = (zone: string): number =>
  zone.length < 2 ? 0 : Number(`${zone[0]}1`) * (Number(zone.slice(1, 3)) * 60 + Number(zone.slice(4)));

/** A time of day that has a zone is given in UTC. A date keeps its zone, since its day begins at another instant in UTC. */
export function canonicalTime(text: string, pattern: RegExp): string | undefined {
  const parts = pattern.exec(text)?.groups;
  if (!parts) return undefined;
  const { year, month = '01', day = '01', hour, minute, second, fraction, zone = '' } = parts;
  const dateAfter = (days: number) => shiftedDate(BigInt(year ?? LEAP_YEAR), Number(month), Number(day), days);
  const isPlain = day <= '28' && hour !== '24' && zone.length < 2 && !fraction?.endsWith('0');
  if (isPlain && year !== '-0000') return text;
  if (hour === undefined) return dateAfter(0) && text.replace(/[+-]00:00$/, 'Z');

  const seconds = `${second}${fractionText(fraction)}`;
  if (hour === '24' && `${minute}:${seconds}` !== '00:00') return undefined;
  const local = (year === undefined ? Number(hour) % 24 : Number(hour)) * 60 + Number(minute);
  const clockAt = (minutes: number) => `${twoDigits(Math.floor(minutes / 60))}:${twoDigits(minutes % 60)}:${seconds}`;
  const utc = local - offsetOf(zone);
  const days = Math.floor(utc / MINUTES_PER_DAY);
  const clock = clockAt(utc - days * MINUTES_PER_DAY) + (zone && 'Z');
  // A time alone has no date to carry into: in SPARQL, 23:00:00-03:00 is not equal to 02:00:00Z.
  if (year === undefined) return days === 0 ? clock : clockAt(local) + zone;
  const date = dateAfter(days);
  return date && `${date}T${clock}`;
}

export function canonicalDuration(text: string, pattern: RegExp): string | undefined {
  const parts = pattern.exec(text)?.groups;
  if (!parts) return undefined;
  const amount = (unit: string): bigint => BigInt(parts[unit] ?? 0);
  const field = (count: bigint, letter: string): string => (count === 0n ? '' : `${count}${letter}`);
  const months = amount('years') * 12n + amount('months');
  const seconds = ((amount('days') * 24n + amount('hours')) * 60n + amount('minutes')) * 60n + amount('seconds');
  const rest = `${seconds % 60n}${fractionText(parts.fraction)}`;
  const date = field(months / 12n, 'Y') + field(months % 12n, 'M') + field(seconds / 86_400n, 'D');
  const time =
    field((seconds / 3600n) % 24n, 'H') + field((seconds / 60n) % 60n, 'M') + (rest === '0' ? '' : `${rest}S`);
  if (date === '' && time === '') return pattern === DURATION_PATTERNS.yearMonthDuration ? 'P0M' : 'PT0S';
  return `${text.startsWith('-') ? '-' : ''}P${date}${time && `T${time}`}`;
}
