/** So few terms that random patterns match random data, and random data has cycles. */
import fc from 'fast-check';
import { named, typed } from './query.ts';

/** Draws by weight, and shrinks towards the first choice. */
export const weighted = <Value>(...choices: [number, fc.Arbitrary<Value>][]) =>
  fc.oneof({ withCrossShrink: true }, ...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));

export const oneIn = (count: number) => fc.nat(count - 1).map((drawn) => drawn === count - 1);

export const sometimes = <Value>(count: number, arbitrary: fc.Arbitrary<Value>) =>
  weighted<Value | undefined>([count - 1, fc.constant(undefined)], [1, arbitrary]);

export const listOf = <Value>(arbitrary: fc.Arbitrary<Value>, minLength: number, maxLength: number) =>
  fc.array(arbitrary, { minLength, maxLength, size: 'max' });

export const NODES = ['a', 'b', 'c'].map(named);
export const PREDICATES = ['p', 'q', 'r'].map(named);

export const predicate = fc.constantFrom(...[...'pppqqqr'].map(named));

/** Now and then a predicate is a node too, so that a variable can be both. */
export const iri = fc.constantFrom(...[...'aaaabbbbcccp'].map(named));

export const literal = fc.constantFrom('"x"', '"x"@en', '"y z"@de', '""', typed(1, 'integer'), typed(2, 'integer'));

/** Equal in value to another literal. Oxigraph would respell them. */
export const RESPELLED = [typed('01', 'integer'), typed('+2', 'integer'), typed('1.0', 'decimal')];

/** No source has it. */
export const ABSENT = named('z');

/** A term of a query. */
export const constant = weighted([10, iri], [4, literal], [1, fc.constant(ABSENT)]);
