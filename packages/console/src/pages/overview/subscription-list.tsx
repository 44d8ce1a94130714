import type { Subscription } from '@sluice/service/api-types';
import { useMemo, useState } from 'preact/hooks';
import { Badge, Empty, LastError, Progress } from '../../components/feedback.tsx';
import { Card } from '../../components/layout.tsx';
import { type Column, Table } from '../../components/table.tsx';
import { count, duration } from '../../format.ts';
import { type StatusBadge, subscriptionBadge, type Tone } from '../../health.ts';
import { links } from '../../routes.ts';

type Row = Subscription & { readonly badge: StatusBadge };

/** The sort order. `busy` ranks with `good`, so that a row does not jump when it catches up for a moment. */
const RANKS: Record<Tone, number> = { bad: 0, warning: 1, quiet: 2, busy: 2, good: 2 };
const NAMES = new Intl.Collator('en', { numeric: true });

const COLUMNS: Column<Row>[] = [
  {
    title: 'Subscription',
    cell: ({ name, error }) => (
      <>
        <a href={links.subscription(name)}>{name}</a>
        <LastError error={error} />
      </>
    ),
  },
  {
    title: 'State',
    kind: 'state',
    cell: ({ badge, progress }) => (
      <>
        <Badge {...badge} /> <Progress progress={progress} />
      </>
    ),
  },
  { title: 'Source', cell: ({ source }) => source },
  { title: 'Lag', kind: 'number', cell: ({ lag }) => duration(lag) },
  { title: 'Replica', kind: 'number', cell: ({ replica }) => count(replica) },
  { title: 'Potential', kind: 'number', cell: ({ potential }) => count(potential) },
  { title: 'Waiting', kind: 'number', cell: ({ target, pending }) => (target === null ? '–' : count(pending)) },
];

const worstFirst = (subscriptions: readonly Subscription[]): Row[] =>
  subscriptions
    .map((one) => ({ ...one, badge: subscriptionBadge(one) }))
    .sort((one, other) => RANKS[one.badge.tone] - RANKS[other.badge.tone] || NAMES.compare(one.name, other.name));

export function SubscriptionList({
  subscriptions,
  source,
}: {
  subscriptions: readonly Subscription[];
  source?: string;
}) {
  const [filter, setFilter] = useState('');
  const all = useMemo(() => worstFirst(subscriptions), [subscriptions]);
  const words = filter.toLowerCase().split(/\s+/);
  const rows = all.filter(({ name, source, target, badge }) => {
    const text = [name, source, target, badge.label].join(' ').toLowerCase();
    return words.every((word) => text.includes(word));
  });
  const search = (
    <input
      type="search"
      aria-label="Filter the subscriptions"
      placeholder="Filter by name, source or state"
      value={filter}
      onInput={({ currentTarget }) => setFilter(currentTarget.value)}
    />
  );
  return (
    <Card title="Subscriptions" actions={all.length > 0 && search}>
      {all.length === 0 ? (
        <Empty title="No subscriptions yet">
          A subscription keeps the part of a source that one SPARQL query asks for.{' '}
          <a href={links.subscribe(source)}>Write the first one.</a>
        </Empty>
      ) : rows.length === 0 ? (
        <Empty title="None matches">No name, source, target or state has “{filter}” in it.</Empty>
      ) : (
        <Table key={filter} label="Subscriptions" columns={COLUMNS} rows={rows} keyOf={({ name }) => name} />
      )}
    </Card>
  );
}
