// A near miss is a removal that finds nothing, while its subject and predicate have a twin: a literal that means the
// same and is spelled otherwise. The source has probably lost that twin, and the replica keeps it.
import { groupBy } from '@sluice/base';
import {
  canonicalTriple,
  isLiteral,
  likenessOf,
  mayBeAlike,
  type Term,
  type Terms,
  termsOf,
  type Triple,
  tripleOf,
} from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import type { Step, Verdict } from './pending-edits.ts';
import type { Router } from './router.ts';
import type { Snapshot } from './snapshot.ts';

/** A removal that misses costs a look at no more than so many objects of its subject and predicate. */
const MOST_OBJECTS = 10_000;
/** With more misses of one subject and predicate, comparing each with each literal costs more than it saves. */
const FEW_MISSES = 8;

export interface NearMiss {
  readonly removed: Triple;
  readonly kept: Triple;
}

export interface NearMisses {
  readonly count: number;
  /** The first that canonical spellings would have prevented, and the first that they would not. */
  readonly respelled?: NearMiss | undefined;
  readonly other?: NearMiss | undefined;
}

interface Miss {
  readonly triple: Triple;
  /** Of its last verdict in the portion. */
  readonly index: number;
  readonly terms: Terms;
  readonly step: Step;
  readonly isKept: boolean;
}

/** A literal that a subject and predicate had before some edits, or that those edits speak of. */
interface Neighbour {
  readonly object: Term;
  wasPresent: boolean;
  verdict?: Verdict;
}

/**
 * Whether a twin outlasts the removal. It does not count if the removal's own changeset goes on to add or remove it: that
 * changeset respells the value. An unkept triple may well have been in the source, so for one the order is of no account.
 */
function isLeftBehind({ wasPresent, verdict }: Neighbour, { step, isKept }: Miss): boolean {
  for (let one = verdict; one; one = one.previous) {
    const isEarlier = one.step.order < step.order;
    if (one.step.changeset === step.changeset && !(isEarlier && isKept)) return false;
    if (isEarlier) return one.isPresent;
  }
  return wasPresent;
}

function isAddedBefore(verdict: Verdict, order: number): boolean {
  for (let one: Verdict | undefined = verdict; one; one = one.previous) {
    if (one.isPresent && one.step.order < order) return true;
  }
  return false;
}

/** The literals that could be twins of these misses, which have one subject and predicate. */
function neighboursOf(misses: readonly Miss[], portion: readonly Verdict[], before: Snapshot): Neighbour[] {
  const { triple, index, terms } = misses[0] as Miss;
  const [subject, predicate] = terms;
  const mayBeTwin = (object: Term): boolean =>
    misses.length > FEW_MISSES || misses.some((miss) => object !== miss.terms[2] && mayBeAlike(object, miss.terms[2]));
  let neighbours: Map<Term, Neighbour> | undefined;
  let seen = 0;
  before.match(subject, predicate, undefined, (stored) => {
    const object = stored[2];
    if (isLiteral(object) && mayBeTwin(object)) (neighbours ??= new Map()).set(object, { object, wasPresent: true });
    return ++seen >= MOST_OBJECTS;
  });

  // The portion is in key order, so the verdicts on the other literals lie around that on the miss.
  const objectStart = subject.length + predicate.length + 2;
  const prefix = triple.slice(0, objectStart + 1);
  const isAround = (at: number): boolean => portion[at]?.triple.slice(0, prefix.length) === prefix;
  const lastMiss = misses.reduce((order, { step }) => Math.max(order, step.order), 0);
  let at = index;
  while (at > 0 && isAround(at - 1)) at--;
  for (; isAround(at); at++) {
    const verdict = portion[at] as Verdict;
    if (!neighbours && !isAddedBefore(verdict, lastMiss)) continue;
    const object = verdict.triple.slice(objectStart, -2);
    if (!mayBeTwin(object)) continue;
    neighbours ??= new Map();
    neighbours.set(object, { object, wasPresent: neighbours.has(object), verdict });
  }
  return neighbours ? [...neighbours.values()] : [];
}

/** Counts the near misses of one evaluation. Removals that find their triple cost it no look-up. */
export class NearMissCounter {
  readonly bySubscription = new Map<number, number>();
  readonly found: { -readonly [Key in keyof NearMisses]: NearMisses[Key] } = { count: 0 };
  readonly #router: Router;
  /** Those of the portion under way, in its order. Each list has one subject and predicate. */
  #misses: Miss[][] = [];

  constructor(router: Router) {
    this.#router = router;
  }

  /** Takes the last verdict on a triple. `wasPresent` is `undefined` if no interest keeps the triple. */
  note(verdict: Verdict, index: number, terms: Terms, wasPresent: boolean | undefined): void {
    if (!isLiteral(terms[2])) return;
    const isKept = wasPresent !== undefined;
    for (let one: Verdict | undefined = verdict; one; one = one.previous) {
      if (one.isPresent || (one.previous?.isPresent ?? wasPresent)) continue;
      if (!isKept && !this.#router.mayKeepTwinOf(terms)) return;
      const miss = { triple: verdict.triple, index, terms, step: one.step, isKept };
      const last = this.#misses.at(-1);
      if (last?.[0]?.terms[0] === terms[0] && last[0].terms[1] === terms[1]) last.push(miss);
      else this.#misses.push([miss]);
    }
  }

  /** Looks for the twins of what was noted. `before` shows the kept triples as they were before the portion. */
  settle(portion: readonly Verdict[], before: Snapshot): void {
    for (const misses of this.#misses) this.#compare(misses, neighboursOf(misses, portion, before));
    this.#misses = [];
  }

  /** For a removal that its holder does not hold. Another holder does, so the kept triples do not show the miss. */
  missedBy(holder: string, triple: Triple, { holders }: KeptTriples): void {
    const [subject, predicate, object] = termsOf(triple);
    if (!isLiteral(object)) return;
    const likeness = likenessOf(object);
    const held = holders.startingWith(holder, `${subject} ${predicate} "`, MOST_OBJECTS).map(termsOf);
    this.#count(
      triple,
      held.filter((terms) => likenessOf(terms[2]) === likeness),
    );
  }

  #compare(misses: readonly Miss[], neighbours: readonly Neighbour[]): void {
    if (neighbours.length === 0) return;
    const alike = groupBy(neighbours, ({ object }) => likenessOf(object));
    for (const miss of misses) {
      const [subject, predicate, missed] = miss.terms;
      const twins = alike.get(likenessOf(missed))?.filter((one) => one.object !== missed && isLeftBehind(one, miss));
      if (twins)
        this.#count(
          miss.triple,
          twins.map(({ object }) => [subject, predicate, object]),
        );
    }
  }

  #count(removed: Triple, twins: readonly Terms[]): void {
    const keepersOf = (twin: Terms) => [...(this.#router.keepersOf(twin)?.subscriptions ?? [])];
    const twin = twins.find((one) => keepersOf(one).length > 0);
    if (!twin) return;
    for (const id of new Set(twins.flatMap(keepersOf))) {
      this.bySubscription.set(id, (this.bySubscription.get(id) ?? 0) + 1);
    }
    const kept = tripleOf(...twin);
    this.found.count++;
    this.found[canonicalTriple(removed) === canonicalTriple(kept) ? 'respelled' : 'other'] ??= { removed, kept };
  }
}
