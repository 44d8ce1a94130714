import { unescape } from 'node:querystring';
import { type Exchange, FAILURE_STATUS } from '../fetch.ts';
import { withoutFragment } from '../record.ts';
import type { Crawl } from './folders.ts';
import { readFailure, readLogLine, readRedirect, readSeed } from './lines.ts';
import { linesOf, type Reading } from './reading.ts';

/** LDSpider itself gives up after four. */
const MAX_CHAIN = 32;
const CUT_SHORT = new Set<number | undefined>([FAILURE_STATUS.timeout, FAILURE_STATUS.reset, FAILURE_STATUS.protocol]);

/** What a crawl's files say about one URL. LDSpider requests each at most once. */
export class Request {
  readonly url: string;
  /** From access.log, or else from the headers. */
  logged: number | undefined;
  failure: number | undefined;
  time: number | undefined;
  type: string | undefined;
  /** From redirects.nx, where it may also be a `Content-Location`. */
  pointer: string | undefined;
  hasData = false;
  /** As JSON, which takes a fraction of the memory. */
  headers: string | undefined;
  graph: number | null = null;

  constructor(url: string) {
    this.url = url;
  }

  /** What the log lacks is told from the other files. */
  get status(): number {
    return this.logged ?? this.failure ?? (this.hasData ? 200 : 302);
  }

  get location(): string | undefined {
    return this.status >= 300 && this.status < 400 ? this.pointer : undefined;
  }

  /** A body that broke off is logged as a 200 all the same, and its first triples would pass for a change. */
  get hasWholeBody(): boolean {
    return this.status >= 200 && this.status < 300 && !CUT_SHORT.has(this.failure);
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

/** A crawl's requests, pieced together from its files. */
export class Requests {
  readonly #byUrl = new Map<string, Request>();
  readonly #byNormalisedUrl = new Map<string, Request>();

  static async read({ files }: Crawl, reading: Reading): Promise<Requests> {
    const requests = new Requests();
    for await (const page of linesOf(files.log, readLogLine, 'a request', reading)) {
      for (const { url, status, time, type } of page)
        Object.assign(requests.#exactly(url), { logged: status, time, type });
    }
    // Most of this file is about other things.
    for await (const page of linesOf(files.errors, readFailure, '', { ...reading, onMalformed: () => undefined })) {
      for (const { url, status } of page) {
        const request = requests.#exactly(url);
        if ((request.failure ?? FAILURE_STATUS.network) === FAILURE_STATUS.network) request.failure = status;
      }
    }
    for await (const page of linesOf(files.redirects, readRedirect, 'a pair of URLs', reading)) {
      for (const [from, to] of page) requests.at(from).pointer = to;
    }
    return requests;
  }

  find(address: string): Request | undefined {
    const url = withoutFragment(address);
    const exact = this.#byUrl.get(url);
    if (exact) return exact;
    const key = normalised(url);
    return this.#byUrl.get(key) ?? this.#byNormalisedUrl.get(key);
  }

  /** Adds the request, if no file has named it yet. */
  at(url: string): Request {
    return this.find(url) ?? this.#exactly(url);
  }

  /** The requests that no redirect led to, except those for robots.txt. */
  starts(): string[] {
    const requests = [...this.#byUrl.values()];
    const reached = new Set(requests.map((request) => this.#after(request)));
    return requests.flatMap((one) =>
      reached.has(one) || /^[^/]*\/\/[^/]*\/robots\.txt$/.test(one.url) ? [] : one.url,
    );
  }

  /** Ends with a redirect where that closes a loop, or was not followed. Empty if the seed was not requested. */
  chainFrom(seed: string): Request[] {
    const chain: Request[] = [];
    for (
      let next = this.find(seed);
      next && !chain.includes(next) && chain.length < MAX_CHAIN;
      next = this.#after(next)
    ) {
      chain.push(next);
    }
    return chain;
  }

  #after(request: Request): Request | undefined {
    const next = request.location === undefined ? undefined : this.find(request.location);
    return next === request ? undefined : next;
  }

  #exactly(address: string): Request {
    const url = withoutFragment(address);
    let request = this.#byUrl.get(url);
    if (!request) {
      this.#byUrl.set(url, (request = new Request(url)));
      const key = normalised(url);
      if (key !== url) this.#byNormalisedUrl.set(key, request);
    }
    return request;
  }
}

/** Undefined if the crawl has no list. */
export async function readSeeds({ files }: Crawl, reading: Reading): Promise<string[] | undefined> {
  if (files.seeds.length === 0) return undefined;
  const pages = [];
  for await (const page of linesOf(files.seeds, readSeed, 'a URL', reading)) pages.push(page);
  return [...new Set(pages.flat())];
}
