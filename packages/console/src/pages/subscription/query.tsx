import { request } from '../../api/client.ts';
import { useAction } from '../../api/hooks.ts';
import { Button } from '../../components/controls.tsx';
import { Empty, ProblemNotice, Notice } from '../../components/feedback.tsx';
import { Card } from '../../components/layout.tsx';
import { Table } from '../../components/table.tsx';
import { Term } from '../../components/triples.tsx';
import { SparqlEditor } from '../../editor/sparql-editor.tsx';
import { counted } from '../../format.ts';
import { useDraft } from '../../state/drafts.ts';
import { type Binding, declaredIn, type Prefixes, prefixesOf, termOf, termsOf } from '../../terms.ts';
import type { TabProps } from './tab-props.ts';

const RESULTS = 'application/sparql-results+json';
const TRIPLES = 'application/n-triples';

interface Results {
  readonly head: { readonly vars?: readonly string[] };
  readonly results?: { readonly bindings: readonly Record<string, Binding>[] };
  readonly boolean?: boolean;
}

interface Rows {
  readonly titles: readonly string[];
  readonly rows: readonly (readonly (string | undefined)[])[];
  readonly noun: string;
}

function rowsOf(text: string, type: string | null): Rows {
  if (type?.startsWith(TRIPLES)) {
    return {
      titles: ['Subject', 'Predicate', 'Object'],
      rows: text.split('\n').filter(Boolean).map(termsOf),
      noun: 'triple',
    };
  }
  const { head, results, boolean } = JSON.parse(text) as Results;
  if (!results) return { titles: ['Answer'], rows: [[String(boolean)]], noun: 'answer' };
  const { vars = [] } = head;
  const rows = results.bindings.map((row) =>
    vars.map((name) => (Object.hasOwn(row, name) ? termOf(row[name] as Binding) : undefined)),
  );
  return { titles: vars.map((name) => `?${name}`), rows, noun: 'result' };
}

async function runQuery(path: string, query: string) {
  const startedAt = performance.now();
  const { headers, text } = await request(`${path}/sparql`, {
    method: 'POST',
    body: { query },
    accept: `${RESULTS}, ${TRIPLES}`,
  });
  return {
    ...rowsOf(text, headers.get('content-type')),
    startedAt,
    ms: performance.now() - startedAt,
    prefixes: prefixesOf(query),
    position: headers.get('sluice-position'),
    unseen: Number(headers.get('sluice-unseen')),
  };
}

function ResultTable({ titles, rows, prefixes }: Rows & { prefixes: Prefixes }) {
  const columns = titles.map((title, index) => ({
    title,
    cell: ({ [index]: term }: Rows['rows'][number]) => term && <Term term={term} prefixes={prefixes} />,
  }));
  if (rows.length === 0)
    return <Empty title="Nothing matches">The replica has only the triples that its interest asks for.</Empty>;
  return <Table label="Results" columns={columns} rows={rows} />;
}

function defaultQuery(interest: string): string {
  const prefixes = [...declaredIn(interest)].map(([name, iri]) => `PREFIX ${name}: <${iri}>\n`).join('');
  return `${prefixes}\nSELECT ?subject ?predicate ?object WHERE {\n  ?subject ?predicate ?object .\n}\nLIMIT 100`.trimStart();
}

export function Query({ subscription: { interest }, path }: TabProps) {
  const [query, setQuery] = useDraft(`${path}/query`, defaultQuery(interest));
  const { data, problem, isBusy, run } = useAction(() => runQuery(path, query));
  const summary =
    data && `${counted(data.rows.length, data.noun)} in ${counted(data.ms, 'ms', 'ms')}, as of change ${data.position}`;
  return (
    <>
      <Card title="Query the replica">
        <SparqlEditor label="Query" text={query} onChange={setQuery} onSubmit={run} problem={problem} />
        <ProblemNotice problem={problem} />
        <div class="row">
          <Button kind="primary" isUnavailable={isBusy} onClick={run}>
            Run
          </Button>
          <Button isUnavailable={query === interest} onClick={() => setQuery(interest)}>
            Use the interest
          </Button>
          <span class="muted" role="status">
            {isBusy ? 'Running…' : (summary ?? 'Or press Ctrl-Enter in the editor.')}
          </span>
        </div>
      </Card>
      {data && (
        <Card title="Results">
          {data.unseen > 0 && (
            <Notice tone="warning">
              <p>The query did not see {counted(data.unseen, 'triple')} of the replica, which Oxigraph refuses.</p>
            </Notice>
          )}
          <ResultTable key={data.startedAt} {...data} />
        </Card>
      )}
    </>
  );
}
