import type { Credentials } from '@sluice/http';
import type { Fetched, Validators } from './fetched.ts';

export interface FetcherOptions {
  readonly hostDelayMs: number;
  readonly credentials?: Credentials;
  readonly maxBytes?: number;
  readonly timeoutMs?: number;
}

export declare class DocumentFetcher {
  constructor(options: FetcherOptions);
  fetch(url: string, validators: Validators | undefined, signal: AbortSignal): Promise<Fetched>;
  postponedUntil(url: string): number | undefined;
  close(): Promise<void>;
}
