import type { Triple } from '@sluice/rdf';
import type { Tables } from '@sluice/store';

/** Asks for one document or query to be fetched. */
export interface RefreshRequest<Memo> {
  readonly name: string;
  /** The memo that its last refresh returned. */
  readonly memo: Memo | undefined;
  /** When the round began, in milliseconds since 1970. */
  readonly time: number;
}

/** Numbers of rows or triples: removed, added, and present now. */
export interface Difference {
  readonly removed: number;
  readonly added: number;
  readonly size: number;
}

export type PastObservation = Difference & { readonly available: boolean };

/** The result of one attempt. It is committed atomically, together with the item's history. */
export interface RefreshResult<Memo> {
  /**
   * The budget used. A query gives its seconds, even if it failed. The default is the number of triples in the copy.
   */
  readonly cost?: number;
  /** The new copy, sorted and distinct, which feeds the subscriptions. If omitted, the last good copy stays. */
  readonly triples?: readonly Triple[];
  /** What the scheduler learns. The default is the difference between the old copy and the new. */
  readonly difference?: Difference;
  /** Why the item was unavailable, without secrets. The item then backs off, unless this result removed its triples. */
  readonly error?: string;
  /** A small JSON value to pass to the next refresh. If omitted, the last one stays. */
  readonly memo?: Memo;
  /** Runs inside the transaction that commits the result. */
  write?(tables: Tables): void;
  /** Runs after that transaction has committed. */
  onCommitted?(): void;
}

/**
 * The documents or queries of one source, as `Poller` sees them. An implementation may read the state, but must write
 * only in `RefreshResult.write`. Calls of `refresh` overlap only for different hosts.
 */
export interface Pollable<Memo = unknown> {
  /**
   * Called before each round. Maps each item's name to a short text that identifies its definition. An item that is no
   * longer listed loses its triples, and one with a new definition loses its history and memo.
   */
  list(): Promise<ReadonlyMap<string, string>>;
  /** Whether, at the last `list`, the item had been redefined since its last attempt, even with the same definition. */
  isRedefined?(name: string): boolean;
  /** Items of one host are refreshed one after another. Without this method, all items are. */
  hostOf?(name: string): string;
  /** Whether the item's host must not be contacted for now. */
  isPostponed?(name: string): boolean;
  /** Called once an item's first successful fetch is written. Returns all its observations, that one last. */
  pastObservations?(tables: Tables, name: string): readonly PastObservation[];
  /** Resolves to undefined if no attempt was made. Throws only when the signal aborts, never for a remote failure. */
  refresh(request: RefreshRequest<Memo>, signal: AbortSignal): Promise<RefreshResult<Memo> | undefined>;
}
