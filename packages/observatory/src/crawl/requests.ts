import { unescape } from 'node:querystring';
import { type Exchange, FAILURE_STATUS } from '../records/fetch.ts';
import { withoutFragment } from '../records/record.ts';
import type { Crawl } from './folders.ts';
import { readFailure, readLogLine, readRedirect, readSeed } from './line-parsers.ts';
import { linesOf, type ReadOptions } from './read-lines.ts';

/** LDSpider itself gives up after four. */
const MAX_CHAIN_LENGTH = 32;
const TRUNCATING_FAILURES = new Set<number | undefined>([
  FAILURE_STATUS.timeout,
  FAILURE_STATUS.reset,
  FAILURE_STATUS.protocol,
]);

/** What a crawl's files say about one URL. LDSpider requests each at most once. */
export class CrawlRequest {
  readonly url: string;
  /** The status from access.log, or else from the headers. */
  logged: number | undefined;
  failure: number | undefined;
  time: number | undefined;
  type: string | undefined;
  /** From redirects.nx, where it may also be a `Content-Location`. */
  redirectTarget: string | undefined;
  hasData = false;
  /** As JSON, which takes a fraction of the memory. */
  headers: string | undefined;
  graph: number | null = null;

  constructor(url: string) {
    this.url = url;
  }

  /** If the log has no status, it is inferred from the other files. */
  get status(): number {
    return this.logged ?? this.failure ?? (this.hasData ? 200 : 302);
  }

  get location(): string | undefined {
    return this.status >= 300 && this.status < 400 ? this.redirectTarget : undefined;
  }

  /** A truncated body is still logged as a 200, and would be mistaken for a change. */
  get hasWholeBody(): boolean {
    return this.status >= 200 && this.status < 300 && !TRUNCATING_FAILURES.has(this.failure);
  }

  get exchange(): Exchange {
    const { url, status, time, type, location } = this;
    const headers = {
      ...(type && { 'content-type': type }),
      ...(location && { location }),
      ...(JSON.parse(this.headers ?? '{}') as Exchange['headers']),
    };
    return { url, status, time, headers };
  }
}

/** LDSpider normalises a URL before it requests it, and undoes some of its escapes when it writes one. */
function normalised(url: string): string {
  if (/^https?:\/\/[a-z\d.-]+\/[^%]*$/.test(url) && !url.includes('/.')) return url;
  return unescape(URL.canParse(url) ? new URL(url).href : url);
}

/**
 * The requests of one crawl, by URL, assembled from its access log, error log and redirects. An import holds them in
 * memory.
 */
export class CrawlRequests {
  readonly #byUrl = new Map<string, CrawlRequest>();
  readonly #byNormalisedUrl = new Map<string, CrawlRequest>();

  static async read({ files }: Crawl, options: ReadOptions): Promise<CrawlRequests> {
    const requests = new CrawlRequests();
    for await (const page of linesOf(files.log, readLogLine, 'a request', options)) {
      for (const { url, status, time, type } of page)
        Object.assign(requests.#atExactUrl(url), { logged: status, time, type });
    }
    // Most of this file is about other things.
    for await (const page of linesOf(files.errors, readFailure, '', { ...options, onMalformed: () => undefined })) {
      for (const { url, status } of page) {
        const request = requests.#atExactUrl(url);
        if ((request.failure ?? FAILURE_STATUS.network) === FAILURE_STATUS.network) request.failure = status;
      }
    }
    for await (const page of linesOf(files.redirects, readRedirect, 'a pair of URLs', options)) {
      for (const [from, to] of page) requests.at(from).redirectTarget = to;
    }
    return requests;
  }

  find(address: string): CrawlRequest | undefined {
    const url = withoutFragment(address);
    const exact = this.#byUrl.get(url);
    if (exact) return exact;
    const key = normalised(url);
    return this.#byUrl.get(key) ?? this.#byNormalisedUrl.get(key);
  }

  /** Finds the request for a URL, or creates it. */
  at(url: string): CrawlRequest {
    return this.find(url) ?? this.#atExactUrl(url);
  }

  /** The requests that no redirect led to, except those for robots.txt. */
  starts(): string[] {
    const requests = [...this.#byUrl.values()];
    const reached = new Set(requests.map((request) => this.#redirectOf(request)));
    return requests.flatMap((request) =>
      reached.has(request) || /^[^/]*\/\/[^/]*\/robots\.txt$/.test(request.url) ? [] : request.url,
    );
  }

  /** Ends with a redirect where that closes a loop, or was not followed. Empty if the seed was not requested. */
  chainFrom(seed: string): CrawlRequest[] {
    const chain: CrawlRequest[] = [];
    for (
      let next = this.find(seed);
      next && !chain.includes(next) && chain.length < MAX_CHAIN_LENGTH;
      next = this.#redirectOf(next)
    ) {
      chain.push(next);
    }
    return chain;
  }

  #redirectOf(request: CrawlRequest): CrawlRequest | undefined {
    const next = request.location === undefined ? undefined : this.find(request.location);
    return next === request ? undefined : next;
  }

  #atExactUrl(address: string): CrawlRequest {
    const url = withoutFragment(address);
    let request = this.#byUrl.get(url);
    if (!request) {
      request = new CrawlRequest(url);
      this.#byUrl.set(url, request);
      const key = normalised(url);
      if (key !== url) this.#byNormalisedUrl.set(key, request);
    }
    return request;
  }
}

/** Undefined if the crawl has no list. */
export async function readSeeds({ files }: Crawl, options: ReadOptions): Promise<string[] | undefined> {
  if (files.seeds.length === 0) return undefined;
  const pages = [];
  for await (const page of linesOf(files.seeds, readSeed, 'a URL', options)) pages.push(page);
  return [...new Set(pages.flat())];
}
