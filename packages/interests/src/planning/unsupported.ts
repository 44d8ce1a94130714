// Refuses valid SPARQL for which no exact replica can be kept, with advice on what to write instead.
import { UsageError } from '@sluice/base';
import { XSD } from '@sluice/rdf';
import type * as Sparql from 'sparqljs';
import { checkGrouping } from '../syntax/grouping.ts';
import { LIMITS, tooLarge } from '../syntax/limits.ts';
import { visitSyntax } from '../syntax/nodes.ts';
import { adviceOnFunction, adviceOnPredicate, adviceOnService } from '../wikidata/advice.ts';
import type { Expression } from './expression.ts';
import type { Body, Variable } from './plan.ts';

const unsupported = (what: string, why: string): UsageError =>
  new UsageError('interest-unsupported', `${what} cannot be used in an interest: ${why}`);

const ONE_GRAPH = 'a source is one set of triples. Leave it out, and name the target graph with --graph.';
const UNREPEATABLE = 'it gives another value each time, so no replica could be exact.';

const FEDERATION =
  'Sluice cannot see when another endpoint changes. Replicate that source too, and join them in the target.';

const REFUSED_FUNCTIONS = new Map([
  ['rand', `${UNREPEATABLE} For a stable sample, filter on MD5(STR(?x)).`],
  ['now', `${UNREPEATABLE} Write a fixed date, or filter when you query the replica.`],
  ['uuid', `${UNREPEATABLE} Build an IRI from the data, with IRI(CONCAT(…)).`],
  ['struuid', `${UNREPEATABLE} Build a name from the data, with SHA1(…).`],
  ['bnode', `${UNREPEATABLE} Write a blank node in the CONSTRUCT template: those keep their names.`],
]);

const CASTS = new Set(
  ['string', 'boolean', 'integer', 'decimal', 'float', 'double', 'dateTime', 'date', 'time']
    .concat('duration', 'dayTimeDuration', 'yearMonthDuration')
    .map((name) => XSD + name),
);

/** The clauses that look at a query's solutions as a whole, if this node is or has any. */
function wholeResultClauses(node: Record<string, unknown>): string[] {
  if (node.type === 'aggregate') return [`${String(node.aggregation).toUpperCase()}()`];
  if (node.queryType === undefined) return [];
  const clauses = { 'GROUP BY': node.group, HAVING: node.having, LIMIT: node.limit, OFFSET: node.offset };
  return Object.entries(clauses).flatMap(([name, clause]) => (clause === undefined ? [] : name));
}

function checkPattern(node: Record<string, unknown>): void {
  if (node.type === 'graph') throw unsupported('GRAPH', ONE_GRAPH);
  if (node.type !== 'service') return;
  const [name, why] = adviceOnService((node.name as Sparql.Term).value) ?? [];
  throw why ? unsupported(`SERVICE ${name}`, why) : unsupported('SERVICE', FEDERATION);
}

function checkOperator(name: string): void {
  const why = REFUSED_FUNCTIONS.get(name);
  if (why) throw unsupported(`${name.toUpperCase()}()`, why);
}

function checkCall(iri: string): void {
  if (CASTS.has(iri)) return;
  const [name, why] = adviceOnFunction(iri) ?? [];
  throw unsupported(
    `The function ${name ?? `<${iri}>`}`,
    why ?? 'it is not part of SPARQL 1.1. Apply it when you query the replica.',
  );
}

function checkExpression(expression: Expression): void {
  if (expression.kind === 'operator') checkOperator(expression.operator);
  if (expression.kind === 'call') checkCall(expression.iri);
  if ('operands' in expression) expression.operands.forEach(checkExpression);
}

/** A slice may use any function in what it only selects or sorts by. The planner leaves such expressions out of its rules. */
export function checkFunctionsIn(body: Body): void {
  for (const atom of body) {
    if (atom.kind === 'exists') atom.bodies.forEach(checkFunctionsIn);
    if (atom.kind === 'expression') checkExpression(atom.expression);
  }
}

export const joinedAliasesError = (variable: Variable): UsageError =>
  new UsageError(
    'interest-unsupported',
    `The label service joins several values into ${variable.replace(/#.*/, '')}, so a slice can only select it. ` +
      'To filter or join on an alias, write ?item skos:altLabel ?alias outside the service.',
  );

/**
 * Refuses predicates that an endpoint takes as instructions. Call it only for a query that was written for an endpoint.
 */
export function checkPredicates(query: InterestQuery): void {
  visitSyntax(query.where, ({ predicate }) => {
    const advice = adviceOnPredicate((predicate as Partial<Sparql.IriTerm> | undefined)?.value ?? '');
    if (advice) throw unsupported(...advice);
  });
}

export type InterestQuery = Sparql.SelectQuery | Sparql.ConstructQuery | Sparql.DescribeQuery;

export function asInterestQuery(query: Sparql.SparqlQuery): InterestQuery {
  if (query.type === 'update') throw unsupported('An update', 'write a SELECT, CONSTRUCT or DESCRIBE query.');
  if (query.type !== 'query') {
    throw new UsageError('interest-empty', 'There is no query. An interest is a SELECT, CONSTRUCT or DESCRIBE query.');
  }
  if (query.queryType === 'ASK') throw unsupported('ASK', 'it names no triples to keep. Write SELECT * in its place.');
  if (query.from) throw unsupported('FROM', ONE_GRAPH);
  return query;
}

/** Limits the number of operators that the author wrote, so it must run before any rewriting. */
export function checkSize(query: InterestQuery): void {
  let operators = 0;
  visitSyntax(query, (node) => {
    if (node.type !== undefined && ++operators > LIMITS.operators) {
      throw tooLarge(`more than ${LIMITS.operators} operators (a long list belongs in VALUES or IN)`);
    }
  });
}

/** The query's own grouping, aggregates and limits, without those of its sub-selects. */
export function outerClausesOf(query: InterestQuery): string[] {
  const clauses: string[] = [];
  visitSyntax(query, (node) => {
    if (node !== (query as object) && node.queryType !== undefined) return 'skip';
    clauses.push(...wholeResultClauses(node));
  });
  return [...new Set(clauses)];
}

/**
 * Refuses what has no exact replica. For a view, returns a clause that rules out incremental evaluation, if there is
 * one.
 */
export function checkQuery(query: InterestQuery): string | undefined {
  const isView = query.queryType === 'CONSTRUCT';
  let clause: string | undefined;
  let inner: string | undefined;
  visitSyntax(query, (node) => {
    checkPattern(node);
    checkGrouping(node);
    if (isView && node.type === 'operation') checkOperator(String(node.operator).toLowerCase());
    if (isView && node.type === 'functionCall') checkCall((node.function as Sparql.IriTerm).value);
    clause ??= wholeResultClauses(node)[0];
    if (node !== (query as object) && node.queryType !== undefined)
      inner ??= outerClausesOf(node as unknown as InterestQuery)[0];
  });
  if (isView || inner === undefined) return isView ? clause : undefined;
  const isLimit = inner === 'LIMIT' || inner === 'OFFSET';
  throw new UsageError(
    'interest-unsupported',
    `${inner} in a sub-select has no meaning in a slice, which holds every source triple that matches. ` +
      (isLimit ? 'Move it to the outer query' : 'Keep only the patterns, and run this query over their replica') +
      ', or write a view: CONSTRUCT { template } WHERE { … }.',
  );
}
