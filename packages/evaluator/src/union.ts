import { type Edit, termsOf, type Triple } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';
import type { NearMissCounter } from './near-misses.ts';
import type { Router } from './router.ts';

const plain = (action: 'add' | 'remove', triples: Triple[]): Edit => ({
  action,
  triples,
  statements: triples.length,
  malformed: [],
});

/**
 * Turns an edit of one holder (a graph or a document) into edits of the whole source, which has a triple while any
 * holder has it. Holders are written at once, whereas the kept triples may lag behind by some edits.
 */
export function* onUnion(
  edit: Edit,
  kept: KeptTriples,
  router: Router,
  nearMisses: NearMissCounter,
): Generator<Edit, void, void> {
  const { holder, version } = edit;
  if (holder === undefined) return yield edit;
  const { holders } = kept;
  if (version !== undefined && !holders.advance(holder, version)) return;

  const released = (triples: Triple[]): Edit => {
    const unheld: Triple[] = [];
    for (const triple of triples) {
      const wasOwn = holders.release(holder, triple);
      if (!holders.isHeld(triple)) unheld.push(triple);
      else if (!wasOwn && edit.action === 'remove' && !edit.staying) nearMisses.missedBy(holder, triple, kept);
    }
    return plain('remove', unheld);
  };

  if (edit.action === 'clear') {
    if (edit.subjects.length > 0) yield { action: 'clear', subjects: edit.subjects, malformed: [] };
    for (const start of edit.presumed ?? []) for (const page of kept.triples.pages(start)) yield released(page);
    for (const page of holders.pages(holder)) yield released(page);
    return;
  }
  const triples = edit.triples.filter((triple) => {
    const terms = termsOf(triple);
    return router.subscribersOf(terms) !== undefined || (edit.action === 'remove' && router.mayKeepVariantOf(terms));
  });
  if (edit.action === 'add') {
    for (const triple of triples) holders.hold(holder, triple);
    yield plain('add', triples);
  } else {
    const removal = released(triples);
    if (!edit.staying) yield removal;
  }
}
