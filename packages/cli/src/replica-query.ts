import { spellingOf } from '@sluice/engine';
import { solutionsOf } from '@sluice/http';
import { EmbeddedTarget, type QueryAnswer } from '@sluice/propagator';
import { datatypeOf, isLiteral, type Term, valueOf, XSD } from '@sluice/rdf';
import type { Subscription, Tables } from '@sluice/store';
import { counted, table } from './format.ts';
import { terminal } from './terminal.ts';

/** Loads the replicas into the embedded Oxigraph, and runs a query over their union. */
export async function queryReplicas(
  tables: Tables,
  subscriptions: readonly Subscription[],
  query: string,
): Promise<QueryAnswer> {
  const store = await EmbeddedTarget.open(subscriptions.map(({ id }) => id));
  await store.catchUp(tables);
  const [refusal, ...more] = store.refusals();
  if (refusal) {
    const triples = counted(more.length + 1, 'triple');
    terminal.warn(
      `The query does not see ${triples} that Oxigraph refuses, such as ${refusal.triple} (${refusal.reason})`,
    );
  }
  const form = subscriptions.map(({ cohort }) => spellingOf(tables.cohorts.get(cohort)).form).find(Boolean);
  return store.query(query, undefined, form);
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
