const INTEGER = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const THREE_DIGITS = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const PERCENT = new Intl.NumberFormat('en', { style: 'percent', maximumSignificantDigits: 2 });
const DATE_TIME = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeStyle: 'medium' });

export const count = (number: number): string => INTEGER.format(number);
export const approximate = (number: number): string => THREE_DIGITS.format(number);
export const percent = (part: number, whole: number): string => (whole > 0 ? PERCENT.format(part / whole) : '–');
export const dateTime = (time: string): string => DATE_TIME.format(new Date(time));

export const counted = (number: number, one: string, many = `${one}s`): string =>
  `${count(number)} ${number === 1 ? one : many}`;

export function duration(seconds: number | null): string {
  if (seconds === null) return '–';
  if (seconds < 1) return '< 1 s';
  if (seconds < 120) return `${count(seconds)} s`;
  if (seconds < 7200) return `${count(seconds / 60)} min`;
  return seconds < 172_800 ? `${count(seconds / 3600)} h` : `${count(seconds / 86_400)} days`;
}

export const SOURCE_KIND_LABELS = { feed: 'Feed', documents: 'Polled documents', queries: 'Polled queries' };
