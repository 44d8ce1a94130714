import { type Credentials, HttpClient, parseHttpUrl } from '@sluice/http';
import type { TargetRecord } from '@sluice/store';
import { Semaphore } from 'async-mutex';
import { addressOf, locationOf, type SparqlAddress, type TargetAddress } from './address.ts';
import { FileTarget } from './file-target.ts';
import { SparqlTarget } from './sparql-target.ts';
import { StoreConnection } from './store-connection.ts';
import type { Target } from './target.ts';

const TIMEOUT_MS = 30_000;
const ATTEMPTS_PER_SERVER = 4;

export interface ConnectionOptions {
  /** Used for stores whose address has no credentials. Addresses that are read from the state never have any. */
  readonly credentials?: Credentials | undefined;
  /** How long a store may take over one request. */
  readonly timeoutMs?: number | undefined;
}

/**
 * Opens targets, and keeps them open between attempts. It owns the HTTP clients, and the credentials, which the state
 * never stores. It also limits how many attempts run against one server at a time.
 */
export class TargetPool {
  readonly #options: ConnectionOptions;
  readonly #signal: AbortSignal;
  readonly #addresses = new Map<string, TargetAddress>();
  readonly #targets = new Map<number, { address: string; target: Target }>();
  readonly #clients = new Map<string, HttpClient>();
  readonly #servers = new Map<string, Semaphore>();

  constructor(options: ConnectionOptions, signal: AbortSignal) {
    this.#options = options;
    this.#signal = signal;
  }

  /** Registers an address with its credentials. It is used in place of the stored address with the same location. */
  setAddress(address: TargetAddress): void {
    this.#addresses.set(locationOf(address), address);
  }

  open(record: TargetRecord): Target {
    const stored = addressOf(record);
    const address = this.#addresses.get(locationOf(stored)) ?? stored;
    const known = this.#targets.get(record.id);
    if (known?.address === JSON.stringify(address)) return known.target;
    const target = address.kind === 'files' ? new FileTarget(address.folder) : this.#sparqlTarget(address);
    this.#targets.set(record.id, { address: JSON.stringify(address), target });
    return target;
  }

  forget(target: number): void {
    this.#targets.delete(target);
  }

  /** Runs `work` once the target's server has a free slot. A store that hangs thus delays only its own graphs. */
  withServerSlot<Result>(record: TargetRecord, work: () => Promise<Result>): Promise<Result> {
    const address = addressOf(record);
    const name = address.kind === 'files' ? 'files' : parseHttpUrl(address.update).href;
    const server = this.#servers.get(name) ?? new Semaphore(ATTEMPTS_PER_SERVER);
    this.#servers.set(name, server);
    return server.runExclusive(work);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#clients.values()].map((client) => client.close()));
  }

  #sparqlTarget(address: SparqlAddress): SparqlTarget {
    const credentials = address.credentials ?? this.#options.credentials;
    const key = JSON.stringify(credentials ?? null);
    const timeoutMs = this.#options.timeoutMs ?? TIMEOUT_MS;
    const http = this.#clients.get(key) ?? new HttpClient({ credentials, timeoutMs, signal: this.#signal });
    this.#clients.set(key, http);
    return new SparqlTarget(address, new StoreConnection(address, http, this.#signal));
  }
}
