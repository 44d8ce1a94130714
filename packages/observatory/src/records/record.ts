import { withoutSecrets } from '@sluice/http';
import type { Tables } from '@sluice/store';
import { storeGraph } from './bodies.ts';
import { payLevelDomain } from './domain.ts';
import type { Exchange, Fetch } from './fetch.ts';

/** The `observatory` section of the configuration. */
export interface ObservatorySettings {
  /** Whether the triples of each graph are kept, beside its hash. */
  readonly bodies: boolean;
  /** How long a round is kept, in milliseconds. */
  readonly retention: number;
  /** How many observations of each source are kept, rounded up to a whole round. */
  readonly observations: number;
}

/** Identifies a round of a polled source. Each round is recorded as one snapshot. */
export interface RoundKey {
  /** The source's name. */
  readonly source: string;
  /** When the round began, in whole milliseconds since 1970. */
  readonly time: number;
}

/** Any other header may hold a cookie or a token. */
const KEPT_HEADERS = new Set(
  `accept-ranges age cache-control connection content-encoding content-language content-length content-location
  content-md5 content-type date etag expires last-modified location mime-version pragma retry-after server
  transfer-encoding vary`.split(/\s+/),
);
const MAX_HEADER_LENGTH = 2000;

/** No server is sent a fragment, and a redirect's may hold a token. */
export const withoutFragment = (url: string): string => (url.includes('#') ? url.slice(0, url.indexOf('#')) : url);

function sanitisedUrl(url: string): string {
  if (!/[@?#]/.test(url)) return url;
  // A reference that starts with two slashes has a host, and so may have a password.
  return url.startsWith('//')
    ? sanitisedUrl(`http:${url}`).slice('http:'.length)
    : withoutFragment(withoutSecrets(url));
}

/** The headers that are safe to store, truncated, and with secrets removed from their URLs. */
export function keptHeaders(headers: Exchange['headers']): Exchange['headers'] {
  const kept: Record<string, string> = {};
  for (const [name, value] of Object.entries(headers)) {
    if (KEPT_HEADERS.has(name))
      kept[name] = (name.endsWith('location') ? sanitisedUrl(value) : value).slice(0, MAX_HEADER_LENGTH);
  }
  return kept;
}

const sanitised = ({ url, status, headers, time }: Exchange): Exchange => ({
  url: sanitisedUrl(url),
  status,
  headers: keptHeaders(headers),
  time,
});

/**
 * Adds an observation to a snapshot, and returns the id of its seed. A seed has at most one in each snapshot: the first.
 *
 * @param graphOf Gives the id of the graph that the last response has or confirms, given the one polled last.
 */
export function observe(
  { observations }: Tables,
  snapshot: number,
  { seed: address, exchanges }: Fetch,
  graphOf: (polled: number | null) => number | null,
): number | undefined {
  const last = exchanges.at(-1);
  if (!last) return undefined;
  const uri = withoutSecrets(address);
  const known = observations.seed(uri);
  if (known && observations.has(snapshot, known.id)) return undefined;
  const seed = known?.id ?? observations.addSeed(uri, payLevelDomain(uri));
  const status = last.status === 304 ? 200 : last.status;
  const graph = graphOf(known?.graph ?? null);
  observations.add(snapshot, seed, status, graph, JSON.stringify(exchanges.map(sanitised)));
  return seed;
}

/** Records a polled document's fetch. A 304 confirms the graph that was recorded for the seed last. */
export function record(tables: Tables, { source, time }: RoundKey, fetch: Fetch, settings: ObservatorySettings): void {
  if (fetch.exchanges.length === 0) return;
  const { observations } = tables;
  const snapshot = observations.snapshot(source, time)?.id ?? observations.addSnapshot(source, time);
  let graph: number | null = null;
  const seed = observe(tables, snapshot, fetch, (polled) => {
    if (fetch.exchanges.at(-1)?.status === 304) return polled;
    if (!fetch.graph) return null;
    const { hash, triples } = fetch.graph;
    graph = storeGraph(tables, { hash, size: triples.length, pages: [triples] }, settings.bodies);
    return graph;
  });
  if (seed && graph) observations.setPolledGraph(seed, graph);
}

/**
 * Dropping a round invalidates incremental exports, so retention drops many at a time, down to this share of the limit.
 */
const SHARE_KEPT = 0.9;

/** Once a round of any source is past a limit, drops all that are past nine tenths of one. Imported crawls stay. */
export function applyRetention({ observations }: Tables, settings: ObservatorySettings, now: number): void {
  const expiredAt = (share: number): number[] =>
    observations.expiredRounds(now - share * settings.retention, share * settings.observations);
  if (expiredAt(1).length > 0) for (const round of expiredAt(SHARE_KEPT)) observations.removeSnapshot(round);
}
