// The service's types that the library exports. They have an entry point of their own, so that nothing else of the service
// gets into the library's declaration file.
export type { Configuration } from './configuration/input-type.ts';

export interface ServiceOptions {
  /** Takes the log, one line of JSON at a time. Left out, it goes to standard error. */
  readonly log?: { write(line: string): void };
}

export interface Service {
  /** Where it listens, such as `http://127.0.0.1:8420`. */
  readonly url: string;
  /** Resolves when the service has been closed, and rejects if it had to stop by itself. */
  readonly closed: Promise<void>;
  /** What has been committed stays, and the next start goes on from there. */
  close(): Promise<void>;
}
