import { observationsOf, type ObservatorySettings, record } from '@sluice/observatory';
import type { State, Tables } from '@sluice/store';
import type { DocumentFetcher, Fetched, Validators } from '../documents/index.ts';
import type { Pollable, Refreshment, Sighting, Turn } from './pollable.ts';

/** So many 304s in a row are believed at first, and at most. Each check that bears them out doubles the number. */
const FIRST_TRUST = 1;
const GREATEST_TRUST = 8;
const DISTRUST_MS = 30 * 86_400_000;

interface Memo {
  /** Of the last good copy. */
  readonly validators?: Validators;
  readonly hash?: string;
  /** The 304s since it was last read, and how many are believed before it is read regardless. */
  readonly unread: number;
  readonly trust: number;
  /** The 404s since it was last there. */
  readonly missing: number;
}

const FRESH: Memo = { unread: 0, trust: FIRST_TRUST, missing: 0 };

export interface DocumentsOptions {
  readonly state: State;
  readonly source: string;
  readonly fetcher: Pick<DocumentFetcher, 'fetch' | 'postponedUntil' | 'postpone' | 'takePostponements'>;
  /** Each document's name, which has no secrets, and the URL to ask for. The same map while nothing changes. */
  urls(): ReadonlyMap<string, string>;
  readonly missingRounds: number;
  readonly observatory: ObservatorySettings;
  warn(message: string): void;
}

const serverOf = ({ url }: Validators): string => new URL(url).origin;

/** Whether a server would have called the one version "not modified" when it had the other. */
const areAlike = (a: Validators, b: Validators): boolean =>
  a.url === b.url && a.etag === b.etag && (a.etag !== undefined || a.lastModified === b.lastModified);

/** What fetching a listed document means for its copy. */
export class Documents implements Pollable<Memo> {
  readonly #options: DocumentsOptions;
  #urls: ReadonlyMap<string, string> = new Map();
  #list: ReadonlyMap<string, string> = new Map();
  #distrusted = new Set<string>();

  constructor(options: DocumentsOptions) {
    this.#options = options;
  }

  async list(): Promise<ReadonlyMap<string, string>> {
    const { state, source, fetcher } = this.#options;
    for (const one of await state.read(({ polling }) => polling.postponements(source))) fetcher.postpone(one);
    const since = Date.now() - DISTRUST_MS;
    this.#distrusted = new Set(await state.read(({ polling }) => polling.distrustedSince(since)));
    const urls = this.#options.urls();
    if (urls !== this.#urls) [this.#urls, this.#list] = [urls, new Map(Array.from(urls.keys(), (name) => [name, '']))];
    return this.#list;
  }

  /** Names are normalised URLs, and parsing each for every plan would take longer than the plan. */
  hostOf(name: string): string {
    const start = name.indexOf('//') + 2;
    return name.slice(start, name.indexOf('/', start));
  }

  isPostponed(name: string): boolean {
    return this.#options.fetcher.postponedUntil(name) !== undefined;
  }

  past(tables: Tables, name: string): Sighting[] {
    return observationsOf(tables, name).map((observation) => ({ ...observation, size: observation.triples }));
  }

  async refresh({ name, memo = FRESH, time }: Turn<Memo>, signal: AbortSignal): Promise<Refreshment<Memo> | undefined> {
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
    const meaning = this.#meaningOf(fetched, memo);
    const liar = meaning.memo && this.#caughtLying(name, memo, meaning.memo);
    return {
      ...meaning,
      write: (tables) => {
        record(tables, { source, time }, { seed: name, exchanges: fetched.exchanges, graph }, observatory);
        if (liar) tables.polling.distrust(liar, Date.now());
        for (const one of fetcher.takePostponements()) tables.polling.postpone(source, one);
      },
    };
  }

  #meaningOf(fetched: Exclude<Fetched, { outcome: 'postponed' }>, memo: Memo): Refreshment<Memo> {
    switch (fetched.outcome) {
      case 'triples': {
        const { triples, validators } = fetched;
        const { hash } = fetched.graph;
        // A change that only a check found may have been there during the 304s before it.
        const afterCheck = hash === memo.hash ? Math.min(2 * memo.trust, GREATEST_TRUST) : FIRST_TRUST;
        const trust = memo.unread >= memo.trust ? afterCheck : memo.trust;
        return { triples, memo: { ...FRESH, validators, hash, trust } };
      }
      case 'not-modified':
        return { memo: { ...memo, unread: memo.unread + 1, missing: 0 } };
      case 'gone':
        return { triples: [], memo: FRESH, error: 'It is gone (410).' };
      case 'missing': {
        const missing = memo.missing + 1;
        const error = 'It is missing (404, or an empty answer).';
        if (missing >= this.#options.missingRounds) return { triples: [], memo: { ...FRESH, missing }, error };
        return { memo: { ...memo, missing }, error };
      }
      case 'failed':
        return { error: fetched.cause };
    }
  }

  /** The server, if this is the first that is known of its giving two versions the same validators. */
  #caughtLying(name: string, memo: Memo, now: Memo): string | undefined {
    if (!memo.validators || !now.validators || now.hash === memo.hash) return undefined;
    const server = serverOf(now.validators);
    if (!areAlike(memo.validators, now.validators) || this.#distrusted.has(server)) return undefined;
    this.#distrusted.add(server);
    this.#options.warn(
      `${name} changed, and its server did not say so. All documents of ${server} are now read in full.`,
    );
    return server;
  }
}
