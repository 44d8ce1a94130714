import type { Term } from '@sluice/rdf';

/** A SPARQL expression as a function of its arguments. The planner has already resolved `BOUND` and `EXISTS`. */
export type Expression =
  | { readonly kind: 'term'; readonly term: Term }
  | { readonly kind: 'argument'; readonly index: number }
  /** A variable that is certainly unbound. */
  | { readonly kind: 'unbound' }
  /**
   * Named as in sparqljs, in lower case. The list of `in` and `notin` follows the first operand. `shownAs` is a short
   * name for a long expression that the author did not write.
   */
  | {
      readonly kind: 'operator';
      readonly operator: string;
      readonly operands: readonly Expression[];
      readonly shownAs?: string;
    }
  | { readonly kind: 'call'; readonly iri: string; readonly operands: readonly Expression[] };
