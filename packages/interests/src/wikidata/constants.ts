// A query is written for a Wikibase's query service, which compares values and reads dates loosely. A replica compares
// terms, in the spelling of the update stream. So the query's constants are respelled.
import {
  datatypeOf,
  fromRdfJs,
  hasValue,
  streamDecimal,
  streamLiteral,
  streamTime,
  type Term,
  valueOf,
  XSD,
} from '@sluice/rdf';
import type * as Sparql from 'sparqljs';
import { iriNode, isTermNode, nodesOf, visitSyntax } from '../syntax/nodes.ts';

type Respelling = (term: Term) => Term | undefined;

/** In a statement's value every number is an `xsd:decimal`, and every date an `xsd:dateTime`. */
const asValue: Respelling = (term) => streamDecimal(term) ?? streamTime(term);

function asDouble(term: Term): Term | undefined {
  const decimal = streamDecimal(term);
  return decimal && streamLiteral(`"${valueOf(decimal)}"^^<${XSD}double>`);
}

const RESPELLINGS: readonly (readonly [predicate: RegExp, respelling: Respelling])[] = [
  [/\/prop\/(direct|statement|qualifier|reference)\/P\d+$/, asValue],
  [/^http:\/\/wikiba\.se\/ontology#(quantity(Amount|UpperBound|LowerBound)|timeValue)$/, asValue],
  [/^http:\/\/wikiba\.se\/ontology#geo(Latitude|Longitude|Precision)$/, asDouble],
  [/^http:\/\/schema\.org\/dateModified$/, streamTime],
];

/** Operators that compare a constant with the data. */
const COMPARISON = /^([<>!]?=|[<>]|in|notin|sameterm|contains|strstarts|strends)$/i;

/** A path's values are those of its last link. */
function respellingFor(predicate: Sparql.Triple['predicate']): Respelling | undefined {
  if ('termType' in predicate) return RESPELLINGS.find(([pattern]) => pattern.test(predicate.value))?.[1];
  const last = predicate.items.at(-1) as Sparql.Triple['predicate'] | undefined;
  return last && predicate.pathType !== '^' && predicate.pathType !== '!' ? respellingFor(last) : undefined;
}

/** Returns whether the node has changed. */
function respell(node: unknown, respelling: Respelling): boolean {
  if (!isTermNode(node, 'Literal')) return false;
  const given = fromRdfJs(node as Sparql.LiteralTerm);
  const term = respelling(given);
  // A constant of nothing but invisible characters would become one that every text contains.
  if (term === undefined || term === given || valueOf(term) === '') return false;
  const literal = node as Sparql.LiteralTerm;
  literal.value = valueOf(term);
  literal.datatype = iriNode(datatypeOf(term));
  return true;
}

/** An ill-typed number in a query must not become zero, as it does in the data. */
const asMatched: Respelling = (term) => (term.endsWith('>') && !hasValue(term) ? undefined : streamLiteral(term));

type Node = Record<string, unknown>;

/** The expression itself, or those of which COALESCE, IF, MIN, MAX or SAMPLE gives one unchanged. */
function outcomesOf(expression: unknown): Node[] {
  const { operator, args, aggregation, expression: aggregated } = expression as Node;
  if (operator === 'coalesce') return (args as unknown[]).flatMap(outcomesOf);
  if (operator === 'if') return (args as unknown[]).slice(1).flatMap(outcomesOf);
  return ['min', 'max', 'sample'].includes(String(aggregation)) ? outcomesOf(aggregated) : [expression as Node];
}

const isComparison = ({ type, operator }: Node): boolean => type === 'operation' && COMPARISON.test(String(operator));

/**
 * The expressions that a node compares, subtracts or binds to one variable. Either all of them can be dates, or none.
 */
function peersIn(node: Node): Node[] {
  if (isComparison(node) || node.operator === '-') return (node.args as unknown[]).flat().flatMap(outcomesOf);
  return node.variable && node.expression ? [node.variable as Node, ...outcomesOf(node.expression)] : [];
}

/**
 * A Wikibase's dates are all `xsd:dateTime`s, which cannot be compared with an `xsd:date`. Returns all that meets the
 * value of a variable in `byVariable`, directly or through other variables, and adds those to `byVariable`.
 */
function peersOfValues(query: object, byVariable: Map<string, Respelling>): Node[] {
  const isVariable = (node: Node): boolean => isTermNode(node, 'Variable');
  const hasValues = (peers: Node[]): boolean =>
    peers.some((peer) => isVariable(peer) && byVariable.has(peer.value as string));
  const groups = nodesOf(query, (node) => peersIn(node).length > 0).map(peersIn);
  for (let known = 0; known < byVariable.size;) {
    known = byVariable.size;
    for (const { value } of groups.filter(hasValues).flat().filter(isVariable)) {
      if (!byVariable.has(value as string)) byVariable.set(value as string, streamTime);
    }
  }
  return groups.filter(hasValues).flat();
}

/**
 * Changes the query's literals in place, and returns whether any has changed. Those of a template, and the arguments of
 * other functions, stay.
 */
export function respellForWikibase(query: Sparql.Query): boolean {
  const parts = { ...query, template: undefined };
  const byVariable = new Map<string, Respelling>();
  let hasChanged = false;
  const match = (node: unknown, respelling: Respelling | undefined): void => {
    if (respell(node, (term) => respelling?.(term) ?? asMatched(term))) hasChanged = true;
  };

  visitSyntax(parts, (node) => {
    // Wherever it stands, a dateTime with no clock would be an error, and one with no zone could not be compared.
    if (isTermNode(node, 'Literal') && (node.datatype as Sparql.IriTerm).value === `${XSD}dateTime`)
      match(node, streamTime);
    if (node.type !== 'bgp') return;
    for (const { predicate, object } of node.triples as Sparql.Triple[]) {
      const respelling = respellingFor(predicate);
      if (respelling && object.termType === 'Variable') byVariable.set(object.value, respelling);
      match(object, respelling);
    }
  });
  for (const peer of peersOfValues(parts, byVariable)) if (respell(peer, streamTime)) hasChanged = true;
  visitSyntax(parts, (node) => {
    if (Array.isArray(node.values)) {
      const cells = (node.values as Sparql.ValuePatternRow[]).flatMap((row) => Object.entries(row));
      for (const [name, value] of cells) match(value, byVariable.get(name.slice(1)));
    } else if (node.type === 'bind') {
      const respelling = byVariable.get((node.variable as Sparql.VariableTerm).value);
      if (respelling) match(node.expression, respelling);
    } else if (isComparison(node)) {
      const operands = (node.args as unknown[]).flat();
      const variable = operands.find((operand) => isTermNode(operand, 'Variable')) as Sparql.VariableTerm | undefined;
      for (const operand of operands) match(operand, variable && byVariable.get(variable.value));
    }
  });
  return hasChanged;
}
