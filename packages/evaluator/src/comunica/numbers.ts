// Comunica holds integers and decimals as doubles, which are exact to 15 digits, and works on doubles as decimals
// with 20 places, so that 1e-30 / 2 is zero. These corrections give each type its own arithmetic.
import { DoubleLiteral } from '@comunica/utils-expression-evaluator';
import { literal, valueOf, XSD, type Term } from '@sluice/rdf';
import { BigNumber } from 'bignumber.js';
import { UNDECIDED, type TermFunction } from '../builtins/forms.ts';
import { isSimpleString } from '../builtins/native.ts';
import { decimalOf, doubleOf, isExact, numericTypeOf, termOf, typed, type NumericType } from './values.ts';

function exactNumber(value: BigNumber, type: NumericType | undefined): Term {
  return typed(type === 'decimal' && value.isInteger() ? value.toFixed(1) : value.toFixed(), type ?? 'integer');
}

const arithmetic =
  (onDoubles: (left: number, right: number) => number, onExact: TermFunction): TermFunction =>
  (left, right) => {
    const leftType = numericTypeOf(left);
    const rightType = numericTypeOf(right);
    if (isExact(leftType) && isExact(rightType)) return onExact(left, right);
    if (!leftType || !rightType || (leftType !== 'double' && rightType !== 'double')) return UNDECIDED;
    return termOf(new DoubleLiteral(onDoubles(doubleOf(left), doubleOf(right))));
  };

const binary =
  (operation: 'plus' | 'minus' | 'times'): TermFunction =>
  (left, right) => {
    const type = numericTypeOf(left) === 'integer' ? numericTypeOf(right) : 'decimal';
    return exactNumber(decimalOf(left)[operation](decimalOf(right)), type);
  };

const unary =
  (operation: (value: BigNumber) => BigNumber): TermFunction =>
  (number) => {
    const type = numericTypeOf(number);
    return isExact(type) ? exactNumber(operation(decimalOf(number)), type) : UNDECIDED;
  };

/** A string is cast by reading it as the type's own lexical form. Comunica reads no "-1" as an integer. */
const castTo =
  (type: NumericType): TermFunction =>
  (term) => {
    const number = isSimpleString(term) ? typed(valueOf(term).trim(), type) : term;
    const from = numericTypeOf(number);
    if (!from) return isSimpleString(term) ? undefined : UNDECIDED;
    if (!isExact(type)) return UNDECIDED;
    if (!isExact(from)) return Number.isFinite(doubleOf(number)) ? UNDECIDED : undefined;
    const value = decimalOf(number);
    return exactNumber(type === 'integer' ? value.integerValue(BigNumber.ROUND_DOWN) : value, type);
  };

export const NUMERIC_CORRECTIONS = {
  '+': arithmetic((left, right) => left + right, binary('plus')),
  '-': arithmetic((left, right) => left - right, binary('minus')),
  '*': arithmetic((left, right) => left * right, binary('times')),
  // SPARQL leaves the precision of a decimal quotient open.
  '/': arithmetic(
    (left, right) => left / right,
    (_dividend, divisor) => (decimalOf(divisor).isZero() ? undefined : UNDECIDED),
  ),
  uminus: unary((value) => value.negated()),
  uplus: unary((value) => value),
  abs: unary((value) => value.abs()),
  ceil: unary((value) => value.integerValue(BigNumber.ROUND_CEIL)),
  floor: unary((value) => value.integerValue(BigNumber.ROUND_FLOOR)),
  round: unary((value) => value.integerValue(BigNumber.ROUND_HALF_CEIL)),
  [`${XSD}integer`]: castTo('integer'),
  [`${XSD}decimal`]: castTo('decimal'),
  [`${XSD}float`]: castTo('float'),
  [`${XSD}double`]: castTo('double'),
  [`${XSD}string`]: (term: Term) =>
    numericTypeOf(term) === 'integer' ? literal(decimalOf(term).toFixed()) : UNDECIDED,
} satisfies Record<string, TermFunction>;
