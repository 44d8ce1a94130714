const WHOLE = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const ROUGH = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const SHARE = new Intl.NumberFormat('en', { style: 'percent', maximumSignificantDigits: 2 });
const MOMENT = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeStyle: 'medium' });

export const count = (number: number): string => WHOLE.format(number);
export const roughly = (number: number): string => ROUGH.format(number);
export const share = (part: number, whole: number): string => (whole > 0 ? SHARE.format(part / whole) : '–');
export const moment = (time: string): string => MOMENT.format(new Date(time));

export const counted = (number: number, one: string, many = `${one}s`): string =>
  `${count(number)} ${number === 1 ? one : many}`;

export function duration(seconds: number | null): string {
  if (seconds === null) return '–';
  if (seconds < 1) return '< 1 s';
  if (seconds < 120) return `${count(seconds)} s`;
  if (seconds < 7200) return `${count(seconds / 60)} min`;
  return seconds < 172_800 ? `${count(seconds / 3600)} h` : `${count(seconds / 86_400)} days`;
}

export const KINDS = { feed: 'Feed', documents: 'Polled documents', queries: 'Polled queries' };
