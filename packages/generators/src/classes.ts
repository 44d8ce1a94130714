import { tripleOf, type Term, type Triple } from '@sluice/rdf';
import type { Random } from './random.ts';
import { dbo, SUBCLASS_OF } from './vocabulary.ts';
import { properName } from './words.ts';

const PARENTS_OF_NAMED = {
  Thing: 'Thing',
  Agent: 'Thing',
  Place: 'Thing',
  Work: 'Thing',
  Person: 'Agent',
  Athlete: 'Person',
  SoccerPlayer: 'Athlete',
  SoccerClub: 'Agent',
};
const NAMED = Object.keys(PARENTS_OF_NAMED);
const TOP_INVENTED = 4;
const CHILDREN = 6;

/** Every class that has instances, the root first. A class comes after its parent, so there are no cycles. */
export const CLASSES: readonly Term[] = Array.from({ length: 1000 }, (_, index) =>
  dbo(NAMED[index] ?? `${properName(index)}Kind`),
);

const INVENTED = CLASSES.slice(NAMED.length);

/** An invented class with about a quarter of the others below it. */
export const BROAD_CLASS = INVENTED[0] as Term;

export const inventedClass = (random: Random): Term => random.pick(INVENTED);

/** A generated tree of `rdfs:subClassOf` triples. `GeneratedSource` moves a class in it now and then. */
export class ClassHierarchy {
  readonly #parents = new Map<Term, Term>();

  constructor() {
    for (const [name, parent] of Object.entries(PARENTS_OF_NAMED).slice(1)) this.#parents.set(dbo(name), dbo(parent));
    INVENTED.forEach((name, index) => {
      this.#parents.set(name, INVENTED[Math.floor((index - TOP_INVENTED) / CHILDREN)] ?? dbo('Thing'));
    });
  }

  triples(): Triple[] {
    return [...this.#parents].map(([name, parent]) => tripleOf(name, SUBCLASS_OF, parent));
  }

  /** Gives a class another parent. Those near the top, with many below them, move most. */
  move(random: Random): void {
    const index = TOP_INVENTED + random.skewedBelow(INVENTED.length - TOP_INVENTED);
    this.#parents.set(INVENTED[index] as Term, INVENTED[random.below(index)] as Term);
  }
}
