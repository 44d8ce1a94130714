import { observationsOf, type ObservatorySettings, record } from '@sluice/observatory';
import type { State, Tables } from '@sluice/store';
import type { Pollable, RefreshResult, PastObservation, RefreshRequest } from '../rounds/index.ts';
import type { FetchResult, Validators } from './fetch-result.ts';
import type { DocumentFetcher } from './fetcher.ts';

/**
 * Some servers answer 304 for a changed document, so it is downloaded in full after `trust` 304s in a row. Each such
 * check that finds no change doubles `trust`.
 */
const INITIAL_TRUST = 1;
const MAX_TRUST = 8;
const DISTRUST_MS = 30 * 86_400_000;

/** What is stored with a document between rounds, as JSON. */
interface DocumentMemo {
  /** The validators and the hash of the last good copy. */
  readonly validators?: Validators;
  readonly hash?: string;
  /** The number of 304s since the last full download, and how many are accepted before the next. */
  readonly unread: number;
  readonly trust: number;
  /** The number of 404s in a row. */
  readonly missing: number;
}

const EMPTY_MEMO: DocumentMemo = { unread: 0, trust: INITIAL_TRUST, missing: 0 };

export interface DocumentsOptions {
  readonly state: State;
  readonly source: string;
  readonly fetcher: Pick<DocumentFetcher, 'fetch' | 'postponedUntil' | 'postpone' | 'takePostponements'>;
  /** Maps each document's name, which has no secrets, to its URL. Must return the same map until the list changes. */
  urls(): ReadonlyMap<string, string>;
  readonly missingRounds: number;
  readonly observatory: ObservatorySettings;
  warn(message: string): void;
}

const serverOf = ({ url }: Validators): string => new URL(url).origin;

/** Whether a conditional request with `a` would have got a 304 when the server had version `b`. */
const validatorsMatch = (a: Validators, b: Validators): boolean =>
  a.url === b.url && a.etag === b.etag && (a.etag !== undefined || a.lastModified === b.lastModified);

/**
 * The documents of one polled source, for `Poller`. It fetches a document, decides whether the response replaces, keeps
 * or empties the stored copy, and records the fetch in the observatory.
 */
export class PollableDocuments implements Pollable<DocumentMemo> {
  readonly #options: DocumentsOptions;
  #urls: ReadonlyMap<string, string> = new Map();
  #list: ReadonlyMap<string, string> = new Map();
  #distrusted = new Set<string>();

  constructor(options: DocumentsOptions) {
    this.#options = options;
  }

  async list(): Promise<ReadonlyMap<string, string>> {
    const { state, source, fetcher } = this.#options;
    for (const postponement of await state.read(({ polling }) => polling.postponements(source)))
      fetcher.postpone(postponement);
    const since = Date.now() - DISTRUST_MS;
    this.#distrusted = new Set(await state.read(({ polling }) => polling.distrustedSince(since)));
    const urls = this.#options.urls();
    if (urls !== this.#urls) {
      this.#urls = urls;
      this.#list = new Map(Array.from(urls.keys(), (name) => [name, '']));
    }
    return this.#list;
  }

  /** Names are normalised URLs. `new URL` on each would take longer than planning the round. */
  hostOf(name: string): string {
    const start = name.indexOf('//') + 2;
    return name.slice(start, name.indexOf('/', start));
  }

  isPostponed(name: string): boolean {
    return this.#options.fetcher.postponedUntil(name) !== undefined;
  }

  pastObservations(tables: Tables, name: string): PastObservation[] {
    return observationsOf(tables, name).map((observation) => ({ ...observation, size: observation.triples }));
  }

  async refresh(
    { name, memo = EMPTY_MEMO, time }: RefreshRequest<DocumentMemo>,
    signal: AbortSignal,
  ): Promise<RefreshResult<DocumentMemo> | undefined> {
    const { fetcher, source, observatory } = this.#options;
    const { validators, unread, trust } = memo;
    const isConditional = validators && unread < trust && !this.#distrusted.has(serverOf(validators));
    const fetched = await fetcher.fetch(this.#urls.get(name) ?? name, isConditional ? validators : undefined, signal);
    if (fetched.outcome === 'postponed') return undefined;
    const graph = fetched.outcome === 'triples' ? fetched.graph : undefined;
    if (fetched.outcome === 'triples' && fetched.malformed[0] && fetched.graph.hash !== memo.hash) {
      const { line, reason } = fetched.malformed[0];
      this.#options.warn(
        `${name}: statements that RDF 1.1 cannot hold were left out: ${fetched.malformed.length}. ` +
          `The first is on line ${line}: ${reason}.`,
      );
    }
    const result = this.#interpret(fetched, memo);
    const unreliableServer = result.memo && this.#detectUnreliableServer(name, memo, result.memo);
    return {
      ...result,
      write: (tables) => {
        record(tables, { source, time }, { seed: name, exchanges: fetched.exchanges, graph }, observatory);
        if (unreliableServer) tables.polling.distrust(unreliableServer, Date.now());
        for (const postponement of fetcher.takePostponements()) tables.polling.postpone(source, postponement);
      },
    };
  }

  #interpret(fetched: Exclude<FetchResult, { outcome: 'postponed' }>, memo: DocumentMemo): RefreshResult<DocumentMemo> {
    switch (fetched.outcome) {
      case 'triples': {
        const { triples, validators } = fetched;
        const { hash } = fetched.graph;
        // If the check found a change, the 304s before it may have been wrong, so trust starts again.
        const afterCheck = hash === memo.hash ? Math.min(2 * memo.trust, MAX_TRUST) : INITIAL_TRUST;
        const trust = memo.unread >= memo.trust ? afterCheck : memo.trust;
        return { triples, memo: { ...EMPTY_MEMO, validators, hash, trust } };
      }
      case 'not-modified':
        return { memo: { ...memo, unread: memo.unread + 1, missing: 0 } };
      case 'gone':
        return { triples: [], memo: EMPTY_MEMO, error: 'It is gone (410).' };
      case 'missing': {
        const missing = memo.missing + 1;
        const error = 'It is missing (404, or an empty answer).';
        if (missing >= this.#options.missingRounds) return { triples: [], memo: { ...EMPTY_MEMO, missing }, error };
        return { memo: { ...memo, missing }, error };
      }
      case 'failed':
        return { error: fetched.cause };
    }
  }

  /** Returns the server if it has just been found to give two different versions the same validators. */
  #detectUnreliableServer(name: string, memo: DocumentMemo, latest: DocumentMemo): string | undefined {
    if (!memo.validators || !latest.validators || latest.hash === memo.hash) return undefined;
    const server = serverOf(latest.validators);
    if (!validatorsMatch(memo.validators, latest.validators) || this.#distrusted.has(server)) return undefined;
    this.#distrusted.add(server);
    this.#options.warn(
      `${name} changed, and its server did not say so. All documents of ${server} are now read in full.`,
    );
    return server;
  }
}
