import { ExpiringCache, type CacheItem, MEGABYTE, unlessAborted } from '@sluice/base';
import { type ContextLoader, decodeText } from '@sluice/rdf';
import { HttpError, statusError } from './errors.ts';
import type { Zone } from './network-guard.ts';
import type { Download } from './response.ts';

export interface ContextRequest {
  readonly url: string;
  readonly accept: string;
  readonly maxBytes: number;
  readonly referrerZone: Zone;
}

interface Context {
  readonly text: string;
  readonly zone: Zone | undefined;
}

const ACCEPT = 'application/ld+json, application/json;q=0.9, */*;q=0.1';
const MAX_CONTEXT_BYTES = 4 * MEGABYTE;
const CACHE_BYTES = 32 * MEGABYTE;
const MAX_TTL_MS = 3_600_000;

/** The target of the first `Link` with this relation, and with this type if one is given. */
function linkIn({ url, headers }: Pick<Download, 'url' | 'headers'>, relation: string, type = ''): string | undefined {
  for (const [, target = '', parameters = ''] of (headers.link ?? '').matchAll(/<([^<>]*)>([^<]*)/g)) {
    const [, quoted, bare] = /;\s*rel\s*=\s*(?:"([^"]*)"|([^\s;,]+))/i.exec(parameters) ?? [];
    const isWanted = (quoted ?? bare)?.split(' ').includes(relation) && parameters.includes(type);
    if (isWanted && URL.canParse(target, url)) return new URL(target, url).href;
  }
  return undefined;
}

function lifetimeOf({ headers: { 'cache-control': control = '' } }: Download): number {
  const seconds = /no-cache|no-store/i.test(control) ? 0 : Number(/max-age=(\d+)/i.exec(control)?.[1] ?? Infinity);
  return Math.min(seconds * 1000, MAX_TTL_MS);
}

/**
 * A cache of the remote JSON-LD contexts of one source's documents. The key includes the zone, so a context from a
 * private address is given only to a private document or context.
 */
export class ContextCache {
  readonly #cache = new ExpiringCache<Context>(CACHE_BYTES);

  /**
   * The context loader for one document. Other documents may wait for the same download, so `signal` ends only this
   * one's wait.
   */
  contextsOf(
    document: Pick<Download, 'url' | 'headers' | 'zone'>,
    download: (request: ContextRequest) => Promise<Download>,
    signal: AbortSignal,
  ): ContextLoader {
    const zones = new Map<string | undefined, Zone | undefined>();
    const isPlainJson = !document.headers['content-type']?.includes('ld+json');
    return {
      linked: isPlainJson ? linkIn(document, 'http://www.w3.org/ns/json-ld#context') : undefined,
      load: async (url, namedBy) => {
        const referringZone = zones.has(namedBy) ? zones.get(namedBy) : document.zone;
        const referrerZone = (namedBy !== undefined && referringZone) || 'public';
        const shared = this.#cache.get(`${referrerZone} ${url}`, () => fetchContext(url, referrerZone, download));
        const { text, zone } = await unlessAborted(shared, signal);
        zones.set(url, zone);
        return text;
      },
    };
  }
}

async function fetchContext(
  url: string,
  referrerZone: Zone,
  download: (request: ContextRequest) => Promise<Download>,
): Promise<CacheItem<Context>> {
  const request = { url, referrerZone, accept: ACCEPT, maxBytes: MAX_CONTEXT_BYTES };
  let answer = await download(request);
  // This is how schema.org publishes its context.
  const alternate = answer.headers['content-type']?.includes('json')
    ? undefined
    : linkIn(answer, 'alternate', 'ld+json');
  if (alternate) answer = await download({ ...request, url: alternate, referrerZone: answer.zone ?? 'public' });
  if (answer.status !== 200) throw statusError(answer);
  const text = decodeText(answer.bytes, answer.url);
  try {
    JSON.parse(text);
  } catch {
    throw new HttpError('not-a-context', `${answer.url} should be a JSON-LD context, but is not JSON.`);
  }
  return { value: { text, zone: answer.zone }, size: text.length, ttlMs: lifetimeOf(answer) };
}
