// The values that literals stand for, and how they compare.
import type { IDateTimeRepresentation, TermExpression } from '@comunica/types';
import {
  DateLiteral,
  DateTimeLiteral,
  defaultedDateTimeRepresentation,
  isExpressionError,
  Literal,
  NonLexicalLiteral,
  parseDate,
  parseDateTime,
  TimeLiteral,
} from '@comunica/utils-expression-evaluator';
import { datatypeOf, INTEGER_RANGES, iri, isLiteral, literal, toRdfJs, valueOf, XSD, type Term } from '@sluice/rdf';
import { BigNumber } from 'bignumber.js';
import { factory, transformer } from './engine.ts';

export const typed = (text: string, type: string): Term => literal(text, { datatype: XSD + type });

export type NumericType = 'integer' | 'decimal' | 'float' | 'double';

const FLOATING = /^([+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?|[+-]?INF|NaN)$/;

// Comunica takes whatever JavaScript's `Number` does for any numeric type: "", "0x10", or "1.5" for an integer.
const NUMERIC_TYPES = new Map<string, { type: NumericType; allows: (text: string) => boolean }>([
  ...Object.entries(INTEGER_RANGES).map(([name, [least = -Infinity, greatest = Infinity]]) => {
    const allows = (text: string) => /^[+-]?\d+$/.test(text) && BigInt(text) >= least && BigInt(text) <= greatest;
    return [XSD + name, { type: 'integer', allows }] as const;
  }),
  [`${XSD}decimal`, { type: 'decimal', allows: (text) => /^[+-]?(\d+(\.\d*)?|\.\d+)$/.test(text) }],
  [`${XSD}float`, { type: 'float', allows: (text) => FLOATING.test(text) }],
  [`${XSD}double`, { type: 'double', allows: (text) => FLOATING.test(text) }],
]);

export const hasNumericDatatype = (term: Term): boolean => isLiteral(term) && NUMERIC_TYPES.has(datatypeOf(term));

/** Returns `undefined` unless the term is a well-typed number. */
export function numericTypeOf(term: Term): NumericType | undefined {
  const numeric = isLiteral(term) ? NUMERIC_TYPES.get(datatypeOf(term)) : undefined;
  return numeric?.allows(valueOf(term)) ? numeric.type : undefined;
}

export const isExact = (type: NumericType | undefined): boolean => type === 'integer' || type === 'decimal';

/** The term must be a well-typed number. */
export const doubleOf = (number: Term): number => Number(valueOf(number).replace('INF', 'Infinity'));

/** The term must be a well-typed integer or decimal. */
export const decimalOf = (number: Term): BigNumber => new BigNumber(valueOf(number));

/** The term as Comunica's functions take it, or nothing for an ill-typed literal. */
export function operandOf(term: Term): TermExpression | undefined {
  if (hasNumericDatatype(term) && !numericTypeOf(term)) return undefined;
  const datatype = isLiteral(term) ? datatypeOf(term) : undefined;
  if (datatype === `${XSD}dateTime` || datatype === `${XSD}date`) return datedOperandOf(valueOf(term), datatype);
  const operand = transformer.transformRDFTermUnsafe(toRdfJs(term, factory));
  return operand instanceof NonLexicalLiteral ? undefined : operand;
}

/** Comunica misreads years before 1 and after 9999. It gets a year that has the same calendar instead. */
function datedOperandOf(text: string, datatype: string): TermExpression | undefined {
  const digits = /^-?(\d{4}|[1-9]\d{4,})(?=-)/.exec(text)?.[0];
  if (!digits) return undefined;
  const year = Number(digits);
  const readable = String(2000 + (year % 400)) + text.slice(digits.length);
  try {
    if (datatype === `${XSD}date`) return new DateLiteral({ ...parseDate(readable), year }, text);
    return new DateTimeLiteral({ ...parseDateTime(readable), year }, text);
  } catch (error) {
    if (!isExpressionError(error as Error)) throw error;
    return undefined;
  }
}

/** Converts the result of a Comunica function. None of the functions that Sluice calls returns a blank node. */
export function termOf(result: TermExpression): Term {
  if (!(result instanceof Literal)) return iri(result.str());
  return literal(result.strValue ?? result.str(), { language: result.language, datatype: result.dataType });
}

const SECONDS_IN_400_YEARS = 146_097 * 86_400;

interface Instant {
  readonly type: 'dateTime' | 'date' | 'time';
  readonly seconds: number;
}

/** UTC stands in for a missing time zone. Comunica's own conversion goes through the machine's local time. */
export function instantOf(term: Term): Instant | undefined {
  if (!isLiteral(term) || !/#(dateTime|dateTimeStamp|date|time)>$/.test(term)) return undefined;
  const operand = operandOf(term);
  if (operand instanceof DateTimeLiteral) return { type: 'dateTime', seconds: secondsOf(operand.typedValue) };
  if (operand instanceof DateLiteral) return { type: 'date', seconds: secondsOf(operand.typedValue) };
  return operand instanceof TimeLiteral ? { type: 'time', seconds: secondsOf(operand.typedValue) } : undefined;
}

function secondsOf(parts: Partial<IDateTimeRepresentation>): number {
  const { year, month, day, hours, minutes, seconds } = defaultedDateTimeRepresentation(parts);
  const { zoneHours = 0, zoneMinutes = 0 } = parts;
  // The calendar repeats every 400 years, which brings any year within reach of `Date`.
  const cycles = Math.floor(year / 400) - 5;
  const minute = Date.UTC(year - cycles * 400, month - 1, day, hours - zoneHours, minutes - zoneMinutes);
  return cycles * SECONDS_IN_400_YEARS + minute / 1000 + seconds;
}

/** Returns `NaN` if either number is `NaN`. */
export const compareNumbers = (left: number, right: number): number => (left === right ? 0 : Math.sign(left - right));

/** JavaScript compares UTF-16 units, which puts characters beyond U+FFFF too early. */
export function compareCodePoints(left: string, right: string): number {
  if (left === right) return 0;
  let at = 0;
  while (left.charCodeAt(at) === right.charCodeAt(at)) at++;
  return (left.codePointAt(at) ?? -1) - (right.codePointAt(at) ?? -1);
}
