import type { Source, Subscription } from '@sluice/service/api-types';
import { isUnreachable } from '../../api/client.ts';
import { LIVE_REFRESH_MS, useResource } from '../../api/hooks.ts';
import { Badge, Empty, LastError, Loaded, Progress } from '../../components/feedback.tsx';
import { Card, Metric, Metrics, Page } from '../../components/layout.tsx';
import { type Column, Table } from '../../components/table.tsx';
import { count, counted, duration, SOURCE_KIND_LABELS } from '../../format.ts';
import { sourceBadge } from '../../health.ts';
import { links } from '../../routes.ts';
import { useObservable } from '../../state/observable.ts';
import { Incidents, incidentsOf } from './incidents.tsx';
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
        <Badge {...sourceBadge(source)} /> <Progress progress={source.progress} />
      </>
    ),
  },
  { title: 'Kind', cell: ({ kind }) => SOURCE_KIND_LABELS[kind] },
  { title: 'Position', cell: ({ position }) => <code>{position ?? '–'}</code> },
  { title: 'Lag', kind: 'number', cell: ({ lag }) => duration(lag) },
  { title: 'Subscriptions', kind: 'number', cell: ({ subscriptions }) => count(subscriptions) },
];

function Totals({ subscriptions }: { subscriptions: readonly Subscription[] }) {
  const sum = (key: 'replica' | 'pending') => count(subscriptions.reduce((all, one) => all + one[key], 0));
  const following = subscriptions.filter(({ state }) => state === 'following').length;
  return (
    <Metrics>
      <Metric label="Subscriptions" value={count(subscriptions.length)} note={`${count(following)} following`} />
      <Metric label="In replicas" value={sum('replica')} note="triples" />
      <Metric label="Waiting for targets" value={sum('pending')} note="changed triples" />
      <Metric
        label="Longest lag"
        value={duration(subscriptions.reduce((longest, { lag }) => Math.max(longest, lag ?? 0), 0))}
        note="behind a source"
      />
    </Metrics>
  );
}

export function Overview() {
  const sourceList = useResource<{ sources: Source[] }>('sources', LIVE_REFRESH_MS);
  const subscriptionList = useResource<{ subscriptions: Subscription[] }>('subscriptions', LIVE_REFRESH_MS);
  const both = sourceList.data && subscriptionList.data && { ...sourceList.data, ...subscriptionList.data };
  const unreachable = useObservable(isUnreachable);
  const problem = subscriptionList.problem ?? sourceList.problem;
  const incidents = both ? incidentsOf(both.sources, both.subscriptions) : [];
  const [worst] = incidents;
  const healthBadge = worst ? (
    <Badge tone={worst.alert.tone} label={counted(incidents.length, 'thing needs', 'things need') + ' attention'} />
  ) : (
    <Badge tone="good" label="All is well" />
  );
  return (
    <Page
      title="Overview"
      badge={<span role="status">{both && !problem && !unreachable && healthBadge}</span>}
      actions={
        <a class="button primary" href={links.subscribe()}>
          New subscription
        </a>
      }
    >
      <Loaded resource={{ data: both, problem }}>
        {({ sources, subscriptions }) => (
          <>
            <Incidents incidents={incidents} />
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
