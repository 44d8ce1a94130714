import type { Term, Triple } from './terms.ts';

/** A line that was skipped because it is not RDF. */
export interface Malformed {
  readonly file: string;
  readonly line: number;
  readonly reason: string;
}

/** A few megabytes, at most, of a file. */
export interface Chunk {
  /** Holds at least the triples that the reader was asked for. */
  readonly triples: readonly Triple[];
  /** Only if asked for: the name of each triple's graph, which is empty for the default graph. */
  readonly graphs?: readonly Term[];
  /** How many statements the chunk had, wanted or not. */
  readonly statements: number;
  readonly malformed: readonly Malformed[];
}

/**
 * Who makes an edit, where the source is the union of graphs, documents or entities: it has a triple while any of them
 * holds it. A triple that was added with no holder goes when anyone removes it.
 */
export interface Holding {
  /** The empty string is the default graph, which cannot be cleared. */
  readonly holder?: string;
  /** The edit is ignored if its holder has ever made one of a greater version. Versions compare as text. */
  readonly version?: string;
}

/** One step of a changeset. Edits are plain data, and apply in order. */
export type Edit =
  | (Chunk &
      Holding & {
        readonly action: 'add' | 'remove';
        /** The holder only lets go of these triples: they stay in the source. */
        readonly staying?: boolean;
      })
  /** Removes every triple that has one of these subjects, and takes from the holder all that it holds. */
  | (Holding & {
      readonly action: 'clear';
      readonly subjects: readonly Term[];
      /** Triples from the initial data that start with one of these texts count as the holder's. */
      readonly presumed?: readonly string[];
      readonly malformed: readonly Malformed[];
    });

/** Where a reader stands in a feed. */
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
