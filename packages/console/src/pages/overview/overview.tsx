import { isAway } from '../../api/client.ts';
import { LIVE_MS, useResource } from '../../api/hooks.ts';
import type { Source, Subscription } from '../../api/types.ts';
import { useObserved } from '../../observed.ts';
import { Card, Figure, Figures, Page } from '../../parts/layout.tsx';
import { Badge, Empty, LastError, Loaded, Progress } from '../../parts/states.tsx';
import { type Column, Table } from '../../parts/table.tsx';
import { links } from '../../routes.ts';
import { conditionOfSource } from '../../trouble.ts';
import { count, counted, duration, KINDS } from '../../wording.ts';
import { Attention, incidentsOf } from './attention.tsx';
import { SubscriptionList } from './subscription-list.tsx';

const SOURCE_COLUMNS: Column<Source>[] = [
  {
    title: 'Source',
    cell: ({ name, error }) => (
      <>
        <a href={links.source(name)}>{name}</a>
        <LastError error={error} />
      </>
    ),
  },
  {
    title: 'State',
    kind: 'state',
    cell: (source) => (
      <>
        <Badge {...conditionOfSource(source)} /> <Progress progress={source.progress} />
      </>
    ),
  },
  { title: 'Kind', cell: ({ kind }) => KINDS[kind] },
  { title: 'Position', cell: ({ position }) => <code>{position ?? '–'}</code> },
  { title: 'Lag', kind: 'number', cell: ({ lag }) => duration(lag) },
  { title: 'Subscriptions', kind: 'number', cell: ({ subscriptions }) => count(subscriptions) },
];

function Totals({ subscriptions }: { subscriptions: readonly Subscription[] }) {
  const sum = (key: 'replica' | 'pending') => count(subscriptions.reduce((all, one) => all + one[key], 0));
  const following = subscriptions.filter(({ state }) => state === 'following').length;
  return (
    <Figures>
      <Figure label="Subscriptions" value={count(subscriptions.length)} note={`${count(following)} following`} />
      <Figure label="In replicas" value={sum('replica')} note="triples" />
      <Figure label="Waiting for targets" value={sum('pending')} note="changed triples" />
      <Figure
        label="Longest lag"
        value={duration(subscriptions.reduce((longest, { lag }) => Math.max(longest, lag ?? 0), 0))}
        note="behind a source"
      />
    </Figures>
  );
}

export function Overview() {
  const sourceList = useResource<{ sources: Source[] }>('sources', LIVE_MS);
  const subscriptionList = useResource<{ subscriptions: Subscription[] }>('subscriptions', LIVE_MS);
  const both = sourceList.data && subscriptionList.data && { ...sourceList.data, ...subscriptionList.data };
  const away = useObserved(isAway);
  const problem = subscriptionList.problem ?? sourceList.problem;
  const incidents = both ? incidentsOf(both.sources, both.subscriptions) : [];
  const [worst] = incidents;
  const verdict = worst ? (
    <Badge tone={worst.trouble.tone} label={counted(incidents.length, 'thing needs', 'things need') + ' attention'} />
  ) : (
    <Badge tone="good" label="All is well" />
  );
  return (
    <Page
      title="Overview"
      badge={<span role="status">{both && !problem && !away && verdict}</span>}
      actions={
        <a class="button primary" href={links.subscribe()}>
          New subscription
        </a>
      }
    >
      <Loaded resource={{ data: both, problem }}>
        {({ sources, subscriptions }) => (
          <>
            <Attention incidents={incidents} />
            {subscriptions.length > 0 && <Totals subscriptions={subscriptions} />}
            <Card title="Sources">
              {sources.length > 0 ? (
                <Table label="Sources" columns={SOURCE_COLUMNS} rows={sources} keyOf={({ name }) => name} />
              ) : (
                <Empty title="No sources">
                  Add one under <code>sources</code> in the configuration, and start Sluice again.
                </Empty>
              )}
            </Card>
            <SubscriptionList subscriptions={subscriptions} />
          </>
        )}
      </Loaded>
    </Page>
  );
}
