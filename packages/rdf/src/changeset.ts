import type { Term, Triple } from './terms.ts';

/** A line that was skipped because it is not RDF. */
export interface Malformed {
  readonly file: string;
  readonly line: number;
  readonly reason: string;
}

/** The triples of a part of a file, which is a few megabytes at most. */
export interface Chunk {
  /** Holds at least the triples that the reader was asked for. */
  readonly triples: readonly Triple[];
  /** With `withGraphs`: the name of each triple's graph, which is empty for the default graph. */
  readonly graphs?: readonly Term[];
  /** How many statements the chunk had, wanted or not. */
  readonly statements: number;
  readonly malformed: readonly Malformed[];
}

/**
 * The holder that makes an edit. Where a source is a union of graphs, documents or entities, each of these is a holder,
 * and the source has a triple while any holder has it. A triple that was added without a holder is removed by any
 * removal.
 */
export interface HolderFields {
  /** The empty string is the default graph, which cannot be cleared. */
  readonly holder?: string;
  /** The edit is ignored if its holder has ever made one of a greater version. Versions compare as text. */
  readonly version?: string;
}

/** One step of a changeset. Edits are plain data, and apply in order. */
export type Edit =
  | (Chunk &
      HolderFields & {
        readonly action: 'add' | 'remove';
        /** The holder gives these triples up, but they stay in the source. */
        readonly staying?: boolean;
      })
  /** Removes every triple that has one of these subjects, and everything that the holder holds. */
  | (HolderFields & {
      readonly action: 'clear';
      readonly subjects: readonly Term[];
      /** Triples from the initial data that start with one of these texts count as the holder's. */
      readonly presumed?: readonly string[];
      readonly malformed: readonly Malformed[];
    });

/** How far a reader has come in a feed: all that it needs to go on. */
export interface FeedCursor {
  /** The feed's own name for a changeset. */
  readonly position: string;
  /**
   * Whatever else the feed needs to go on from here. Only the feed reads it. Any lines after the first serve to check
   * the feed's history, and may differ between readers that came here from different beginnings.
   */
  readonly bookmark?: string;
}

const firstLine = (cursor: FeedCursor | undefined): string | undefined => cursor?.bookmark?.split('\n', 1)[0];

/** Whether two readers of one feed have applied the same changes, and will get the same ones next. */
export const isSameCursor = (a: FeedCursor | undefined, b: FeedCursor | undefined): boolean =>
  a?.position === b?.position && firstLine(a) === firstLine(b);

/** How DBpedia Live spells a changeset's number, and so how every feed that Sluice writes does. */
export const serialText = (serial: number): string => String(serial).padStart(6, '0');

/** Applied whole or not at all. It may be larger than memory, and reading its edits may fail at any point. */
export interface Changeset extends FeedCursor {
  readonly edits: AsyncIterable<Edit> | Iterable<Edit>;
}

/** A net difference: no triple is in both lists, and none is listed twice. */
export interface Change {
  readonly removed: readonly Triple[];
  readonly added: readonly Triple[];
}
