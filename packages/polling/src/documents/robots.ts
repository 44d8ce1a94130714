// The Robots Exclusion Protocol, RFC 9309.
import { codeOf, ExpiringCache, type CacheItem, SluiceError } from '@sluice/base';
import { type Download, PRODUCT_TOKEN, statusError, type Zone } from '@sluice/http';
import { createRequire } from 'node:module';

export interface RobotsRules {
  allows(url: URL): boolean;
  readonly crawlDelayMs: number;
}

/** The library's own types do not load as a module. */
interface RobotsFile {
  isAllowed(url: string, agent: string): boolean | undefined;
  getCrawlDelay(agent: string): number | undefined;
}

/** Only this much of a file is parsed. The RFC asks for at least 500 KiB. */
const PARSED_BYTES = 512 * 1024;
const CACHE_MS = 24 * 3_600_000;
const CACHE_BYTES = 64 * 2 ** 20;

const NO_RULES: RobotsRules = { allows: () => true, crawlDelayMs: 0 };

/** `%7E` and `~` are one path (section 2.2.2), which the library does not know. */
const decodeUnreserved = (text: string): string =>
  text.replace(/%[2-7][\da-f]/gi, (escape) => /[\w.~-]/.exec(decodeURIComponent(escape))?.[0] ?? escape);

function parseRules(bytes: Buffer, origin: string): RobotsRules {
  const end = bytes.length > PARSED_BYTES ? bytes.lastIndexOf('\n', PARSED_BYTES) + 1 : bytes.length;
  const parse = createRequire(import.meta.url)('robots-parser') as (url: string, text: string) => RobotsFile;
  const robots = parse(`${origin}/robots.txt`, decodeUnreserved(bytes.toString('utf8', 0, end)));
  return {
    allows: ({ pathname, search }) =>
      robots.isAllowed(origin + decodeUnreserved(pathname + search), PRODUCT_TOKEN) !== false,
    crawlDelayMs: (robots.getCrawlDelay(PRODUCT_TOKEN) ?? 0) * 1000,
  };
}

/** Downloads the robots.txt of each origin on first use, and caches its rules for a day. */
export class RobotsCache {
  readonly #cache = new ExpiringCache<RobotsRules>(CACHE_BYTES);
  readonly #download: (url: string, referrerZone: Zone) => Promise<Download>;

  constructor(download: (url: string, referrerZone: Zone) => Promise<Download>) {
    this.#download = download;
  }

  /** Throws while robots.txt is unreachable, because nothing may be fetched then (section 2.3.1.4). */
  of({ origin }: URL, zone: Zone): Promise<RobotsRules> {
    return this.#cache.get(`${zone} ${origin}`, () => this.#fetch(origin, zone));
  }

  async #fetch(origin: string, zone: Zone): Promise<CacheItem<RobotsRules>> {
    const answer = await this.#download(`${origin}/robots.txt`, zone).catch((error: unknown) => {
      if (codeOf(error) === 'http-redirect') return undefined;
      throw error;
    });
    if (answer && (answer.status >= 500 || answer.status === 429)) {
      const { message } = statusError(answer);
      throw new SluiceError('robots-unreachable', `${message} Nothing there is fetched until its rules can be read.`);
    }
    if (!answer?.bytes.length) return { value: NO_RULES, size: 0, ttlMs: CACHE_MS };
    return {
      value: parseRules(answer.bytes, origin),
      size: Math.min(answer.bytes.length, PARSED_BYTES),
      ttlMs: CACHE_MS,
    };
  }
}
