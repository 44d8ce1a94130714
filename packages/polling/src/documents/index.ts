// Polled documents: polite fetching, and what each kind of response means for a document's stored copy.
export { DocumentFetcher } from './fetcher.ts';
export { PollableDocuments } from './pollable-documents.ts';
