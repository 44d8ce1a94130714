// Sets of terms, and the filters on triples that are made of three of them.
import { datatypeOf, INTEGER_RANGES, isLiteral, type Term, type Triple, valueOf, XSD } from '@sluice/rdf';

/** Terms by their {@link keyOf}. `undefined` stands for all terms. */
export type TermSet = ReadonlySet<Term> | undefined;

/** The triples whose subject, predicate and object are each in their set. */
export type TripleFilter = readonly [subjects: TermSet, predicates: TermSet, objects: TermSet];

export const EVERY_TRIPLE: TripleFilter = [undefined, undefined, undefined];

const OTHER_VALUE = `""^^<${XSD}anySimpleType>`;

/**
 * Oxigraph takes `"01"^^xsd:int` and `1` for one term, and so for other datatypes of XML Schema. Terms that it may take
 * for one have the same key: an integer's is its plain spelling, and all other values share one.
 */
export function keyOf(term: Term): Term {
  if (!isLiteral(term) || !term.endsWith('>')) return term;
  const datatype = datatypeOf(term);
  if (!datatype.startsWith(XSD)) return term;
  const [, sign, digits] = /^(?:\+|(-))?0*(\d+)$/.exec(valueOf(term)) ?? [];
  if (digits === undefined || !Object.hasOwn(INTEGER_RANGES, datatype.slice(XSD.length))) return OTHER_VALUE;
  return `"${digits === '0' ? '' : (sign ?? '')}${digits}"^^<${XSD}integer>`;
}

/** Whether a key stands for one spelling only. */
export const isExact = (key: Term): boolean => !isLiteral(key) || !key.includes(`"^^<${XSD}`);

export function intersection(one: TermSet, other: TermSet): TermSet {
  if (!one || !other || one === other) return one ?? other;
  const [smaller, larger] = one.size <= other.size ? [one, other] : [other, one];
  const common = [...smaller].filter((term) => larger.has(term));
  return common.length === smaller.size ? smaller : new Set(common);
}

export function union(sets: readonly TermSet[]): TermSet {
  if (sets.length === 1) return sets[0];
  return sets.every((set) => set !== undefined) ? new Set(sets.flatMap((set) => [...set])) : undefined;
}

function isSubset(part: TermSet, whole: TermSet): boolean {
  if (!whole || part === whole) return true;
  return part !== undefined && part.size <= whole.size && [...part].every((term) => whole.has(term));
}

/** Whether `wide` passes every triple that `narrow` does. */
export const covers = (wide: TripleFilter, narrow: TripleFilter): boolean =>
  wide.every((set, position) => isSubset(narrow[position], set));

export const passesAll = (filter: TripleFilter): boolean => filter.every((set) => !set);

export const passesNone = (filter: TripleFilter): boolean => filter.some((set) => set?.size === 0);

export type TripleTest = (triple: Triple) => boolean;

const onlyTermOf = (set: TermSet): Term | undefined => (set?.size === 1 ? [...set][0] : undefined);

/** A scan runs this on every triple, so a single predicate or object is compared in place. */
export function testOf([subjects, predicates, objects]: TripleFilter): TripleTest {
  const predicate = onlyTermOf(predicates);
  const object = onlyTermOf(objects);
  const ending = object !== undefined && isExact(object) ? ` ${object} .` : undefined;
  return (triple) => {
    if (ending !== undefined && !triple.endsWith(ending)) return false;
    const afterSubject = triple.indexOf(' ');
    if (predicate !== undefined && !triple.startsWith(predicate, afterSubject + 1)) return false;
    const afterPredicate = triple.indexOf(' ', afterSubject + 1);
    return (
      (!predicates || predicate !== undefined || predicates.has(triple.slice(afterSubject + 1, afterPredicate))) &&
      (!subjects || subjects.has(triple.slice(0, afterSubject))) &&
      (!objects || ending !== undefined || objects.has(keyOf(triple.slice(afterPredicate + 1, -2))))
    );
  };
}

/** A copy that shares no memory with a longer text, from which the original may have been cut. */
export const detached = (text: string): string => ` ${text}`.slice(1);
