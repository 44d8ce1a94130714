import type { Edit, Triple } from '@sluice/rdf';
import type { KeptTriples } from '@sluice/store';

/** What an edit does to the source as a whole, which has a triple while any graph or document holds it. */
export function* onUnion(edit: Edit, kept: KeptTriples, isKept: (triple: Triple) => boolean): Generator<Edit> {
  void [kept, isKept];
  yield edit;
}
