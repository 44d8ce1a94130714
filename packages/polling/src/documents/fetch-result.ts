import type { Exchange, Graph } from '@sluice/observatory';
import type { Malformed, Triple } from '@sluice/rdf';

/** The headers that identify a version of a document, for conditional requests. Stored as JSON with the copy. */
export interface Validators {
  /** The URL that returned them, after redirects and without secrets. They are never sent to another URL. */
  readonly url: string;
  readonly etag?: string;
  readonly lastModified?: string;
}

export type FetchOutcome =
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
  /** The server answered 410. */
  | { readonly outcome: 'gone' }
  /** The server answered 404, or with an empty body. A file that is being rewritten can briefly look like either. */
  | { readonly outcome: 'missing' }
  /** The fetch failed, so the content is unknown. `cause` is a sentence for the operator, without secrets. */
  | { readonly outcome: 'failed'; readonly code: string; readonly cause: string }
  /** No request was made, because the host is postponed until this time, in milliseconds since 1970. */
  | { readonly outcome: 'postponed'; readonly until: number };

export type FetchResult = FetchOutcome & {
  /** The request for the document and those for its redirects, in order. Not those for robots.txt or contexts. */
  readonly exchanges: readonly Exchange[];
};
