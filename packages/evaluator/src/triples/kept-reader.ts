import type { Shape, Term, Terms } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import { BY_OBJECT, BY_PREDICATE, BY_SUBJECT, type Indexes, type Order } from './orders.ts';
import type { Visit } from './snapshot.ts';
import { type TripleGroup, visitFitting } from './triple-group.ts';

/** Most subjects fit in a first page, which then answers every question about them. */
const FIRST_PAGE = 40;
const LATER_PAGES = 1000;
const CACHED_CHARACTERS = 12_000_000;

interface Page {
  readonly triples: Terms[];
  /** The key after which the next page starts, if there may be one. */
  readonly next: string | undefined;
}

/**
 * Finds the kept triples that match a pattern, through the best index, and caches the first page of each look-up.
 * Triples in `leftOut` are hidden. The kept triples must not change after the first call of `match`.
 */
export class KeptTriplesReader {
  readonly #kept: KeptTriples;
  readonly #indexes: Indexes;
  readonly #leftOut: TripleGroup;
  readonly #subjects = new Map<Term, Page>();
  readonly #firstPages = new Map<string, Page>();
  #cachedCharacters = 0;
  #gap: { from: string; next: string | undefined } | undefined;

  constructor(kept: KeptTriples, indexes: Indexes, leftOut: TripleGroup) {
    this.#leftOut = leftOut;
    this.#kept = kept;
    this.#indexes = indexes;
  }

  /**
   * A subject's cached triples, or `undefined` if they exceed a page. The caller must delete from the list those that
   * it removes.
   */
  beforeWriting(subject: Term): Terms[] | undefined {
    const page =
      this.#subjects.get(subject) ?? this.#firstPage(this.#subjects, subject, BY_SUBJECT, `${subject} `, true);
    return page.next === undefined ? page.triples : undefined;
  }

  match(subject: Term | undefined, predicate: Term | undefined, object: Term | undefined, visit: Visit): boolean {
    if (subject !== undefined) {
      const page = this.#subjects.get(subject) ?? this.#firstPage(this.#subjects, subject, BY_SUBJECT, `${subject} `);
      if (page.next === undefined) return visitFitting(page.triples, undefined, predicate, object, visit);
    }
    const shape: Shape = [subject, predicate, object];
    const order = this.#orderFor(shape);
    let prefix = order.mark;
    for (const position of order.positions) {
      if (shape[position] === undefined) break;
      prefix += `${shape[position]} `;
    }
    if (order !== BY_SUBJECT && this.#isInGap(prefix)) return false;
    let page = this.#firstPages.get(prefix) ?? this.#firstPage(this.#firstPages, prefix, order, prefix);
    while (!visitFitting(page.triples, subject, predicate, object, visit)) {
      if (page.next === undefined) return false;
      page = this.#page(order, order.keysIn(this.#kept).range(prefix, page.next, LATER_PAGES), LATER_PAGES);
    }
    return true;
  }

  /**
   * Whether the index has no key with this prefix. Changed subjects come in order, and few of them are objects in the
   * index, so the empty range that one look-up finds also answers many of the next.
   */
  #isInGap(prefix: string): boolean {
    const gap = this.#gap;
    if (gap && prefix >= gap.from && (gap.next === undefined || (prefix < gap.next && !gap.next.startsWith(prefix))))
      return true;
    if (this.#firstPages.has(prefix)) return false;
    const [next] = this.#kept.index.range('', prefix, 1);
    // SQLite and JavaScript sort strings alike, except for these characters.
    this.#gap = /[\ud800-\uffff]/.test(prefix + next) ? undefined : { from: prefix, next };
    return !next?.startsWith(prefix);
  }

  /** Without a fitting index, all triples are read. */
  #orderFor([subject, predicate, object]: Shape): Order {
    if (subject !== undefined) return BY_SUBJECT;
    if (object !== undefined && this.#indexes.covers(BY_OBJECT, predicate)) return BY_OBJECT;
    return predicate !== undefined && this.#indexes.covers(BY_PREDICATE, predicate) ? BY_PREDICATE : BY_SUBJECT;
  }

  #firstPage(cache: Map<string, Page>, name: string, order: Order, prefix: string, isUnwritten = false): Page {
    const keys = order.keysIn(this.#kept).range(prefix, prefix, FIRST_PAGE);
    this.#cachedCharacters += keys.reduce((sum, key) => sum + key.length + 200, 300);
    if (this.#cachedCharacters > CACHED_CHARACTERS) {
      this.#subjects.clear();
      this.#firstPages.clear();
      this.#cachedCharacters = 0;
    }
    const page = this.#page(order, keys, FIRST_PAGE, isUnwritten);
    cache.set(name, page);
    return page;
  }

  #page(order: Order, keys: string[], size: number, isUnwritten = false): Page {
    const triples = keys.map((key) => order.termsOf(key));
    return {
      triples: isUnwritten ? triples : triples.filter((terms) => !this.#leftOut.has(terms)),
      next: keys[size - 1],
    };
  }
}
