import { badPosition } from './feed-helpers.ts';

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?))?(Z|[+-]\d\d:\d\d)?$/i;

/** Milliseconds since 1970. A time with no zone is in UTC, so that it means the same on every machine. */
export function parseTime(text: string): number | undefined {
  const [, day, clock = '00:00', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  const time = day === undefined ? NaN : Date.parse(`${day}T${clock}${zone.toUpperCase()}`);
  return Number.isNaN(time) ? undefined : time;
}

export const formatTime = (time: number): string => new Date(time).toISOString();

/** Parses a position of a feed whose positions are times. */
export function timeOfPosition(position: string, location: string): number {
  const time = parseTime(position);
  if (time !== undefined) return time;
  throw badPosition(position, location, 'Its positions are times, such as 2025-03-01T12:00:00Z');
}
