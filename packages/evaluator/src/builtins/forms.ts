// SPARQL's functional forms: the operators that may leave an operand unevaluated, or survive its error.
import type { Expression } from '@sluice/interests';
import { isLiteral, literal, XSD, type Term } from '@sluice/rdf';

/** Returned by a function that cannot compute this value, so that the next implementation is tried. */
export const UNDECIDED = Symbol('undecided');

/** `undefined` is SPARQL's error. */
export type Outcome = Term | undefined | typeof UNDECIDED;

type Evaluate = (values: readonly (Term | undefined)[]) => Outcome;

/** A SPARQL function. It sees only terms, since an error in an operand is already the call's error. */
export type TermFunction = (...operands: Term[]) => Outcome;

export interface FunctionLibrary {
  /** Functions by operator or IRI. `=` must be among them. */
  readonly functions: (name: string) => TermFunction;
  /** The effective boolean value, as `TRUE` or `FALSE`. */
  readonly truthOf: (term: Term) => Outcome;
}

export const TRUE = literal('true', { datatype: `${XSD}boolean` });
export const FALSE = literal('false', { datatype: `${XSD}boolean` });
export const booleanTerm = (value: boolean): Term => (value ? TRUE : FALSE);
export const not = (truth: Outcome): Outcome => (truth === TRUE ? FALSE : truth === FALSE ? TRUE : truth);

/** A simple or language-tagged string: the literals that have a single spelling. */
export const isString = (term: Term): boolean => isLiteral(term) && !term.endsWith('>');

const FORMS = new Set(['!', '&&', '||', 'if', 'coalesce', 'in', 'notin']);

/** The operators and function IRIs that an expression needs from its library. */
export function functionsIn(expression: Expression, found = new Set<string>()): Set<string> {
  if (expression.kind !== 'operator' && expression.kind !== 'call') return found;
  const name = expression.kind === 'call' ? expression.iri : expression.operator;
  if (!FORMS.has(name)) found.add(name);
  for (const operand of expression.operands) functionsIn(operand, found);
  return found;
}

const fail: Evaluate = () => undefined;

export function compile(expression: Expression, library: FunctionLibrary): Evaluate {
  if (expression.kind === 'unbound') return fail;
  if (expression.kind === 'term') return () => expression.term;
  if (expression.kind === 'argument') return (values) => values[expression.index];

  const name = expression.kind === 'call' ? expression.iri : expression.operator;
  if (name === 'in' || name === 'notin') {
    const isMember = membership(expression.operands, library);
    return name === 'in' ? isMember : (values) => not(isMember(values));
  }
  const operands = expression.operands.map((operand) => compile(operand, library));
  const truth = (operand = fail): Evaluate => application(library.truthOf, [operand]);
  switch (name) {
    case '!':
      return application((term) => not(library.truthOf(term)), operands);
    case '&&':
      return connective(FALSE, operands.map(truth));
    case '||':
      return connective(TRUE, operands.map(truth));
    case 'if':
      return conditional(truth(operands[0]), operands[1], operands[2]);
    case 'coalesce':
      return coalescence(operands);
    default:
      return application(library.functions(name), operands);
  }
}

function application(apply: TermFunction, operands: readonly Evaluate[]): Evaluate {
  const [first = fail, second = fail] = operands;
  // Filters run for each triple, and nearly all their functions have one or two operands: those need no array.
  if (operands.length === 1) {
    return (values) => {
      const operand = first(values);
      return typeof operand === 'string' ? apply(operand) : operand;
    };
  }
  if (operands.length === 2) {
    return (values) => {
      const left = first(values);
      if (typeof left !== 'string') return left;
      const right = second(values);
      return typeof right === 'string' ? apply(left, right) : right;
    };
  }
  return (values) => {
    const terms: Term[] = [];
    for (const operand of operands) {
      const term = operand(values);
      if (typeof term !== 'string') return term;
      terms.push(term);
    }
    return apply(...terms);
  };
}

/** `&&` and `||`. One `decisive` operand gives the result, whatever errors the others have. */
function connective(decisive: Term, operands: readonly Evaluate[]): Evaluate {
  const neutral = not(decisive);
  return (values) => {
    let result = neutral;
    for (const operand of operands) {
      const truth = operand(values);
      if (truth === decisive) return decisive;
      if (truth !== neutral && result !== UNDECIDED) result = truth;
    }
    return result;
  };
}

function conditional(condition: Evaluate, then = fail, otherwise = fail): Evaluate {
  return (values) => {
    const truth = condition(values);
    return truth === TRUE ? then(values) : truth === FALSE ? otherwise(values) : truth;
  };
}

function coalescence(operands: readonly Evaluate[]): Evaluate {
  return (values) => {
    for (const operand of operands) {
      const outcome = operand(values);
      if (outcome !== undefined) return outcome;
    }
    return undefined;
  };
}

/** `IN` is a disjunction of `=`. Listed IRIs and strings equal only themselves, so they are looked up in a set. */
function membership(
  [needle = { kind: 'unbound' }, ...list]: readonly Expression[],
  library: FunctionLibrary,
): Evaluate {
  const equal = library.functions('=');
  const sought = compile(needle, library);
  const listed = new Set<Term>();
  const compared: Expression[] = [];
  let hasString = false;
  for (const item of list) {
    const isListed = item.kind === 'term' && (!isLiteral(item.term) || isString(item.term));
    // Comparing a number with any string is an error: one string stands for them all.
    if (!isListed || (isString(item.term) && !hasString)) compared.push(item);
    if (!isListed) continue;
    listed.add(item.term);
    hasString ||= isString(item.term);
  }
  if (list.length === 0) return () => FALSE;
  const equalsAny = connective(
    TRUE,
    compared.map((item) => application(equal, [sought, compile(item, library)])),
  );
  return (values) => {
    const term = sought(values);
    if (typeof term !== 'string') return term;
    return listed.has(term) ? TRUE : equalsAny(values);
  };
}
