import type { Graph } from './graph.ts';

/**
 * The status that stands in where a request got no whole response. As in Käfer et al., a query can then treat faults of
 * HTTP and of the network alike. 498 is LDSpider's.
 */
export const FAILURE_STATUS = {
  /** robots.txt forbids the request, which was not made. */
  robots: 498,
  /** Any other failure. */
  network: 600,
  dns: 601,
  /** The connection was refused, or the host cannot be reached. */
  connection: 602,
  timeout: 603,
  tls: 604,
  /** The connection ended before the response did. */
  reset: 605,
  /** The answer is not HTTP, or its encoding is damaged. */
  protocol: 606,
  /** One redirect too many, or a loop. The request was not made. */
  redirects: 607,
  /** The URL is not valid, or is one that Sluice must not fetch. The request was not made. */
  address: 608,
  /** The body is over the limit. */
  size: 609,
} as const;

export type Failure = keyof typeof FAILURE_STATUS;

/** LDSpider's vocabulary for response headers. Exports use it too, since the model of Käfer et al. has none. */
export const HEADER_NAMESPACE = 'http://www.w3.org/2006/http#';

/** One request and its response. */
export interface Exchange {
  readonly url: string;
  /** An HTTP status, or one of `FAILURE_STATUS`. */
  readonly status: number;
  /** The response's headers, with names in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  /** When the request was made, in milliseconds since 1970. Some logs of a crawl do not say. */
  readonly time?: number;
}

/** What dereferencing one seed URI gave. It may hold secrets, which are dropped when it is recorded. */
export interface Fetch {
  readonly seed: string;
  /** In order, with one for each redirect. Without any, there is nothing to record. */
  readonly exchanges: readonly Exchange[];
  /** Set if the last response had a body that could be parsed. Omitted after a 304. */
  readonly graph?: Graph | undefined;
}
