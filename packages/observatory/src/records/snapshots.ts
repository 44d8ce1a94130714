import type { SnapshotRow } from '@sluice/store';

/** The source of every imported crawl. No polled source has this name. */
export const CRAWL = '';

/** A crawl's date, or a round's time, in XML Schema's canonical spelling, which every store gives back unchanged. */
export function dateOf({ source, time }: Pick<SnapshotRow, 'source' | 'time'>): string {
  const text = new Date(time).toISOString();
  return source === CRAWL ? text.slice(0, text.indexOf('T')) : text.replace(/\.?0*Z$/, 'Z');
}
