import { EmbeddedTarget, type QueryAnswer } from '@sluice/propagator';
import { blankNode, iri, literal, XSD } from '@sluice/rdf';
import type { Subscription, Tables } from '@sluice/store';
import { counted, table } from './layout.ts';
import { terminal } from './terminal.ts';

interface JsonTerm {
  type: string;
  value: string;
  datatype?: string;
  'xml:lang'?: string;
}

interface JsonResults {
  head: { vars?: string[] };
  boolean?: boolean;
  results?: { bindings: Record<string, JsonTerm | undefined>[] };
}

export async function answerOver(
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
  return store.query(query);
}

function cellOf(term: JsonTerm | undefined): string {
  if (!term) return '';
  if (term.type === 'uri') return iri(term.value);
  if (term.type === 'bnode') return blankNode(term.value);
  if (term.type !== 'literal') return JSON.stringify(term.value);
  const isBare =
    ['integer', 'decimal', 'boolean'].some((name) => term.datatype === XSD + name) && /^[\w.+-]+$/.test(term.value);
  return isBare ? term.value : literal(term.value, { language: term['xml:lang'], datatype: term.datatype });
}

/** SPARQL JSON results, for people. */
export function resultsTable(json: string): string {
  const { head, boolean, results } = JSON.parse(json) as JsonResults;
  if (!results) return String(boolean);
  const variables = head.vars ?? [];
  return table(
    variables.map((name) => `?${name}`),
    results.bindings.map((row) => variables.map((name) => cellOf(row[name]))),
  );
}
