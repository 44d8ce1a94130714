import type { Shape, Term, Terms, Triple } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import { BY_OBJECT, BY_PREDICATE, BY_SUBJECT, type Indexes, type Order } from './orders.ts';
import { type Match, Snapshot, type Visit } from './snapshot.ts';

/** Most subjects fit in a first page, which then answers every question about them. */
const FIRST_PAGE = 40;
const LATER_PAGES = 1000;
const CACHED_CHARACTERS = 12_000_000;

interface Page {
  readonly triples: Terms[];
  /** The key after which the next page starts, if there may be one. */
  readonly next: string | undefined;
}

const stop = (): boolean => true;

const fits = (terms: Terms, subject?: Term, predicate?: Term, object?: Term): boolean =>
  (predicate === undefined || predicate === terms[1]) &&
  (object === undefined || object === terms[2]) &&
  (subject === undefined || subject === terms[0]);

function visitFitting(
  triples: readonly Terms[],
  subject: Term | undefined,
  predicate: Term | undefined,
  object: Term | undefined,
  visit: Visit,
): boolean {
  for (const terms of triples) if (fits(terms, subject, predicate, object) && visit(terms)) return true;
  return false;
}

/** Triples in memory, grouped by a term the first time that a look-up gives one. */
export class TripleGroup {
  readonly triples: Terms[];
  readonly #groups: (Map<Term, TripleGroup> | undefined)[] = [];

  constructor(triples: Terms[]) {
    this.triples = triples;
  }

  match(subject: Term | undefined, predicate: Term | undefined, object: Term | undefined, visit: Visit): boolean {
    if (this.triples.length > FIRST_PAGE) {
      if (subject !== undefined) return this.#by(0).get(subject)?.match(undefined, predicate, object, visit) ?? false;
      if (predicate !== undefined)
        return this.#by(1).get(predicate)?.match(undefined, undefined, object, visit) ?? false;
      if (object !== undefined)
        return (
          this.#by(2)
            .get(object)
            ?.triples.some((terms) => visit(terms)) ?? false
        );
    }
    return visitFitting(this.triples, subject, predicate, object, visit);
  }

  has(terms: Terms): boolean {
    return this.match(terms[0], terms[1], terms[2], stop);
  }

  #by(position: 0 | 1 | 2): Map<Term, TripleGroup> {
    let groups = this.#groups[position];
    if (groups) return groups;
    this.#groups[position] = groups = new Map();
    for (const terms of this.triples) {
      const group = groups.get(terms[position]);
      if (group) group.triples.push(terms);
      else groups.set(terms[position], new TripleGroup([terms]));
    }
    return groups;
  }
}

/** Reads the kept triples, but for those left out. They must not change after the first match. */
class Reader {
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

  /** The subject's triples, unless they are many. The caller takes out of the list those that it removes. */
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
   * Changed subjects come in order, and few of them are objects in the index. So the stretch without keys that one
   * look-up finds also answers many of those that follow.
   */
  #isInGap(prefix: string): boolean {
    const gap = this.#gap;
    if (gap && prefix >= gap.from && (gap.next === undefined || (prefix < gap.next && !gap.next.startsWith(prefix))))
      return true;
    if (this.#firstPages.has(prefix)) return false;
    const [next] = this.#kept.index.range('', prefix, 1);
    // SQLite and JavaScript sort alike, but for these characters.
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

/** Writes some edits to the kept triples, and then shows those as they were before and as they are after. */
export class Revision {
  readonly added: Terms[] = [];
  readonly removed: Terms[] = [];
  readonly #kept: KeptTriples;
  readonly #indexes: Indexes;
  readonly #fresh = new TripleGroup(this.added);
  readonly #unchanged: Reader;
  readonly #unwritten = { added: [] as Triple[], removed: [] as Triple[] };

  constructor(kept: KeptTriples, indexes: Indexes) {
    this.#kept = kept;
    this.#indexes = indexes;
    this.#unchanged = new Reader(kept, indexes, this.#fresh);
  }

  /** Returns whether that changed anything. Each triple may come once, and those of a subject must come together. */
  write(triple: Triple, terms: Terms, isAdded: boolean): boolean {
    // The subject will be asked about anyway. Read first, it has fewer triples, and tells which writes to spare.
    const own = this.#unchanged.beforeWriting(terms[0]);
    if (own) {
      const index = own.findIndex((stored) => stored[1] === terms[1] && stored[2] === terms[2]);
      if (index >= 0 === isAdded) return false;
      if (index >= 0) own.splice(index, 1);
      this.#unwritten[isAdded ? 'added' : 'removed'].push(triple);
    } else if (!(isAdded ? this.#kept.triples.add(triple) : this.#kept.triples.remove(triple))) {
      return false;
    }
    (isAdded ? this.added : this.removed).push(terms);
    return true;
  }

  /** Writes what was held back. Returns the snapshot after the edits, whose `other` is the one before. */
  finish(): Snapshot {
    const { triples, index } = this.#kept;
    triples.removeAll(this.#unwritten.removed);
    triples.addAll(this.#unwritten.added);
    index.removeAll(this.#indexes.keysOf(this.removed));
    index.addAll(this.#indexes.keysOf(this.added));
    // A triple of the edits themselves is often answer enough, and needs no reading.
    const unchangedAnd =
      (own: TripleGroup): Match =>
      (subject, predicate, object, visit) =>
        own.match(subject, predicate, object, visit) || this.#unchanged.match(subject, predicate, object, visit);
    const after = new Snapshot(unchangedAnd(this.#fresh), true);
    after.other = new Snapshot(unchangedAnd(new TripleGroup(this.removed)), false);
    after.other.other = after;
    return after;
  }
}
