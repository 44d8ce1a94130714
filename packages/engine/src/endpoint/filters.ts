// Filters as they are sent to an endpoint. Stores differ in their numbers, times, regular expressions and errors, and a
// row that a store drops is lost for good. So a filter is replaced by a weaker one that every store reads alike, or is
// left out. Sluice applies the real one to the answer.
import type { Expression } from '@sluice/interests';
import { datatypeOf, isIri, isLiteral, literal, type Term, valueOf, XSD } from '@sluice/rdf';

/** The text of each argument. */
type Names = readonly string[];

/** SPARQL text, or `undefined` for a condition that every row meets. */
type Condition = string | undefined;

const MAX_LISTED = 100;
const DAY_MS = 86_400_000;
/** Virtuoso keeps six digits of a float. */
const NUMBER_MARGIN = 1e-4;

const operandsOf = (expression: Expression | undefined, ...operators: string[]): readonly Expression[] | undefined =>
  expression?.kind === 'operator' && operators.includes(expression.operator) ? expression.operands : undefined;

const variableIn = (expression: Expression | undefined, names: Names): string | undefined =>
  expression?.kind === 'argument' ? names[expression.index] : undefined;

const termIn = (expression: Expression | undefined): Term | undefined =>
  expression?.kind === 'term' ? expression.term : undefined;

/** The text of a simple string of printable ASCII. A backslash is left out, since some stores unescape it twice. */
function asciiIn(expression: Expression | undefined): string | undefined {
  const term = termIn(expression);
  return term && /^"[ !#-[\]-~]*"$/.test(term) ? valueOf(term) : undefined;
}

/** A constant of one of some datatypes, also as `xsd:dateTime("…")` or with a sign in front. */
function textOfConstant(expression: Expression | undefined, datatypes: RegExp): string | undefined {
  if (expression?.kind === 'call') return datatypes.test(expression.iri) ? asciiIn(expression.operands[0]) : undefined;
  const negated = operandsOf(expression, 'uminus')?.[0];
  if (negated) return textOfConstant(negated, datatypes)?.replace(/^\+?/, '-');
  const term = termIn(expression);
  return term && isLiteral(term) && datatypes.test(datatypeOf(term)) ? valueOf(term) : undefined;
}

const negatedUnless = (outcome: boolean, test: string): string => (outcome ? test : `!(${test})`);

/**
 * The SPARQL for a string that is made from a variable, and tests for the values for which a store might make another
 * string.
 */
function textOf(expression: Expression | undefined, names: Names): { text: string; exceptions: string[] } | undefined {
  const [cased] = operandsOf(expression, 'lcase', 'ucase') ?? [];
  const inner = cased && textOf(cased, names);
  if (inner && expression?.kind === 'operator') {
    return {
      text: `${expression.operator.toUpperCase()}(${inner.text})`,
      exceptions: [...inner.exceptions, isBeyondAscii(inner.text)],
    };
  }
  const variable = variableIn(operandsOf(expression, 'str')?.[0] ?? expression, names);
  if (!variable) return undefined;
  // A store may spell a number or a time otherwise.
  const isTyped = `(isLiteral(${variable}) && LANG(${variable}) = "" && DATATYPE(${variable}) != <${XSD}string>)`;
  return { text: `STR(${variable})`, exceptions: expression?.kind === 'argument' ? [] : [isTyped] };
}

const isBeyondAscii = (text: string): string => `REGEX(${text}, "[^ -~]")`;

const eitherOf = (tests: readonly string[]): string =>
  tests.length === 1 ? (tests[0] as string) : `(${tests.join(' || ')})`;

function forText(
  operator: string,
  [subject, sought, flags]: readonly Expression[],
  names: Names,
  outcome: boolean,
): Condition {
  const made = textOf(subject, names);
  const text = asciiIn(sought);
  if (!made || text === undefined) return undefined;
  if (operator !== 'regex') {
    return eitherOf([
      negatedUnless(outcome, `${operator.toUpperCase()}(${made.text}, ${literal(text)})`),
      ...made.exceptions,
    ]);
  }
  const isPlain = text.split('|').every((choice) => /^\^?[\w :/-]+\$?$/.test(choice));
  const mode = flags ? asciiIn(flags) : '';
  if (!isPlain || !(mode === '' || mode === 'i')) return undefined;
  const test = `REGEX(${made.text}, ${literal(text)}${mode && ', "i"'})`;
  return eitherOf([negatedUnless(outcome, test), ...made.exceptions, isBeyondAscii(made.text)]);
}

/** For `subject IN (list)`. */
function forMembership(
  subject: Expression | undefined,
  list: readonly Expression[],
  names: Names,
  outcome: boolean,
): Condition {
  if (list.length === 0 || list.length > MAX_LISTED) return undefined;
  const isAmong = (text: string, terms: readonly (Term | undefined)[]): string =>
    negatedUnless(outcome, eitherOf(terms.map((term) => `${text} = ${term}`)));
  const terms = list.map(termIn);
  const variable = variableIn(subject, names);
  if (variable && terms.every((term) => term && isIri(term) && /^<[\w:/.#-]+>$/.test(term)))
    return isAmong(variable, terms);
  const isAscii = list.every((item) => asciiIn(item) !== undefined);
  const tagged = variableIn(operandsOf(subject, 'lang')?.[0], names);
  // Sluice has all language tags in lower case.
  if (tagged) return isAscii ? isAmong(`LCASE(LANG(${tagged}))`, terms) : undefined;
  const made = textOf(subject, names);
  if (made && isAscii && (outcome || operandsOf(subject, 'str')))
    return eitherOf([isAmong(made.text, terms), ...made.exceptions]);
  const texts = terms.map((term) => term && /^("[ !#-[\]-~]*")@/.exec(term)?.[1]);
  return variable && outcome && !texts.includes(undefined) ? isAmong(`STR(${variable})`, texts) : undefined;
}

/**
 * How to compare a value with a constant: its SPARQL, a test of when that applies, and bounds a safe distance from the
 * constant.
 */
interface Scale {
  readonly value: string;
  readonly applies: string;
  readonly bounds: readonly [low: string, high: string];
}

function scaleOf(subject: Expression | undefined, constant: Expression | undefined, names: Names): Scale | undefined {
  const number = Number(
    textOfConstant(constant, /^http:\/\/www\.w3\.org\/2001\/XMLSchema#(integer|int|long|decimal|double|float)$/),
  );
  const dated = variableIn(operandsOf(subject, 'year')?.[0], names);
  const isTime = (variable: string): string => `DATATYPE(${variable}) = <${XSD}dateTime>`;
  if (dated && number >= 1000 && number <= 9000) {
    return {
      value: `YEAR(${dated})`,
      applies: isTime(dated),
      bounds: [`${Math.floor(number) - 1}`, `${Math.ceil(number) + 1}`],
    };
  }
  const value = variableIn(subject, names);
  if (!value) return undefined;
  if (Math.abs(number) < 1e15) {
    const margin = (Math.abs(number) + 1) * NUMBER_MARGIN;
    return {
      value,
      applies: `isNumeric(${value})`,
      bounds: [(number - margin).toFixed(6), (number + margin).toFixed(6)],
    };
  }
  const day = /^[1-8]\d{3}-\d\d-\d\d/.exec(
    textOfConstant(constant, /^http:\/\/www\.w3\.org\/2001\/XMLSchema#date(Time)?$/) ?? '',
  );
  const time = Date.parse(day?.[0] ?? '');
  if (Number.isNaN(time)) return undefined;
  // The constant's time of day, its zone and the value's zone are all within these days.
  const at = (days: number): string =>
    literal(new Date(time + days * DAY_MS).toISOString(), { datatype: `${XSD}dateTime` });
  return { value, applies: isTime(value), bounds: [at(-2), at(3)] };
}

/** Only a value that is certainly on the wrong side is dropped. */
function forOrder(operator: string, [left, right]: readonly Expression[], names: Names): Condition {
  const direct = scaleOf(left, right, names);
  const scale = direct ?? scaleOf(right, left, names);
  if (!scale) return undefined;
  const { value, applies, bounds } = scale;
  const isTooLow = `${value} < ${bounds[0]}`;
  const isTooHigh = `${value} > ${bounds[1]}`;
  const isLowerBound = operator.startsWith('>') === (direct !== undefined);
  const isWrong = operator === '=' ? eitherOf([isTooLow, isTooHigh]) : isLowerBound ? isTooLow : isTooHigh;
  return `COALESCE(IF(${applies}, !(${isWrong}), true), true)`;
}

function forEquality([left, right]: readonly Expression[], names: Names, outcome: boolean): Condition {
  const one = variableIn(left, names);
  const other = variableIn(right, names);
  if (one && other) return `(isLiteral(${one}) || ${negatedUnless(outcome, `${one} = ${other}`)})`;
  return (
    forMembership(left, right ? [right] : [], names, outcome) ??
    forMembership(right, left ? [left] : [], names, outcome) ??
    (outcome && left && right ? forOrder('=', [left, right], names) : undefined)
  );
}

/** A condition that is met by every row for which the expression's value is `outcome`, and perhaps by other rows. */
export function conditionOf(expression: Expression, names: Names, outcome = true): Condition {
  if (expression.kind !== 'operator') return undefined;
  const { operator, operands } = expression;
  const [first, ...others] = operands;
  if (!first) return undefined;
  const variable = variableIn(first, names);
  switch (operator) {
    case 'if': {
      // The planner's way to ask for an effective boolean value.
      const branches = others.map((branch) => textOfConstant(branch, /#boolean$/));
      return branches.join() === 'true,false' ? conditionOf(first, names, outcome) : undefined;
    }
    case '!':
      return conditionOf(first, names, !outcome);
    case '&&':
    case '||': {
      const parts = operands.map((operand) => conditionOf(operand, names, outcome));
      const known = parts.filter((part) => part !== undefined);
      if ((operator === '&&') === outcome) return known.length > 0 ? `(${known.join(' && ')})` : undefined;
      return known.length === parts.length ? eitherOf(known) : undefined;
    }
    case 'isliteral':
      return variable && negatedUnless(outcome, `isLiteral(${variable})`);
    case 'isiri':
    case 'isuri':
      // A blank node of the endpoint may be an IRI in the feed.
      return variable && outcome ? `!isLiteral(${variable})` : undefined;
    case 'langmatches': {
      const tagged = variableIn(operandsOf(first, 'lang')?.[0], names);
      const range = asciiIn(others[0])?.toLowerCase() ?? '';
      if (!tagged || !/^[a-z\d-]+$/.test(range)) return undefined;
      return negatedUnless(outcome, `STRSTARTS(CONCAT(LCASE(LANG(${tagged})), "-"), "${range}-")`);
    }
    case 'sameterm':
    case '=':
    case '!=':
      return forEquality(operands, names, outcome === (operator !== '!='));
    case 'in':
    case 'notin':
      return forMembership(first, others, names, outcome === (operator === 'in'));
    case '<':
    case '<=':
    case '>':
    case '>=':
      return outcome ? forOrder(operator, operands, names) : undefined;
    case 'contains':
    case 'strstarts':
    case 'strends':
    case 'regex':
      return forText(operator, operands, names, outcome);
    default:
      return undefined;
  }
}
