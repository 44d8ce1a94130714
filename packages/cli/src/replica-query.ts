import { spellingOf } from '@sluice/engine';
import { solutionsOf } from '@sluice/http';
import { prepareQuery, type QueryAnswer, ReplicaQueries } from '@sluice/propagator';
import { datatypeOf, isLiteral, type Term, valueOf, XSD } from '@sluice/rdf';
import type { Subscription, Tables } from '@sluice/store';
import { counted, table } from './format.ts';
import { terminal } from './terminal.ts';

/** Runs a query over the union of the replicas, in the embedded Oxigraph. */
export async function queryReplicas(
  tables: Tables,
  subscriptions: readonly Subscription[],
  query: string,
): Promise<QueryAnswer> {
  const form = subscriptions.map(({ cohort }) => spellingOf(tables.cohorts.get(cohort)).form).find(Boolean);
  const replicas = new ReplicaQueries(subscriptions.map(({ id }) => id));
  const { refusals, answer } = await replicas.load(tables, await prepareQuery(query, form));
  const [refusal] = refusals;
  if (refusal) {
    const triples = counted(refusals.length, 'triple');
    terminal.warn(
      `The query does not see ${triples} that Oxigraph refuses, such as ${refusal.triple} (${refusal.reason})`,
    );
  }
  return answer();
}

function cellOf(term: Term | undefined): string {
  if (term === undefined || !isLiteral(term)) return term ?? '';
  const isBare = ['integer', 'decimal', 'boolean'].some((name) => datatypeOf(term) === XSD + name);
  return isBare && /^[\w.+-]+$/.test(valueOf(term)) ? valueOf(term) : term;
}

/** Formats SPARQL JSON results as a table. */
export function resultsTable(json: string): string {
  const { head, boolean } = JSON.parse(json) as { head: { vars?: string[] }; boolean?: boolean };
  if (boolean !== undefined) return String(boolean);
  const variables = head.vars ?? [];
  return table(
    variables.map((name) => `?${name}`),
    solutionsOf({ url: 'Oxigraph', headers: {}, body: json }).map((row) =>
      variables.map((name) => cellOf(Object.hasOwn(row, name) ? row[name] : undefined)),
    ),
  );
}
