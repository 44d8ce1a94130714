import { naturalOrder, textOrder } from '../natural-order.ts';
import { digestOf } from './digest.ts';
import { decodeFingerprints, encodeFingerprints, type Fingerprints } from './fingerprints.ts';

/** A page that has not been read, or that may yet change. */
export interface OpenPage {
  readonly etag?: string;
  /** A digest of the names of the members that have been taken from it. */
  readonly members?: string;
  /** A digest of what those members say. */
  readonly content?: string;
  /** The fingerprint of each of them. A bookmark has these only for the pages with the newest members. */
  readonly taken?: string;
  /** The order key of the newest of those members. */
  readonly lastPlace?: string;
  /** Digests of the pages that need not be followed from it: each is either open, or read for good. */
  readonly followed: readonly string[];
  /** The address that the page redirected to. */
  readonly target?: string;
  /** A page that once linked to this one no longer does. */
  readonly isUnlinked?: boolean;
  /** The page answered 404, and `--skip-missing` went on past that. */
  readonly isMissing?: boolean;
}

/** A bookmark, as JSON. Those of format 1 have only `covered` and `open`. */
export interface LdesBookmark {
  /** The initial data covers the members up to this time. */
  readonly covered?: number;
  /** The digest of the stream's rules. */
  readonly rules?: string;
  /** The reading began with the labels and version keys of format 1, and goes on with them. */
  readonly isFormat1?: boolean;
  /** Transactions that are known to be finalized, by digest, each with its time. */
  readonly finalized?: [string, number][];
  /** Only in the middle of a run: members that have left their page, and may yet turn up on another. */
  readonly departed?: string;
  readonly open: [string, OpenPage][];
}

/** At 20 characters each, this keeps the fingerprints in a bookmark to about 400 KB. */
const MAX_FINGERPRINT_CHARACTERS = 400_000;

/**
 * The crawl frontier of one run: the pages that are unread or may still change, and the members already taken from
 * them. It is restored from the bookmark, and saved in the next. Immutable pages are forgotten once read, so it does
 * not grow with the stream's history.
 */
export class Frontier {
  /** The members that earlier runs took, as far as they are remembered. */
  readonly takenBefore: Fingerprints;
  readonly #open: Map<string, OpenPage>;
  /** The pages that this run has read, or will, in order. */
  readonly #due: Set<string>;
  /** Digests of the pages that earlier runs followed. */
  readonly #followed: ReadonlySet<string>;
  readonly #addresses = new Map<string, string>();
  readonly #linked = new Set<string>();
  /** The page that each dropped link was on. */
  readonly #dropped = new Map<string, string>();
  readonly #departed: Fingerprints;
  /** The members of `takenBefore` that this run has seen again. */
  readonly #seenAgain = new Set<string>();

  constructor(root: string, { open, departed }: LdesBookmark) {
    this.#open = new Map(open);
    this.#due = new Set([root, ...this.#open.keys()]);
    for (const url of this.#due) this.#addresses.set(digestOf(url), url);
    this.#followed = new Set(open.flatMap(([, { followed }]) => followed));
    this.#departed = decodeFingerprints(departed);
    this.takenBefore = decodeFingerprints([departed, ...open.map(([, { taken }]) => taken)].join(''));
  }

  get size(): number {
    return this.#open.size;
  }

  /**
   * The frontier's part of the bookmark. Readers that have seen the same pages save the same text, which lets their
   * cohorts be merged.
   */
  get saved(): Pick<LdesBookmark, 'open' | 'departed'> {
    const newestFirst = [...this.#open].sort(
      (a, b) => textOrder(b[1].lastPlace ?? '', a[1].lastPlace ?? '') || naturalOrder(b[0], a[0]),
    );
    let characters = 0;
    const open = newestFirst.map(([url, page]): [string, OpenPage] => {
      const isFull = characters >= MAX_FINGERPRINT_CHARACTERS;
      characters += page.taken?.length ?? 0;
      return [url, isFull ? { ...page, taken: undefined } : page];
    });
    return {
      open: open.sort(([a], [b]) => textOrder(a, b)),
      departed: encodeFingerprints(this.#departed) || undefined,
    };
  }

  /** The pages to visit, each once. Pages that are found during the iteration are included. */
  due(): Iterable<string> {
    return this.#due;
  }

  get(url: string): OpenPage {
    return this.#open.get(url) ?? { followed: [] };
  }

  /** Notes the pages that one leads to, and returns their digests. */
  follow(from: string, links: readonly string[], wasRead: boolean): string[] {
    const digests = new Map(links.map((link) => [digestOf(link), link]));
    for (const [digest, link] of digests) {
      this.#linked.add(digest);
      if (this.#followed.has(digest) || this.#due.has(link)) continue;
      this.#due.add(link);
      this.#open.set(link, { followed: [digestOf(from)] });
    }
    // A page that has not been read lists only the page that led to it.
    for (const digest of wasRead ? this.get(from).followed : []) {
      if (digests.has(digest)) continue;
      const url = this.#addresses.get(digest);
      if (url === undefined) this.#dropped.set(digest, from);
      else if (this.#open.has(url)) this.#open.set(url, { ...this.get(url), isUnlinked: true });
    }
    return [...digests.keys()];
  }

  /** Notes which members of earlier runs a page has now, and which it no longer has. */
  noteMembers(present: Iterable<string>, departed: Fingerprints): void {
    for (const name of present) {
      if (this.takenBefore.has(name)) this.#seenAgain.add(name);
      this.#departed.delete(name);
    }
    for (const [name, fingerprint] of departed) if (!this.#seenAgain.has(name)) this.#departed.set(name, fingerprint);
  }

  keep(url: string, page: OpenPage): void {
    this.#open.set(url, page);
  }

  close(url: string): void {
    this.#open.delete(url);
  }

  /** Ends a run that has visited every page. Returns what earlier runs read, and the stream no longer has. */
  finishRun(): { members: number; pagesWithLostLinks: string[] } {
    const open = [...this.#open.values()];
    if (this.#departed.size > 0) {
      for (const { taken } of open) for (const name of decodeFingerprints(taken).keys()) this.#departed.delete(name);
    }
    const members = this.#departed.size;
    this.#departed.clear();
    const linked = new Set([...this.#linked, ...open.flatMap(({ followed }) => followed)]);
    const pages = [...this.#dropped].flatMap(([digest, from]) => (linked.has(digest) ? [] : from));
    return { members, pagesWithLostLinks: [...new Set(pages)] };
  }
}
