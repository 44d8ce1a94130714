// Where Comunica departs from SPARQL 1.1. Each correction gives the value, or leaves it to Comunica: `UNDECIDED`.
import { datatypeOf, iri, isBlankNode, isLiteral, languageOf, literal, RDF_NAMESPACE, valueOf, XSD } from '@sluice/rdf';
import type { Term } from '@sluice/rdf';
import type { BigNumber } from 'bignumber.js';
import { matches, replace } from './comunica-regex.ts';
import {
  compareCodePoints,
  compareNumbers,
  decimalOf,
  doubleOf,
  instantOf,
  isExact,
  numericTypeOf,
  operandOf,
  type NumericType,
} from './comunica-values.ts';
import { booleanTerm, isString, TRUE, UNDECIDED, type Outcome, type TermFunction } from './native-expression-forms.ts';
import { isSimpleString } from './native-expression.ts';

const typed = (text: string, type: string): Term => literal(text, { datatype: XSD + type });

const sameKindAs = (model: Term, text: string): Term => literal(text, { language: languageOf(model) });

function exactNumber(value: BigNumber, type: NumericType | undefined): Term {
  return typed(type === 'decimal' && value.isInteger() ? value.toFixed(1) : value.toFixed(), type ?? 'integer');
}

/** Comunica compares strings by the machine's locale, times by its time zone, and long numbers as doubles. */
function compare(left: Term, right: Term): number | undefined {
  if (isSimpleString(left) && isSimpleString(right)) return compareCodePoints(valueOf(left), valueOf(right));
  const [leftType, rightType] = [numericTypeOf(left), numericTypeOf(right)];
  if (leftType && rightType) {
    const order = compareNumbers(doubleOf(left), doubleOf(right));
    const needsDigits = order === 0 && isExact(leftType) && isExact(rightType);
    return needsDigits ? (decimalOf(left).comparedTo(decimalOf(right)) ?? NaN) : order;
  }
  const [from, to] = [instantOf(left), instantOf(right)];
  return from && from.type === to?.type ? compareNumbers(from.seconds, to.seconds) : undefined;
}

const comparison =
  (holds: (order: number) => boolean): TermFunction =>
  (left, right) => {
    const order = compare(left, right);
    return order === undefined ? UNDECIDED : booleanTerm(holds(order));
  };

const equalValues = comparison((order) => order === 0);

/** Even an ill-typed literal equals itself. */
function equal(left: Term, right: Term): Outcome {
  const outcome = equalValues(left, right);
  return outcome === UNDECIDED && left === right ? TRUE : outcome;
}

const arithmetic =
  (operation: 'plus' | 'minus' | 'times'): TermFunction =>
  (left, right) => {
    const [leftType, rightType] = [numericTypeOf(left), numericTypeOf(right)];
    if (!isExact(leftType) || !isExact(rightType)) return UNDECIDED;
    return exactNumber(decimalOf(left)[operation](decimalOf(right)), leftType === rightType ? leftType : 'decimal');
  };

const exactly =
  (operation: (value: BigNumber) => BigNumber): TermFunction =>
  (number) => {
    const type = numericTypeOf(number);
    return isExact(type) ? exactNumber(operation(decimalOf(number)), type) : UNDECIDED;
  };

function divide(dividend: Term, divisor: Term): Outcome {
  const areExact = isExact(numericTypeOf(dividend)) && isExact(numericTypeOf(divisor));
  return areExact && decimalOf(divisor).isZero() ? undefined : UNDECIDED;
}

/** A string is cast by reading it as the type's own lexical form. Comunica reads no "-1" as an integer. */
const castTo =
  (type: NumericType): TermFunction =>
  (term) => {
    const number = isSimpleString(term) ? typed(valueOf(term).replace(/^[ \t\r\n]+|[ \t\r\n]+$/g, ''), type) : term;
    const from = numericTypeOf(number);
    if (!from) return isSimpleString(term) ? undefined : UNDECIDED;
    if (!isExact(type)) return UNDECIDED;
    if (!isExact(from)) return Number.isFinite(doubleOf(number)) ? UNDECIDED : undefined;
    // Mode 1 rounds towards zero.
    return exactNumber(type === 'integer' ? decimalOf(number).integerValue(1) : decimalOf(number), type);
  };

function substring(text: Term, start: Term, length?: Term): Outcome {
  if (!isString(text) || [start, length ?? start].some((term) => numericTypeOf(term) !== 'integer')) return undefined;
  const from = doubleOf(start) - 1;
  const to = length === undefined ? Infinity : from + doubleOf(length);
  return sameKindAs(text, [...valueOf(text)].slice(Math.max(from, 0), Math.max(to, 0)).join(''));
}

/** A match at the very start keeps the language tag. */
function before(text: Term, sought: Term): Outcome {
  const areCompatible = isString(text) && isString(sought) && ['', languageOf(text)].includes(languageOf(sought));
  return areCompatible && valueOf(text).startsWith(valueOf(sought)) ? sameKindAs(text, '') : UNDECIDED;
}

function concat(...parts: Term[]): Outcome {
  if (!parts.every(isString)) return undefined;
  const [language, ...others] = new Set(parts.map(languageOf));
  return literal(parts.map(valueOf).join(''), others.length === 0 ? { language } : {});
}

/** Comunica leaves `/`, `?`, `&` and the other reserved characters as they are. */
function encodeForUri(text: Term): Outcome {
  if (!isString(text)) return undefined;
  const escape = (character: string) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
  return literal(encodeURIComponent(valueOf(text)).replace(/[!'()*]/g, escape));
}

const LANGUAGE_TAG = /^"[a-zA-Z]+(-[a-zA-Z0-9]+)*"$/;

function withDatatype(text: Term, datatype: Term): Outcome {
  if (!isSimpleString(text) || isLiteral(datatype) || isBlankNode(datatype)) return undefined;
  if (valueOf(datatype) === `${RDF_NAMESPACE}langString`) return undefined;
  return literal(valueOf(text), { datatype: valueOf(datatype) });
}

/** Comunica respells dates and durations, and has no lexical form or datatype for an ill-typed literal. */
const ACCESSORS: Record<string, TermFunction> = {
  str: (term) => (isBlankNode(term) ? undefined : literal(valueOf(term))),
  datatype: (term) => (isLiteral(term) ? iri(datatypeOf(term)) : undefined),
  isnumeric: (term) => booleanTerm(numericTypeOf(term) !== undefined),
};

export const CORRECTIONS = new Map<string, TermFunction>(
  Object.entries({
    ...ACCESSORS,
    '=': equal,
    '<': comparison((order) => order < 0),
    '>': comparison((order) => order > 0),
    '<=': comparison((order) => order <= 0),
    '>=': comparison((order) => order >= 0),
    '+': arithmetic('plus'),
    '-': arithmetic('minus'),
    '*': arithmetic('times'),
    '/': divide,
    uminus: exactly((value) => value.negated()),
    uplus: exactly((value) => value),
    abs: exactly((value) => value.abs()),
    [`${XSD}integer`]: castTo('integer'),
    [`${XSD}decimal`]: castTo('decimal'),
    [`${XSD}float`]: castTo('float'),
    [`${XSD}double`]: castTo('double'),
    [`${XSD}string`]: (term) => (numericTypeOf(term) === 'integer' ? literal(decimalOf(term).toFixed()) : UNDECIDED),
    [`${XSD}dateTime`]: (term) =>
      isSimpleString(term) && !operandOf(typed(valueOf(term), 'dateTime')) ? undefined : UNDECIDED,
    substr: substring,
    strbefore: before,
    concat,
    encode_for_uri: encodeForUri,
    regex: matches,
    replace,
    strdt: withDatatype,
    strlang: (_text, tag) => (LANGUAGE_TAG.test(tag) ? UNDECIDED : undefined),
  } satisfies Record<string, TermFunction>),
);
