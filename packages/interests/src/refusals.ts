import { UsageError, XSD } from '@sluice/rdf';
import type * as Sparql from 'sparqljs';
import { checkGrouping } from './grouping.ts';
import { LIMITS, tooLarge } from './limits.ts';
import { visitSyntax } from './syntax.ts';

const refusal = (what: string, why: string): UsageError =>
  new UsageError('interest-unsupported', `${what} cannot be used in an interest: ${why}`);

const ONE_GRAPH = 'a source is one set of triples. Leave it out, and name the target graph with --graph.';
const UNREPEATABLE = 'it gives another value each time, so no replica could be exact.';

const REFUSED_PATTERNS: Record<string, string> = {
  service: 'Sluice cannot see when another endpoint changes. Replicate that source too, and join them in the target.',
  graph: ONE_GRAPH,
};

const REFUSED_FUNCTIONS: Record<string, string> = {
  rand: `${UNREPEATABLE} For a stable sample, filter on MD5(STR(?x)).`,
  now: `${UNREPEATABLE} Write a fixed date, or filter when you query the replica.`,
  uuid: `${UNREPEATABLE} Build an IRI from the data, with IRI(CONCAT(…)).`,
  struuid: `${UNREPEATABLE} Build a name from the data, with SHA1(…).`,
  bnode: `${UNREPEATABLE} Write a blank node in the CONSTRUCT template: those keep their names.`,
};

const CASTS = new Set(
  ['string', 'boolean', 'integer', 'decimal', 'float', 'double', 'dateTime', 'date', 'time']
    .concat('duration', 'dayTimeDuration', 'yearMonthDuration')
    .map((name) => XSD + name),
);

/** The name of a clause that looks at a query's solutions as a whole, if this node is or has one. */
function wholeResultClause(node: Record<string, unknown>): string | undefined {
  if (node.type === 'aggregate') return `${String(node.aggregation).toUpperCase()}()`;
  if (node.queryType === undefined) return undefined;
  if (node.group) return 'GROUP BY';
  if (node.having) return 'HAVING';
  if (node.limit !== undefined) return 'LIMIT';
  return node.offset === undefined ? undefined : 'OFFSET';
}

function checkNode(node: Record<string, unknown>): void {
  const { type } = node;
  const pattern = typeof type === 'string' ? REFUSED_PATTERNS[type] : undefined;
  if (pattern) throw refusal(String(type).toUpperCase(), pattern);
  if (type === 'operation') {
    const name = String(node.operator).toLowerCase();
    const why = REFUSED_FUNCTIONS[name];
    if (why) throw refusal(`${name.toUpperCase()}()`, why);
  }
  if (type === 'functionCall') {
    const { value } = node.function as Sparql.IriTerm;
    if (!CASTS.has(value)) {
      throw refusal(`The function <${value}>`, 'it is not part of SPARQL 1.1. Apply it when you query the replica.');
    }
  }
}

export type InterestQuery = Sparql.SelectQuery | Sparql.ConstructQuery | Sparql.DescribeQuery;

export function asInterestQuery(query: Sparql.SparqlQuery): InterestQuery {
  if (query.type === 'update') throw refusal('An update', 'write a SELECT, CONSTRUCT or DESCRIBE query.');
  if (query.type !== 'query') {
    throw new UsageError('interest-empty', 'There is no query. An interest is a SELECT, CONSTRUCT or DESCRIBE query.');
  }
  if (query.queryType === 'ASK') throw refusal('ASK', 'it names no triples to keep. Write SELECT * in its place.');
  if (query.from) throw refusal('FROM', ONE_GRAPH);
  return query;
}

/** Refuses what has no exact replica. Returns a clause of a view that rules out working change by change, if any. */
export function checkQuery(query: InterestQuery): string | undefined {
  let clause: string | undefined;
  let operators = 0;
  visitSyntax(query, (node) => {
    checkNode(node);
    checkGrouping(node);
    clause ??= wholeResultClause(node);
    if (node.type !== undefined && ++operators > LIMITS.operators) {
      throw tooLarge(`more than ${LIMITS.operators} operators (a long list belongs in VALUES or IN)`);
    }
  });
  if (clause !== undefined && query.queryType !== 'CONSTRUCT') {
    throw new UsageError(
      'interest-unsupported',
      `${clause} has no meaning in a slice, which holds every source triple that matches. ` +
        'Leave it out, or write a view: CONSTRUCT { template } WHERE { … }.',
    );
  }
  return clause;
}
