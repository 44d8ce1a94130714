import { digestOf } from './members.ts';

/** A page that has not been read, or that may yet change. */
export interface OpenPage {
  readonly etag?: string;
  /** A digest of the names of the members that have been taken from it. */
  readonly members?: string;
  /** Digests of the pages that need not be followed from it: each is either open, or read for good. */
  readonly followed: readonly string[];
}

interface Saved {
  /** The initial data covers the members up to this time. */
  readonly covered?: number;
  readonly open: [string, OpenPage][];
}

/** Where a reader stands in a stream. Immutable pages are forgotten once read, so it does not grow with the history. */
export class Frontier {
  readonly covered: number | undefined;
  readonly #open: Map<string, OpenPage>;
  /** The pages that this run has read, or will, in order. */
  readonly #due: Set<string>;

  constructor(root: string, bookmark: string | undefined, covered: number | undefined) {
    const saved: Saved = bookmark === undefined ? { covered, open: [] } : (JSON.parse(bookmark) as Saved);
    this.covered = saved.covered;
    this.#open = new Map(saved.open);
    this.#due = new Set([root, ...this.#open.keys()]);
  }

  get size(): number {
    return this.#open.size;
  }

  get bookmark(): string {
    const open = [...this.#open].sort(([a], [b]) => (a < b ? -1 : 1));
    return JSON.stringify({ covered: this.covered, open } satisfies Saved);
  }

  /** Each page once, those that are found on the way included. */
  *due(): Generator<[string, OpenPage]> {
    for (const url of this.#due) yield [url, this.#open.get(url) ?? { followed: [] }];
  }

  /** Notes the pages that one leads to, and returns their digests. */
  follow(from: string, links: readonly string[]): string[] {
    const followed = new Set(this.#open.get(from)?.followed);
    for (const link of links) {
      if (followed.has(digestOf(link)) || this.#due.has(link)) continue;
      this.#due.add(link);
      this.#open.set(link, { followed: [digestOf(from)] });
    }
    return links.map(digestOf);
  }

  keep(url: string, page: OpenPage): void {
    this.#open.set(url, page);
  }

  close(url: string): void {
    this.#open.delete(url);
  }
}
