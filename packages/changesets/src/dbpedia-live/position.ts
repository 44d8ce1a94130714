import { serialText } from '@sluice/rdf';

/** A year, month, day or hour: `2014`, `2014-10`, `2014-10-02` or `2014-10-02-21`. The empty period is all of time. */
export type Period = string;

export interface Position {
  /** Empty in a flat folder, which is read as one endless hour. */
  readonly hour: Period;
  readonly serial: number;
}

/** Both ends are included. */
export interface PeriodRange {
  readonly first: Period;
  readonly last: Period | undefined;
}

const HOUR_MS = 3_600_000;
const PERIOD = /^\d{4}(-(0[1-9]|1[0-2])(-(0[1-9]|[12]\d|3[01])(-([01]\d|2[0-3]))?)?)?$/;

export const isPeriod = (text: string): boolean => PERIOD.test(text);
export const fieldsOf = (period: Period): string[] => (period === '' ? [] : period.split('-'));
export const isHour = (period: Period): boolean => fieldsOf(period).length === 4;
export const isDated = ({ hour }: Position): boolean => hour !== '';

export const overlaps = (period: Period, { first, last }: PeriodRange): boolean =>
  period >= first.slice(0, period.length) && (last === undefined || period <= last);

// Folder names are in the publisher's local time. Counted as UTC, every name that can occur is met once.
const startOf = (hour: Period): number => Date.parse(`${hour.slice(0, 10)}T${hour.slice(11)}:00Z`);

export const hourAfter = (hour: Period, hours = 1): Period =>
  new Date(startOf(hour) + hours * HOUR_MS).toISOString().slice(0, 13).replace('T', '-');

export const hoursBetween = (from: Period, to: Period): number =>
  from === to ? 0 : (startOf(to) - startOf(from)) / HOUR_MS;

/** The months of a year, the days of a month or the hours of a day. */
export function divisionsOf(period: Period): Period[] {
  const [year = 0, month, day] = fieldsOf(period).map(Number);
  const length = month === undefined ? 12 : day === undefined ? new Date(Date.UTC(year, month, 0)).getUTCDate() : 24;
  const first = day === undefined ? 1 : 0;
  return Array.from({ length }, (_, index) => `${period}-${String(first + index).padStart(2, '0')}`);
}

export function parsePosition(text: string): Position | undefined {
  const [, hour = '', serial] = /^(?:(\d{4}-\d\d-\d\d-\d\d)-)?(\d{1,15})$/.exec(text.trim()) ?? [];
  return serial === undefined || (hour !== '' && !isPeriod(hour)) ? undefined : { hour, serial: Number(serial) };
}

export const formatPosition = ({ hour, serial }: Position): string =>
  `${hour === '' ? '' : `${hour}-`}${serialText(serial)}`;

export const comparePositions = (a: Position, b: Position): number =>
  a.hour === b.hour ? a.serial - b.serial : a.hour < b.hour ? -1 : 1;

/**
 * The first changeset that should lie between two neighbours, unless there is none up to `end`. Numbers restart at 0
 * each hour. Whole hours may be absent, and nothing shows that the last numbers of an hour are.
 */
export function firstMissing(previous: Position, next: Position, end: Position | undefined): Position | undefined {
  const expected = { hour: next.hour, serial: next.hour === previous.hour ? previous.serial + 1 : 0 };
  return expected.serial < next.serial && !(end && comparePositions(expected, end) > 0) ? expected : undefined;
}

/** The path of a changeset's files, up to the part's name. */
export const stemOf = (position: Position): string => formatPosition(position).replaceAll('-', '/');
