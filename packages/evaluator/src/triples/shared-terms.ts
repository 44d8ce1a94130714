import { interned } from '@sluice/base';
import type { Term, Terms, Triple } from '@sluice/rdf';

const MAX_PREDICATES = 20_000;

// It is module-level because every evaluator shares it, and that is safe: it is bounded, and decides only which of two
// equal strings is returned.
const predicates = new Map<Term, Term>();

/** Like `termsOf`, for a triple whose subject is known. The predicate is interned, since it will be compared often. */
export function sharedTermsOf(triple: Triple, subject: Term): Terms {
  const afterPredicate = triple.indexOf(' ', subject.length + 1);
  const written = triple.slice(subject.length + 1, afterPredicate);
  let predicate = predicates.get(written);
  if (predicate === undefined) {
    if (predicates.size > MAX_PREDICATES) predicates.clear();
    predicate = interned(written);
    predicates.set(predicate, predicate);
  }
  return [subject, predicate, triple.slice(afterPredicate + 1, -2)];
}
