// The functions of Wikidata's query service that standard SPARQL can spell. Written out here, they need no code in the
// evaluator, in the embedded store or at a source's endpoint.
import { XSD } from '@sluice/rdf';
import type * as Sparql from 'sparqljs';
import { WIKIBASE, WIKIDATA_PREFIXES } from '../prefixes/wikidata.ts';
import { asDouble, isTermNode, nodesOf, type Operand, operation, replaceNode, shownAs } from '../syntax/nodes.ts';
import { type ParsedText } from '../syntax/parser.ts';

type Node = Record<string, unknown>;

/** An unknown value is a blank node in a dump, and an IRI of this shape in the stream, under any Wikibase's host. */
const GENID = String.raw`^https?://[^/]+/\.well-known/genid/`;

const isSomeValue = (value: Sparql.Expression): Sparql.Expression =>
  shownAs(
    'isSomeValue',
    operation(
      '||',
      operation('isblank', value),
      operation('&&', operation('isiri', value), operation('regex', operation('str', value), GENID)),
    ),
  );

/** `Point(LONGITUDE LATITUDE)`, perhaps after a globe. Any other text gives the empty string, whose cast fails. */
const POINT = String.raw`^(<[^>]*> *)?point\(([^ ,]+)[ ,]+([^ )]+)\)$|^.+$`;

const coordinate = (group: string) => (point: Sparql.Expression) =>
  asDouble(operation('replace', operation('str', point), POINT, group, 'is'));

const FUNCTIONS = new Map<string, (operand: Sparql.Expression) => Sparql.Expression>([
  [`${WIKIBASE}isSomeValue`, isSomeValue],
  [`${WIKIDATA_PREFIXES.geof}longitude`, coordinate('$2')],
  [`${WIKIDATA_PREFIXES.geof}latitude`, coordinate('$3')],
]);

const expansionOf = ({ type, function: name }: Node) =>
  type === 'functionCall' ? FUNCTIONS.get((name as Sparql.IriTerm).value) : undefined;

/** Replaces calls of these functions by standard expressions, in place. Returns whether there was such a call. */
export function expandFunctions({ query, faultAt }: ParsedText): boolean {
  const calls = nodesOf(query, expansionOf);
  for (const call of calls) {
    const name = (call.function as Sparql.IriTerm).value.replace(/^.*[#/]/, '');
    const [operand, ...more] = call.args as Sparql.Expression[];
    if (!operand || more.length > 0) throw faultAt(call, `${name} takes one argument`);
    // Its argument is written several times, so nesting would make the query grow without bound.
    if (expansionOf(call) === isSomeValue && nodesOf(operand, (node) => expansionOf(node) === isSomeValue).length > 0) {
      throw faultAt(call, 'isSomeValue cannot hold another');
    }
    replaceNode(call, expansionOf(call)?.(operand) ?? operand);
  }
  return calls.length > 0;
}

const sum = (...terms: Operand[]) => terms.reduce((left, right) => operation('+', left, right));
const times = (factor: number, operand: Operand) => operation('*', factor, operand);
const quotient = (operand: Operand, divisor: number) => operation('floor', operation('/', operand, divisor));

/**
 * An expression for a date's seconds since a fixed day. Years are counted from March, so that a leap day comes last.
 */
function secondsOf(date: Sparql.Expression): Sparql.Expression {
  const month = operation('month', date);
  const isEarly = operation('<', month, 3);
  const year = operation('-', operation('year', date), operation('if', isEarly, 1, 0));
  const monthsPast = operation('if', isEarly, sum(month, 9), operation('-', month, 3));
  const leapDays = sum(operation('-', quotient(year, 4), quotient(year, 100)), quotient(year, 400));
  const days = sum(times(365, year), leapDays, quotient(sum(times(153, monthsPast), 2), 5), operation('day', date));
  const time = sum(times(3600, operation('hours', date)), times(60, operation('minutes', date)));
  const seconds = operation('+', sum(times(86_400, days), time), operation('seconds', date));
  return isTermNode(date, 'Variable') ? shownAs('inSeconds', seconds) : seconds;
}

const DATES = [`${XSD}dateTime`, `${XSD}date`];

function canBeDate(node: Sparql.Expression | Sparql.Wildcard): boolean {
  if (Array.isArray(node)) return false;
  if ('termType' in node) {
    return node.termType === 'Variable' || (node.termType === 'Literal' && DATES.includes(node.datatype.value));
  }
  if (node.type === 'functionCall') return DATES.includes((node.function as Sparql.IriTerm).value);
  if (node.type === 'aggregate') return ['min', 'max', 'sample'].includes(node.aggregation);
  const operands = node.args as Sparql.Expression[];
  if (node.operator === 'if') return operands.slice(1).some(canBeDate);
  return (
    node.operator === 'now' || node.operator === 'strdt' || (node.operator === 'coalesce' && operands.some(canBeDate))
  );
}

const isDifference = ({ operator, args }: Node): boolean =>
  operator === '-' && (args as Sparql.Expression[]).every(canBeDate);

/** At Wikidata, one date minus another is a number of days. Elsewhere it is a duration. */
export function subtractDatesAsDays(query: Sparql.SparqlQuery): void {
  // The operands are written many times, so only the innermost of nested differences is taken.
  const differences = nodesOf(query, isDifference).filter(({ args }) => nodesOf(args, isDifference).length === 0);
  for (const difference of differences) {
    const [later, earlier] = difference.args as [Sparql.Expression, Sparql.Expression];
    const days = operation('/', asDouble(operation('-', secondsOf(later), secondsOf(earlier))), 86_400);
    replaceNode(difference, operation('coalesce', days, operation('-', later, earlier)));
  }
}
