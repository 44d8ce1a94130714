import type { Chart, Series } from '@sluice/charts';
import type { Freshness } from '@sluice/service/api-types';
import { sourcePath } from '../../api/client.ts';
import { LIVE_REFRESH_MS, useResource } from '../../api/hooks.ts';
import { Charts } from '../../components/charts.tsx';
import { Empty, LastError, Loaded } from '../../components/feedback.tsx';
import { Card, Metric, Metrics } from '../../components/layout.tsx';
import { type Column, Table } from '../../components/table.tsx';
import { count, duration, dateTime, approximate, percent } from '../../format.ts';
import { links } from '../../routes.ts';

type PolledItem = Freshness['next'][number];
type Round = Freshness['rounds'][number];

const LABELS = {
  documents: { one: 'Document', many: 'Documents', cost: 'Triples' },
  queries: { one: 'Query', many: 'Queries', cost: 'Seconds' },
};

const CHARTED_ROUNDS = 40;

function chartsOf(kind: Freshness['kind'], rounds: readonly Round[]): Chart[] {
  const series = (name: string, colour: Series['colour'], valueOf: (round: Round) => number) => ({
    name,
    colour,
    points: rounds.map((round) => [round.round, valueOf(round)] as const),
  });
  const x = { label: 'Round' };
  return [
    {
      title: 'Budget used',
      kind: 'lines',
      x,
      y: { label: LABELS[kind].cost },
      series: [series('Used', 'blue', ({ used }) => used), series('Budget', 'grey', ({ budget }) => budget)],
    },
    {
      title: 'What the rounds found',
      kind: 'stacked',
      x,
      y: { label: LABELS[kind].many },
      series: [
        series('Unchanged', 'grey', ({ fetched, changed, failed }) => fetched - changed - failed),
        series('Changed', 'blue', ({ changed }) => changed),
        series('Failed', 'red', ({ failed }) => failed),
      ],
    },
  ];
}

function Items({ label, kind, items }: { label: string; kind: Freshness['kind']; items: readonly PolledItem[] }) {
  const columns: Column<PolledItem>[] = [
    {
      title: LABELS[kind].one,
      cell: ({ name, error }) => (
        <>
          <code>{name}</code>
          <LastError error={error} />
        </>
      ),
    },
    { title: LABELS[kind].cost, kind: 'number', cell: ({ cost }) => (cost === null ? '–' : approximate(cost)) },
    { title: 'Age', kind: 'number', cell: ({ age }) => (age === null ? 'Never fetched' : duration(age)) },
    {
      title: 'Last change',
      kind: 'number',
      cell: ({ lastChange }) => (lastChange ? dateTime(lastChange) : 'None seen'),
    },
  ];
  return <Table label={label} columns={columns} rows={items} pageSize={10} />;
}

function FreshnessReport({ freshness }: { freshness: Freshness }) {
  const { kind, strategy, unit, budget, nextRound, total, failing, next, troubled } = freshness;
  // A round that has just begun is left out, since it would show as a drop to zero.
  const rounds = freshness.rounds.filter(({ fetched }, index, all) => fetched > 0 || index < all.length - 1);
  const last = rounds.at(-1);
  const wait = nextRound === null ? null : Math.max(0, (Date.parse(nextRound) - Date.now()) / 1000);
  const history = kind === 'documents' && <a href={links.observatory}>See the whole history in the observatory</a>;
  return (
    <>
      <Metrics>
        <Metric label={LABELS[kind].many} value={count(total)} note={`${count(failing)} failing`} />
        <Metric
          label="Budget"
          value={unit === 'triples' ? count(budget) : approximate(budget)}
          note={`${unit} a round`}
        />
        <Metric
          label="Used"
          value={last ? percent(last.used, last.budget) : '–'}
          note={last ? `of it in round ${count(last.round)}` : 'no round yet'}
        />
        <Metric label="Next round in" value={duration(wait)} note={`chosen by ${strategy}`} />
      </Metrics>
      <Card title="Recent rounds" actions={history}>
        {last ? (
          <Charts charts={chartsOf(kind, rounds.slice(-CHARTED_ROUNDS))} />
        ) : (
          <Empty title="No rounds yet">The first one begins at once.</Empty>
        )}
      </Card>
      {troubled.length > 0 && (
        <Card
          title="Failing"
          about="Sluice keeps their last good copies, and tries them again. Check each address and its server."
        >
          <Items label="Failing" kind={kind} items={troubled} />
        </Card>
      )}
      <Card title="Next" about="What the next round would take, the most urgent first.">
        {next.length > 0 ? (
          <Items label="Next" kind={kind} items={next} />
        ) : (
          <Empty title="Nothing is due">The strategy would fetch nothing just now.</Empty>
        )}
      </Card>
    </>
  );
}

export function SourceFreshness({ source }: { source: string }) {
  const resource = useResource<Freshness>(`${sourcePath(source)}/freshness`, LIVE_REFRESH_MS);
  return <Loaded resource={resource}>{(freshness) => <FreshnessReport freshness={freshness} />}</Loaded>;
}
