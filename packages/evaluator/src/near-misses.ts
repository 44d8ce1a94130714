// A near miss is a removal that finds nothing, while its subject and predicate have a variant: a literal that means the
// same and is spelled differently. The source has probably lost that variant, and the replica still has it.
import { groupBy } from '@sluice/base';
import {
  canonicalTriple,
  isLiteral,
  similarityKey,
  mayBeSimilar,
  type Term,
  type Terms,
  termsOf,
  type Triple,
  tripleOf,
} from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import type { Router } from './router.ts';
import { type EditSequence, MAX_UNSORTED, type TripleEdit } from './triples/pending-edits.ts';
import type { Snapshot } from './triples/snapshot.ts';

/** For a removal that finds nothing, at most this many objects of its subject and predicate are compared. */
const MAX_OBJECTS = 10_000;
/** With more misses of one subject and predicate, comparing each with each literal costs more than it saves. */
const FEW_MISSES = 8;

export interface NearMiss {
  readonly removed: Triple;
  readonly kept: Triple;
}

export interface NearMisses {
  readonly count: number;
  /** The first near miss that canonical spellings would have prevented, and the first that they would not. */
  readonly respelled?: NearMiss | undefined;
  readonly other?: NearMiss | undefined;
}

interface Miss {
  readonly triple: Triple;
  /** The index, in the portion, of the triple's last edit. */
  readonly index: number;
  readonly terms: Terms;
  readonly sequence: EditSequence;
  readonly isKept: boolean;
}

/** A literal that a subject and predicate had before the portion, or that the portion's edits add or remove. */
interface Variant {
  readonly object: Term;
  wasPresent: boolean;
  tripleEdit?: TripleEdit;
}

/**
 * Whether a variant is still present after the removal. It does not count if the removal's own changeset later adds or
 * removes it, since that changeset respells the value. If the removed triple is not kept, it may well have been in the
 * source, so the order within the changeset does not matter.
 */
function isLeftBehind({ wasPresent, tripleEdit }: Variant, { sequence, isKept }: Miss): boolean {
  for (let one = tripleEdit; one; one = one.previous) {
    const isEarlier = one.sequence.order < sequence.order;
    if (one.sequence.changeset === sequence.changeset && !(isEarlier && isKept)) return false;
    if (isEarlier) return one.isPresent;
  }
  return wasPresent;
}

function isAddedBefore(tripleEdit: TripleEdit, order: number): boolean {
  for (let one: TripleEdit | undefined = tripleEdit; one; one = one.previous) {
    if (one.isPresent && one.sequence.order < order) return true;
  }
  return false;
}

/** The literals that could be variants of these misses, which share a subject and a predicate. */
function possibleVariantsOf(misses: readonly Miss[], portion: readonly TripleEdit[], before: Snapshot): Variant[] {
  const { triple, index, terms } = misses[0] as Miss;
  const [subject, predicate] = terms;
  const mayBeVariant = (object: Term): boolean =>
    misses.length > FEW_MISSES ||
    misses.some((miss) => object !== miss.terms[2] && mayBeSimilar(object, miss.terms[2]));
  let variants: Map<Term, Variant> | undefined;
  let seen = 0;
  before.match(subject, predicate, undefined, (stored) => {
    const object = stored[2];
    if (isLiteral(object) && mayBeVariant(object)) {
      variants ??= new Map();
      variants.set(object, { object, wasPresent: true });
    }
    return ++seen >= MAX_OBJECTS;
  });

  // A subject's edits are together. Where it has many they are sorted, and those of its other literals are next to the miss.
  const objectStart = subject.length + predicate.length + 2;
  const prefix = triple.slice(0, objectStart + 1);
  const isSibling = (at: number): boolean => portion[at]?.triple.slice(0, prefix.length) === prefix;
  const isAround = (at: number): boolean =>
    portion[at]?.subject === subject && (Math.abs(at - index) < MAX_UNSORTED || isSibling(at));
  const lastMiss = misses.reduce((order, { sequence }) => Math.max(order, sequence.order), 0);
  let at = index;
  while (at > 0 && isAround(at - 1)) at--;
  for (; isAround(at); at++) {
    const tripleEdit = portion[at] as TripleEdit;
    if ((!variants && !isAddedBefore(tripleEdit, lastMiss)) || !isSibling(at)) continue;
    const object = tripleEdit.triple.slice(objectStart, -2);
    if (!mayBeVariant(object)) continue;
    variants ??= new Map();
    variants.set(object, { object, wasPresent: variants.has(object), tripleEdit });
  }
  return variants ? [...variants.values()] : [];
}

/**
 * Counts the near misses of one call of `Evaluator.evaluate`: removals that find nothing because the kept literal is
 * spelled differently. For each portion, the evaluator calls `addRemoval` while it writes, and `findVariants`
 * afterwards. A removal that finds its triple costs no look-up.
 */
export class NearMissCounter {
  readonly bySubscription = new Map<number, number>();
  readonly found: { -readonly [Key in keyof NearMisses]: NearMisses[Key] } = { count: 0 };
  readonly #router: Router;
  /** The misses of the current portion, in its order, grouped by subject and predicate. */
  #misses: Miss[][] = [];

  constructor(router: Router) {
    this.#router = router;
  }

  /**
   * Takes a triple's last edit, and records those of its removals that missed. `wasPresent` is `undefined` if no
   * interest keeps it.
   */
  addRemoval(tripleEdit: TripleEdit, index: number, terms: Terms, wasPresent: boolean | undefined): void {
    if (!isLiteral(terms[2])) return;
    const isKept = wasPresent !== undefined;
    for (let one: TripleEdit | undefined = tripleEdit; one; one = one.previous) {
      if (one.isPresent || (one.previous?.isPresent ?? wasPresent)) continue;
      if (!isKept && !this.#router.mayKeepVariantOf(terms)) return;
      const miss = { triple: tripleEdit.triple, index, terms, sequence: one.sequence, isKept };
      const last = this.#misses.at(-1);
      if (last?.[0]?.terms[0] === terms[0] && last[0].terms[1] === terms[1]) last.push(miss);
      else this.#misses.push([miss]);
    }
  }

  /**
   * Counts the recorded misses that have a variant. `before` shows the kept triples as they were before the portion.
   */
  findVariants(portion: readonly TripleEdit[], before: Snapshot): void {
    for (const misses of this.#misses) this.#compare(misses, possibleVariantsOf(misses, portion, before));
    this.#misses = [];
  }

  /** Checks a removal of a triple that only other holders have. The kept triples alone would not show that miss. */
  missedBy(holder: string, triple: Triple, { holders }: KeptTriples): void {
    const missed = termsOf(triple);
    if (!isLiteral(missed[2])) return;
    const likeness = similarityKey(missed[2]);
    const held = holders.heldOf(holder, missed, MAX_OBJECTS);
    this.#count(
      triple,
      held.filter((terms) => isLiteral(terms[2]) && similarityKey(terms[2]) === likeness),
    );
  }

  #compare(misses: readonly Miss[], variants: readonly Variant[]): void {
    if (variants.length === 0) return;
    const alike = groupBy(variants, ({ object }) => similarityKey(object));
    for (const miss of misses) {
      const [subject, predicate, missed] = miss.terms;
      const leftBehind = alike
        .get(similarityKey(missed))
        ?.filter((one) => one.object !== missed && isLeftBehind(one, miss));
      if (leftBehind)
        this.#count(
          miss.triple,
          leftBehind.map(({ object }) => [subject, predicate, object]),
        );
    }
  }

  #count(removed: Triple, leftBehind: readonly Terms[]): void {
    const subscribersOf = (variant: Terms) => [...(this.#router.subscribersOf(variant)?.subscriptions ?? [])];
    const variant = leftBehind.find((one) => subscribersOf(one).length > 0);
    if (!variant) return;
    for (const id of new Set(leftBehind.flatMap(subscribersOf))) {
      this.bySubscription.set(id, (this.bySubscription.get(id) ?? 0) + 1);
    }
    const kept = tripleOf(...variant);
    this.found.count++;
    this.found[canonicalTriple(removed) === canonicalTriple(kept) ? 'respelled' : 'other'] ??= { removed, kept };
  }
}
