export type { Fetched, Validators } from './fetched.ts';
export { DocumentFetcher, type FetcherOptions } from './fetcher.ts';
