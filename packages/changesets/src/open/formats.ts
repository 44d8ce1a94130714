import { UsageError } from '@sluice/base';
import { openDbpediaLive } from '../dbpedia-live/feed.ts';
import type { Feed, FeedOptions } from '../feed.ts';
import { openLdes } from '../ldes/feed.ts';
import { openRdfPatch } from '../rdf-patch/feed.ts';
import { openReleases } from '../releases/feed.ts';
import { openWikidata, type WikidataOptions } from '../wikidata/feed.ts';
import { guessFormat } from './guess.ts';

/** The options of every format's reader. */
export type OpenFeedOptions = FeedOptions & WikidataOptions;

/** Every format, by the name that `--format` takes. */
const READERS = new Map<string, (options: OpenFeedOptions) => Promise<Feed>>([
  ['dbpedia-live', openDbpediaLive],
  ['rdf-patch', openRdfPatch],
  ['wikidata', openWikidata],
  ['ldes', openLdes],
  ['releases', openReleases],
  ['kafka', async (options) => (await import('../kafka/feed.ts')).openTopic(options)],
]);

export async function openFeed(options: OpenFeedOptions): Promise<Feed> {
  const format = options.format ?? (await guessFormat(options));
  const open = READERS.get(format);
  if (open) return open(options);
  const supported = [...READERS.keys()].join(', ');
  throw new UsageError('unsupported-format', `There is no format "${format}". Sluice reads: ${supported}.`);
}
