import type { Preview } from '@sluice/service/api-types';
import { useEffect, useState } from 'preact/hooks';
import { json, sourcePath } from '../../api/client.ts';
import { LIVE_REFRESH_MS, type Outcome, outcomeOf } from '../../api/hooks.ts';
import { Empty, Loading, Notice } from '../../components/feedback.tsx';
import { Card } from '../../components/layout.tsx';
import { type Column, Table } from '../../components/table.tsx';
import { count, counted, percent } from '../../format.ts';

const TYPING_PAUSE_MS = 450;
const TRANSIENT_PROBLEMS = ['away', 'service-busy', 'too-many-requests'];

type PreviewState = Outcome<Preview> & { readonly isCurrent: boolean };

/** Asks the service about the interest whenever the typing pauses. */
export function usePreview(source: string, interest: string): PreviewState {
  const [checked, setChecked] = useState<Outcome<Preview> & { source?: string; interest?: string }>({});
  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    const check = async () => {
      const call = { method: 'POST', body: { interest }, signal } as const;
      const outcome = await outcomeOf(json<Preview>(`${sourcePath(source)}/preview`, call));
      if (signal.aborted) return;
      setChecked({ source, interest, ...outcome });
      if (TRANSIENT_PROBLEMS.includes(outcome.problem?.code ?? '')) schedule(LIVE_REFRESH_MS);
    };
    let timer: number;
    const schedule = (ms: number) => {
      timer = window.setTimeout(() => void check(), ms);
    };
    schedule(checked.source === source ? TYPING_PAUSE_MS : 0);
    return () => {
      controller.abort();
      clearTimeout(timer);
    };
  }, [source, interest]);
  return { ...checked, isCurrent: checked.source === source && checked.interest === interest };
}

function Matches({ preview: { changesets, triples, patterns, note } }: { preview: Preview }) {
  const maxMatches = Math.max(1, ...patterns.map(({ removed, added }) => removed + added));
  const columns: Column<Preview['patterns'][number]>[] = [
    {
      title: 'Pattern',
      cell: ({ pattern, removed, added }) => (
        <>
          <code>{pattern}</code>
          <span class="meter" style={{ width: `${(100 * (removed + added)) / maxMatches}%` }} />
        </>
      ),
    },
    { title: 'Removed', kind: 'number', cell: ({ removed }) => count(removed) },
    { title: 'Added', kind: 'number', cell: ({ added }) => count(added) },
    { title: 'Share', kind: 'number', cell: ({ removed, added }) => percent(removed + added, triples) },
  ];
  const unmatched = patterns.filter(({ removed, added }) => removed + added === 0).length;
  if (changesets === 0) return <Empty title="No recent changesets to try it on">{note}</Empty>;
  return (
    <>
      <p class="muted">
        Each pattern by itself, in the last {counted(changesets, 'changeset')} ({counted(triples, 'triple')}). {note}
      </p>
      <Table label="Matches of each pattern" columns={columns} rows={patterns} />
      {unmatched > 0 && (
        <Notice tone="warning">
          <p>
            {counted(unmatched, 'pattern has', 'patterns have')} no match. Check the IRIs, unless such triples seldom
            change.
          </p>
        </Notice>
      )}
    </>
  );
}

/** In a plan's text, patterns are indented and sentences are not. */
function Plan({ text }: { text: string }) {
  const parts = text.match(/(?:^ .*\n?)+|(?:^\S.*\n?)+/gm) ?? [];
  return (
    <div class="stack tight">
      {parts.map((part) => (part.startsWith(' ') ? <pre>{part.replace(/^ {2}/gm, '')}</pre> : <p>{part}</p>))}
    </div>
  );
}

export function PreviewCards({ check: { data, problem, isCurrent } }: { check: PreviewState }) {
  return (
    <div class="stack loose" aria-busy={!isCurrent}>
      <Card title="Preview">
        {data ? (
          <Matches preview={data} />
        ) : problem ? (
          <Empty title="No preview yet">It comes once the problem under the editor is mended.</Empty>
        ) : (
          <Loading />
        )}
      </Card>
      {data && (
        <Card title="Plan">
          <Plan text={data.plan} />
        </Card>
      )}
    </div>
  );
}
