// What the reader of a topic must know of the kind of feed that it copies.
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

export interface Original {
  /** `undefined` unless both are positions of a feed that has one like `example`. */
  compare(a: string, b: string, example: string | null): number | undefined;
  attribution?(options: Pick<FeedOptions, 'warn' | 'signal'>): Attribution;
  /** Whether nothing can lie between two positions, where their names tell. */
  areNeighbours?(a: string, b: string): boolean;
  recent?(): FeedCursor;
  readonly batchMs?: number;
  /** The digests in one of the original's bookmarks, by what each is of. */
  digestsIn?(bookmark: string): (readonly [name: string, digest: string | undefined])[];
  /** Each changeset is the difference from the whole dump before it, and fits no other. */
  readonly comparesDumps?: boolean;
}

const by =
  <Key>(keyOf: (text: string, example: string | null) => Key | undefined, order: (a: Key, b: Key) => number) =>
  (a: string, b: string, example: string | null): number | undefined => {
    const [first, second] = [keyOf(a, example), keyOf(b, example)];
    return first === undefined || second === undefined ? undefined : order(first, second);
  };

function numbered(text: string, example: string | null): Position | undefined {
  const [position, model] = [parsePosition(text), parsePosition(example ?? text)];
  return position && model && isDated(position) === isDated(model) ? position : undefined;
}

const byTime = by(parseTime, (a, b) => a - b);

const ORIGINALS = new Map<string, Original>([
  [
    'dbpedia-live',
    {
      compare: by(numbered, comparePositions),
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
      compare: by((text, example) => (formOf(text) === formOf(example ?? text) ? text : undefined), naturalOrder),
      attribution: () => BY_GRAPH,
      digestsIn: (bookmark) => [...(bookmarkOf({ bookmark }).digests ?? [])],
    },
  ],
  ['wikidata', { compare: byTime, attribution: () => SITELINKS, recent: beforeQueryService, batchMs: BATCH_MS }],
  ['ldes', { compare: byTime }],
  [
    'releases',
    {
      compare: by((text) => versionOf(withoutEndings(text)), compareVersions),
      attribution: namingAttribution,
      comparesDumps: true,
      digestsIn(text) {
        const bookmark = bookmarkIn(text);
        return Object.entries(bookmark ? extentsIn(bookmark) : {}).map(([name, { hash }]) => [name, hash]);
      },
    },
  ],
]);

export function originalOf(format: string, location: string): Original {
  const original = ORIGINALS.get(format);
  if (original) return original;
  const problem = `${location} copies a feed of the format ${JSON.stringify(format)}, which this Sluice does not know`;
  throw new SluiceError('topic-version', `${problem}. Upgrade it.`);
}

/** Whether two of the original's bookmarks, made at one position, show different histories. */
export function contradict(original: Original, ours: string, theirs: string): boolean {
  const known = new Map(original.digestsIn?.(ours));
  return (original.digestsIn?.(theirs) ?? []).some(
    ([name, digest]) => digest !== undefined && (known.get(name) ?? digest) !== digest,
  );
}

export function badPosition(text: string, location: string, example: string | null): UsageError {
  const hint = `Its positions are those of the feed that it copies${example === null ? '' : `, such as ${example}`}.`;
  return new UsageError('bad-position', `${JSON.stringify(text)} is not a position in ${location}. ${hint}`);
}
