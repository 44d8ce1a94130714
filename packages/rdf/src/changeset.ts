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
  /** How many statements the chunk had, wanted or not. */
  readonly statements: number;
  readonly malformed: readonly Malformed[];
}

/** One step of a changeset. Edits are plain data, and apply in order. */
export type Edit =
  | (Chunk & { readonly action: 'add' | 'remove' })
  /** Removes every triple that has one of these subjects. */
  | { readonly action: 'clear'; readonly subjects: readonly Term[]; readonly malformed: readonly Malformed[] };

/** Where a reader stands in a feed. */
export interface Place {
  /** The feed's own name for a changeset. */
  readonly position: string;
  /** Whatever else the feed needs to go on from here. Only the feed reads it. */
  readonly bookmark?: string;
}

/** Applied whole or not at all. It may be larger than memory, and reading its edits may fail at any point. */
export interface Changeset extends Place {
  readonly edits: AsyncIterable<Edit> | Iterable<Edit>;
}

/** A net difference: no triple is in both lists, and none is listed twice. */
export interface Change {
  readonly removed: readonly Triple[];
  readonly added: readonly Triple[];
}
