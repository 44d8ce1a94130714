import type { Exchange, Graph } from '@sluice/observatory';
import type { Malformed, Triple } from '@sluice/rdf';

/** What a server said identifies a version. Plain data: store it with the copy, and hand it back unchanged. */
export interface Validators {
  /** The address that gave them, after redirects and without secrets. They are sent to no other. */
  readonly url: string;
  readonly etag?: string;
  readonly lastModified?: string;
}

export type Outcome =
  | {
      readonly outcome: 'triples';
      /** Sorted and distinct. Blank nodes are named by their group's hash, and belong to this document alone. */
      readonly triples: readonly Triple[];
      /** For the observatory: the same graph has the same triples and hash here, whichever document has it. */
      readonly graph: Graph;
      readonly validators: Validators | undefined;
      /** The statements that were left out because RDF 1.1 cannot hold them. */
      readonly malformed: readonly Malformed[];
    }
  | { readonly outcome: 'not-modified' }
  /** 410. */
  | { readonly outcome: 'gone' }
  /** 404, or success with no body at all: a file that is being rewritten looks like either, for a moment. */
  | { readonly outcome: 'missing' }
  /** Says nothing about the document's content. `cause` is a sentence for the operator, without secrets. */
  | { readonly outcome: 'failed'; readonly code: string; readonly cause: string }
  /** A host had asked to be left alone until this time, in milliseconds since the epoch, and was. */
  | { readonly outcome: 'postponed'; readonly until: number };

export type Fetched = Outcome & {
  /** The request for the document and those for its redirects, in order. Not those for robots.txt or contexts. */
  readonly exchanges: readonly Exchange[];
};
