import type { Term, Terms, Triple } from '@sluice/rdf';
import { FURTHER_ORDERS, type FurtherOrder, Indexes } from './indexes.ts';
import type { Connection } from './sqlite/connection.ts';
import { linePages } from './triples/lines.ts';
import { splitAt, type TripleSet, type TripleStorage, type Visit } from './triples/storage.ts';

const inOrder = (order: FurtherOrder, [subject, predicate, object]: Terms): Terms =>
  order === 'byObject' ? [object, predicate, subject] : [predicate, predicate, `${subject} ${object}`];

/**
 * One cohort's kept triples. All are sorted by subject, and those that its `Indexes` name are also stored by object or by
 * predicate. Adding or removing a triple keeps every order up to date.
 */
export class IndexedTriples {
  readonly #connection: Connection;
  readonly #cohort: number;
  readonly #bySubject: TripleSet;
  readonly #further: Record<FurtherOrder, TripleSet>;
  #knownIndexes: Indexes | undefined;

  constructor(connection: Connection, storage: TripleStorage, cohort: number) {
    this.#connection = connection;
    this.#cohort = cohort;
    this.#bySubject = storage.set('kept', cohort);
    this.#further = { byObject: storage.set('byObject', cohort), byPredicate: storage.set('byPredicate', cohort) };
  }

  has(terms: Terms): boolean {
    return this.#bySubject.has(terms);
  }

  /** Returns whether the triple is new. */
  add(terms: Terms): boolean {
    if (!this.#bySubject.add(terms)) return false;
    this.#addToFurther(terms);
    return true;
  }

  /** Adds different triples, none of which is there. It is fastest if each subject's triples are together. */
  addNew(triples: readonly Terms[]): void {
    this.#bySubject.addNew(triples);
    for (const terms of triples) this.#addToFurther(terms);
  }

  /** Returns whether the triple was there. */
  remove(terms: Terms): boolean {
    if (!this.#bySubject.remove(terms)) return false;
    const indexes = this.#indexes;
    if (indexes.covers('byObject', terms[1])) this.#further.byObject.remove(inOrder('byObject', terms));
    if (indexes.covers('byPredicate', terms[1])) this.#further.byPredicate.remove(inOrder('byPredicate', terms));
    return true;
  }

  /**
   * Visits the triples that have the given terms, in any order, and returns whether a visit stopped it. Without a subject
   * or a fitting index, it reads all triples. A visit must not change them.
   */
  match(subject: Term | undefined, predicate: Term | undefined, object: Term | undefined, visit: Visit): boolean {
    if (subject !== undefined && object === undefined) return this.#bySubject.match(subject, predicate, visit);
    if (subject !== undefined && predicate !== undefined && object !== undefined) {
      const terms: Terms = [subject, predicate, object];
      return this.has(terms) && visit(terms);
    }
    return this.#search(subject, predicate, object, visit);
  }

  /** The triples that start with `prefix` and come after the triple `after`, in order, a bounded page at a time. */
  pages(prefix = '', after = ''): Iterable<Triple[]> {
    return linePages(this.#bySubject, { prefix, after });
  }

  /** Builds each further order again that does not hold just what is wanted. With `mayHoldMore`, only one that lacks some. */
  setIndexes(wanted: Indexes, { mayHoldMore = false } = {}): void {
    const present = this.#indexes;
    const differing = FURTHER_ORDERS.filter(
      (order) => !present.includes(wanted, order) || !wanted.includes(present, order),
    );
    if (differing.every((order) => mayHoldMore && present.includes(wanted, order))) return;
    for (const order of differing) this.#further[order].clear();
    for (const page of this.#bySubject.pages()) {
      for (const order of differing) {
        for (const terms of page) if (wanted.covers(order, terms[1])) this.#further[order].add(inOrder(order, terms));
      }
    }
    this.#connection.run('UPDATE cohorts SET indexes = ? WHERE id = ?', wanted.toString(), this.#cohort);
    this.#knownIndexes = Indexes.parse(wanted.toString());
  }

  get #indexes(): Indexes {
    return (this.#knownIndexes ??= Indexes.parse(
      this.#connection.column<string | null>('SELECT indexes FROM cohorts WHERE id = ?', this.#cohort)[0] ?? '{}',
    ));
  }

  #addToFurther(terms: Terms): void {
    const indexes = this.#indexes;
    if (indexes.covers('byObject', terms[1])) this.#further.byObject.add(inOrder('byObject', terms));
    if (indexes.covers('byPredicate', terms[1])) this.#further.byPredicate.add(inOrder('byPredicate', terms));
  }

  #search(subject: Term | undefined, predicate: Term | undefined, object: Term | undefined, visit: Visit): boolean {
    if (subject === undefined && object !== undefined && this.#indexes.covers('byObject', predicate)) {
      return this.#further.byObject.match(object, predicate, (found) => visit([found[2], found[1], object]));
    }
    const visitFitting: Visit = (terms) =>
      terms[1] === (predicate ?? terms[1]) && terms[2] === (object ?? terms[2]) && visit(terms);
    if (subject !== undefined) return this.#bySubject.match(subject, predicate, visitFitting);
    if (predicate !== undefined && this.#indexes.covers('byPredicate', predicate)) {
      return this.#further.byPredicate.match(predicate, predicate, (found) => {
        const [own, other] = splitAt(found[2], ' ');
        return visitFitting([own, predicate, other]);
      });
    }
    for (const page of this.#bySubject.pages()) if (page.some(visitFitting)) return true;
    return false;
  }
}
