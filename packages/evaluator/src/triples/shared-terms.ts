import type { Term, Terms, Triple } from '@sluice/rdf';

// The interned strings of `sharedTermsOf`. They are module-level because every reader of triples shares them, and that is
// safe: they are bounded, and decide only which of two equal strings is returned.
const predicates = new Map<Term, Term>();
let lastSubject = ' ';

/** Like `termsOf`, but interns predicates and repeated subjects, since identical strings compare and hash fastest. */
export function sharedTermsOf(triple: Triple): Terms {
  const afterSubject = triple.indexOf(' ');
  const afterPredicate = triple.indexOf(' ', afterSubject + 1);
  const subject = triple.slice(0, afterSubject);
  if (subject !== lastSubject) lastSubject = subject;
  const written = triple.slice(afterSubject + 1, afterPredicate);
  let predicate = predicates.get(written);
  if (predicate === undefined) {
    if (predicates.size > 10_000) predicates.clear();
    // A copy, since a slice would keep its whole triple in memory.
    predicate = Buffer.from(written).toString();
    predicates.set(predicate, predicate);
  }
  return [lastSubject, predicate, triple.slice(afterPredicate + 1, -2)];
}
