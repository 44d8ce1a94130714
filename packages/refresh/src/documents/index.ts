export type { Fetched, Validators } from './fetched.ts';
export type { DocumentFetcher, FetcherOptions } from './fetcher.ts';
