import { UsageError } from '@sluice/rdf';
import { openDbpediaLive } from './dbpedia-live/feed.ts';
import type { Feed, FeedOptions } from './feed.ts';

/** A format without a reader is one whose name is reserved. */
const READERS = new Map<string, ((options: FeedOptions) => Promise<Feed>) | undefined>([
  ['dbpedia-live', openDbpediaLive],
  ['rdf-patch', undefined],
  ['wikidata', undefined],
  ['ldes', undefined],
  ['releases', undefined],
]);

export async function openFeed(options: FeedOptions): Promise<Feed> {
  const format = options.format ?? 'dbpedia-live';
  const open = READERS.get(format);
  if (open) return open(options);
  const supported = [...READERS].flatMap(([name, reader]) => (reader ? name : [])).join(', ');
  const problem = READERS.has(format) ? `The format ${format} is not supported yet` : `There is no format "${format}"`;
  throw new UsageError('unsupported-format', `${problem}. Sluice reads: ${supported}.`);
}
