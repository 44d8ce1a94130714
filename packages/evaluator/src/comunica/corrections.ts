// Where Comunica departs from SPARQL 1.1. Each correction returns the value, or `UNDECIDED` to leave it to Comunica.
import { datatypeOf, iri, isBlankNode, isLiteral, languageOf, literal, RDF_NAMESPACE, valueOf, XSD } from '@sluice/rdf';
import type { Term } from '@sluice/rdf';
import { BigNumber } from 'bignumber.js';
import { booleanTerm, isString, TRUE, UNDECIDED, type Outcome, type TermFunction } from '../builtins/forms.ts';
import { isSimpleString } from '../builtins/native.ts';
import { NUMERIC_CORRECTIONS } from './numbers.ts';
import { matches, replace } from './regex.ts';
import {
  compareCodePoints,
  compareNumbers,
  decimalOf,
  doubleOf,
  instantOf,
  isExact,
  numericTypeOf,
  operandOf,
  typed,
} from './values.ts';

const sameKindAs = (model: Term, text: string): Term => literal(text, { language: languageOf(model) });

/** Comunica compares strings by the machine's locale, times by its time zone, and long numbers as doubles. */
function compare(left: Term, right: Term): number | undefined {
  if (isSimpleString(left) && isSimpleString(right)) return compareCodePoints(valueOf(left), valueOf(right));
  const leftType = numericTypeOf(left);
  const rightType = numericTypeOf(right);
  if (leftType && rightType) {
    const order = compareNumbers(doubleOf(left), doubleOf(right));
    const needsDigits = order === 0 && isExact(leftType) && isExact(rightType);
    return needsDigits ? (decimalOf(left).comparedTo(decimalOf(right)) ?? NaN) : order;
  }
  const from = instantOf(left);
  const to = instantOf(right);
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

/** The time from one instant to another, which Comunica would work out in the machine's time zone. */
function elapsed(start: Term, end: Term): Term | undefined {
  const from = instantOf(start);
  const to = instantOf(end);
  if (!from || from.type !== to?.type) return undefined;
  const total = new BigNumber(to.seconds).minus(from.seconds).abs().decimalPlaces(6);
  const part = (amount: BigNumber, unit: string) => (amount.isZero() ? '' : amount.toFixed() + unit);
  const days = part(total.idiv(86_400), 'D');
  const time = part(total.idiv(3600).mod(24), 'H') + part(total.idiv(60).mod(60), 'M') + part(total.mod(60), 'S');
  const sign = to.seconds < from.seconds ? '-' : '';
  return typed(total.isZero() ? 'PT0S' : `${sign}P${days}${time && `T${time}`}`, 'dayTimeDuration');
}

function substring(text: Term, start: Term, length?: Term): Outcome {
  if (!isString(text) || [start, length ?? start].some((term) => numericTypeOf(term) !== 'integer')) return undefined;
  const from = doubleOf(start) - 1;
  const to = length === undefined ? Infinity : from + doubleOf(length);
  return sameKindAs(text, [...valueOf(text)].slice(Math.max(from, 0), Math.max(to, 0)).join(''));
}

/** Comunica drops the language tag where the match leaves nothing on that side. */
const substringAround =
  (side: (text: string, start: number, end: number) => string): TermFunction =>
  (text, sought) => {
    if (!isString(text) || !isString(sought) || !['', languageOf(text)].includes(languageOf(sought))) return undefined;
    const start = valueOf(text).indexOf(valueOf(sought));
    return start < 0 ? literal('') : sameKindAs(text, side(valueOf(text), start, start + valueOf(sought).length));
  };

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
    ...NUMERIC_CORRECTIONS,
    '=': equal,
    '<': comparison((order) => order < 0),
    '>': comparison((order) => order > 0),
    '<=': comparison((order) => order <= 0),
    '>=': comparison((order) => order >= 0),
    '-': (left, right) => elapsed(right, left) ?? NUMERIC_CORRECTIONS['-'](left, right),
    [`${XSD}dateTime`]: (term) =>
      isSimpleString(term) && !operandOf(typed(valueOf(term), 'dateTime')) ? undefined : UNDECIDED,
    substr: substring,
    strbefore: substringAround((text, start) => text.slice(0, start)),
    strafter: substringAround((text, _start, end) => text.slice(end)),
    concat,
    encode_for_uri: encodeForUri,
    regex: matches,
    replace,
    strdt: withDatatype,
    strlang: (_text, tag) => (LANGUAGE_TAG.test(tag) ? UNDECIDED : undefined),
  } satisfies Record<string, TermFunction>),
);
