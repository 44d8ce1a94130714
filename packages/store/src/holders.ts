import { type Terms, termsOf, type Triple, tripleOf } from '@sluice/rdf';
import type { IndexedTriples } from './indexed-triples.ts';
import { holderOf, splitAt, storedHolder, type TripleSet, type TripleStorage } from './triples/storage.ts';
import { taggedWith, tagsOf } from './triples/tags.ts';

export interface Holding {
  readonly triple: Triple;
  readonly holder: string;
}

function holdingOf([subject, predicate, third]: Terms): Holding {
  const [object, holder] = splitAt(third, '\t');
  return { triple: tripleOf(subject, predicate, object), holder: holderOf(holder) };
}

/** Which graphs, documents or entities state each of a cohort's kept triples, and the newest version of each such holder. */
export class Holders {
  readonly #holdings: TripleSet;
  /** Leaves out the default graph, which is often the only holder, and is never cleared. */
  readonly #byHolder: TripleSet;
  /** Also of a holder that holds no kept triple: an older version might. */
  readonly #versions: TripleSet;

  constructor(storage: TripleStorage, cohort: number) {
    this.#holdings = storage.set('holdings', cohort);
    this.#byHolder = storage.set('byHolder', cohort);
    this.#versions = storage.set('versions', cohort);
  }

  hold(holder: string, triple: Triple): void {
    this.#change('add', holder, triple);
  }

  /** Returns whether the holder held it. */
  release(holder: string, triple: Triple): boolean {
    return this.#change('remove', holder, triple);
  }

  /** For a triple that is no longer kept, though the source has it. */
  forget(triple: Triple): void {
    for (const holder of tagsOf(this.#holdings, termsOf(triple))) this.release(holderOf(holder), triple);
  }

  isHeld(triple: Triple): boolean {
    return tagsOf(this.#holdings, termsOf(triple), 1).length > 0;
  }

  /** At most `limit` of a holder's triples that have this subject and predicate. */
  heldOf(holder: string, [subject, predicate]: Terms, limit: number): Terms[] {
    const wanted = storedHolder(holder);
    const held: Terms[] = [];
    this.#holdings.match(subject, predicate, (terms) => {
      const [object, own] = splitAt(terms[2], '\t');
      return own === wanted && held.push([subject, predicate, object]) >= limit;
    });
    return held;
  }

  /** What a holder other than the default graph holds, a bounded page at a time. */
  *pages(holder: string): Generator<Triple[]> {
    const key = storedHolder(holder);
    for (const page of this.#byHolder.pages([key, '', ''], true)) {
      const own = page.filter((terms) => terms[0] === key);
      if (own.length === 0) return;
      yield own.map(([, predicate, third]) => {
        const [subject, object] = splitAt(third, ' ');
        return tripleOf(subject, predicate, object);
      });
    }
  }

  /** The holders of the triples from `first` to `last`, both included. */
  between(first: Triple, last: Triple): Holding[] {
    const end = Buffer.from(last);
    const found: Holding[] = [];
    for (const page of this.#holdings.pages(termsOf(first))) {
      const holdings = page.map(holdingOf);
      const isPast = ({ triple }: Holding): boolean => end.compare(Buffer.from(triple)) < 0;
      if (isPast(holdings.at(-1) as Holding)) return found.concat(holdings.slice(0, holdings.findIndex(isPast)));
      found.push(...holdings);
    }
    return found;
  }

  /** The newest version of each holder, a bounded page at a time. */
  *versions(): Generator<{ holder: string; version: string }[]> {
    for (const page of this.#versions.pages())
      yield page.map(([key, , version]) => ({ holder: holderOf(key), version }));
  }

  /** Records the version, unless the holder has had a greater one. Returns whether it did. */
  advance(holder: string, version: string): boolean {
    const key = storedHolder(holder);
    const known: Terms[] = [];
    this.#versions.match(key, '', (terms) => known.push(terms) > 0);
    const [newest] = known;
    if (newest && newest[2] >= version) return newest[2] === version;
    if (newest) this.#versions.remove(newest);
    return this.#versions.add([key, '', version]);
  }

  /**
   * Takes over what another cohort at the same position knows, before its kept triples are copied. On either side, the
   * holders of a triple that was swept out are no longer true, and are left behind.
   */
  absorb(other: Holders, kept: { own: IndexedTriples; other: IndexedTriples }): void {
    for (const { triple, holder } of this.#all()) {
      if (kept.other.has(termsOf(triple)) || !kept.own.has(termsOf(triple))) this.release(holder, triple);
    }
    for (const { triple, holder } of other.#all()) if (kept.other.has(termsOf(triple))) this.hold(holder, triple);
    for (const page of other.versions()) for (const { holder, version } of page) this.advance(holder, version);
  }

  *#all(): Generator<Holding> {
    for (const page of this.#holdings.pages()) yield* page.map(holdingOf);
  }

  #change(action: 'add' | 'remove', holder: string, triple: Triple): boolean {
    const terms = termsOf(triple);
    const key = storedHolder(holder);
    const isChange = this.#holdings[action](taggedWith(terms, key));
    if (isChange && holder !== '') this.#byHolder[action]([key, terms[1], `${terms[0]} ${terms[2]}`]);
    return isChange;
  }
}
