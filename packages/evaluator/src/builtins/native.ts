// The commonest filters, decided from a term's spelling alone: no parsing, and no need to load Comunica.
import type { Expression } from '@sluice/interests';
import { isBlankNode, isIri, isLiteral, languageOf, type Term } from '@sluice/rdf';
import {
  booleanTerm,
  compile,
  FALSE,
  functionsIn,
  isString,
  not,
  TRUE,
  UNDECIDED,
  type FunctionLibrary,
  type Outcome,
  type TermFunction,
} from './forms.ts';

export { UNDECIDED };

const EMPTY = '""';

export const isSimpleString = (term: Term): boolean => term.endsWith('"');

function equal(left: Term, right: Term): Outcome {
  const isDecided = !isLiteral(left) || !isLiteral(right) || (isString(left) && isString(right));
  return isDecided ? booleanTerm(left === right) : UNDECIDED;
}

const lang = (term: Term): Outcome => (isLiteral(term) ? `"${languageOf(term)}"` : undefined);

/** Basic filtering, as in RFC 4647 section 3.3.1. */
function langMatches(tag: Term, range: Term): Outcome {
  if (!isSimpleString(tag) || !isSimpleString(range)) return undefined;
  if (tag === EMPTY || range === '"*"') return booleanTerm(tag !== EMPTY);
  const end = range.length - 1;
  const isWholeSubtag = tag.length === range.length || tag[end] === '-';
  return booleanTerm(isWholeSubtag && tag.slice(0, end).toLowerCase() === range.slice(0, end).toLowerCase());
}

function truthOf(term: Term): Outcome {
  if (term === TRUE || term === FALSE) return term;
  if (!isLiteral(term)) return undefined;
  return isString(term) ? booleanTerm(term.lastIndexOf('"') > 1) : UNDECIDED;
}

const FUNCTIONS = new Map<string, TermFunction>([
  ['=', equal],
  ['!=', (left, right) => not(equal(left, right))],
  ['sameterm', (left, right) => booleanTerm(left === right)],
  ['lang', lang],
  ['langmatches', langMatches],
  ['isiri', (term) => booleanTerm(isIri(term))],
  ['isuri', (term) => booleanTerm(isIri(term))],
  ['isliteral', (term) => booleanTerm(isLiteral(term))],
  ['isblank', (term) => booleanTerm(isBlankNode(term))],
]);

export const NATIVE: FunctionLibrary = { functions: (name) => FUNCTIONS.get(name) ?? (() => UNDECIDED), truthOf };

/** Compiles an expression without Comunica. Returns `undefined` if it uses a function that only Comunica has. */
export function nativeExpression(expression: Expression): ((values: readonly Term[]) => Outcome) | undefined {
  const isNative = [...functionsIn(expression)].every((name) => FUNCTIONS.has(name));
  return isNative ? compile(expression, NATIVE) : undefined;
}
