// What a topic's reader must know about the format of the original, which is the feed that the topic copies.
import { SluiceError, UsageError } from '@sluice/base';
import type { FeedCursor } from '@sluice/rdf';
import { appliedIn } from '../dbpedia-live/bookmark.ts';
import { PARTS } from '../dbpedia-live/layout.ts';
import { comparePositions, firstMissing, isDated, parsePosition, type Position } from '../dbpedia-live/position.ts';
import type { Attribution, FeedOptions } from '../feed.ts';
import { naturalOrder } from '../natural-order.ts';
import { BY_GRAPH } from '../rdf-patch/feed.ts';
import { bookmarkOf } from '../rdf-patch/log.ts';
import { formOf } from '../rdf-patch/patch-folder.ts';
import { bookmarkIn, extentsIn, namingAttribution } from '../releases/feed.ts';
import { withoutEndings } from '../releases/listing.ts';
import { compareVersions, versionOf } from '../releases/version.ts';
import { parseTime } from '../times.ts';
import { BATCH_MS, beforeQueryService } from '../wikidata/feed.ts';
import { SITELINKS } from '../wikidata/ownership.ts';

export interface OriginalFormat {
  /** Orders two positions. Returns undefined unless both are valid and have the same form as `example`. */
  compare(a: string, b: string, example: string | null): number | undefined;
  attribution?(options: Pick<FeedOptions, 'warn' | 'signal'>): Attribution;
  /** Whether no changeset can lie between two positions. Left out if their names do not show that. */
  areNeighbours?(a: string, b: string): boolean;
  recent?(): FeedCursor;
  readonly batchMs?: number;
  /** The digests in one of the original's bookmarks, each with the name of the file that it was taken of. */
  digestsIn?(bookmark: string): (readonly [name: string, digest: string | undefined])[];
  /** Set if each changeset is the difference between two dumps, and so applies only to the first of them. */
  readonly comparesDumps?: boolean;
}

const compareBy =
  <Key>(keyOf: (text: string, example: string | null) => Key | undefined, order: (a: Key, b: Key) => number) =>
  (a: string, b: string, example: string | null): number | undefined => {
    const first = keyOf(a, example);
    const second = keyOf(b, example);
    return first === undefined || second === undefined ? undefined : order(first, second);
  };

function parsePositionLike(text: string, example: string | null): Position | undefined {
  const position = parsePosition(text);
  const model = parsePosition(example ?? text);
  return position && model && isDated(position) === isDated(model) ? position : undefined;
}

const compareTimes = compareBy(parseTime, (a, b) => a - b);

const ORIGINAL_FORMATS = new Map<string, OriginalFormat>([
  [
    'dbpedia-live',
    {
      compare: compareBy(parsePositionLike, comparePositions),
      digestsIn: (bookmark) =>
        appliedIn(bookmark).flatMap((applied) =>
          PARTS.map((part) => [`${applied.serial} ${part}`, applied[part]] as const),
        ),
      areNeighbours: (a, b) => !firstMissing(parsePosition(a) as Position, parsePosition(b) as Position, undefined),
    },
  ],
  [
    'rdf-patch',
    {
      compare: compareBy(
        (text, example) => (formOf(text) === formOf(example ?? text) ? text : undefined),
        naturalOrder,
      ),
      attribution: () => BY_GRAPH,
      digestsIn: (bookmark) => [...(bookmarkOf({ bookmark }).digests ?? [])],
    },
  ],
  ['wikidata', { compare: compareTimes, attribution: () => SITELINKS, recent: beforeQueryService, batchMs: BATCH_MS }],
  ['ldes', { compare: compareTimes }],
  [
    'releases',
    {
      compare: compareBy((text) => versionOf(withoutEndings(text)), compareVersions),
      attribution: namingAttribution,
      comparesDumps: true,
      digestsIn(text) {
        const bookmark = bookmarkIn(text);
        return Object.entries(bookmark ? extentsIn(bookmark) : {}).map(([name, { hash }]) => [name, hash]);
      },
    },
  ],
]);

export function originalFormatOf(format: string, location: string): OriginalFormat {
  const original = ORIGINAL_FORMATS.get(format);
  if (original) return original;
  const problem = `${location} copies a feed of the format ${JSON.stringify(format)}, which this Sluice does not know`;
  throw new SluiceError('topic-version', `${problem}. Upgrade it.`);
}

/** Whether two of the original's bookmarks, made at one position, show different histories. */
export function historiesDiffer(original: OriginalFormat, readerBookmark: string, topicBookmark: string): boolean {
  const known = new Map(original.digestsIn?.(readerBookmark));
  return (original.digestsIn?.(topicBookmark) ?? []).some(
    ([name, digest]) => digest !== undefined && (known.get(name) ?? digest) !== digest,
  );
}

export function badPosition(text: string, location: string, example: string | null): UsageError {
  const hint = `Its positions are those of the feed that it copies${example === null ? '' : `, such as ${example}`}.`;
  return new UsageError('bad-position', `${JSON.stringify(text)} is not a position in ${location}. ${hint}`);
}
