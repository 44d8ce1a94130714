// Figure 7 of the iRap paper, for one subscription.
import type { Chart } from '@sluice/charts';
import type { ActivityPoint } from '@sluice/service/api-types';
import { useMemo } from 'preact/hooks';
import { LIVE_REFRESH_MS, useResource } from '../../api/hooks.ts';
import { Charts } from '../../components/charts.tsx';
import { Empty, Loaded } from '../../components/feedback.tsx';
import { count, counted, dateTime, percent } from '../../format.ts';
import type { TabProps } from './tab-props.ts';

const both = ({ removed, added }: ActivityPoint['total']): number => removed + added;

function chartsOf(points: readonly ActivityPoint[]): Chart[] {
  const line = (name: string, valueOf: (point: ActivityPoint) => number) => ({
    name,
    points: points.map((point) => [Date.parse(point.time), valueOf(point)] as const),
  });
  const common = { kind: 'lines', x: { label: '', isTime: true } } as const;
  return [
    {
      ...common,
      title: 'Growth',
      y: { label: 'Triples' },
      series: [
        line('Replica', ({ replica }) => replica),
        line('Potentially interesting', ({ potential }) => potential),
      ],
    },
    {
      ...common,
      title: 'Total against interesting changes',
      y: { label: 'Triples so far, on a logarithmic scale', isLogarithmic: true },
      series: [
        line('Interesting', ({ interesting }) => both(interesting)),
        { ...line('Total', ({ total }) => both(total)), colour: 'grey' },
      ],
    },
  ];
}

function History({ points }: { points: readonly ActivityPoint[] }) {
  const charts = useMemo(() => chartsOf(points), [points]);
  const first = points[0];
  const last = points.at(-1);
  if (!first || !last || first === last) {
    return <Empty title="No history yet">The charts begin once the source has changed.</Empty>;
  }
  const { total, interesting } = last;
  return (
    <>
      <Charts charts={charts} />
      <p class="muted">
        Since {dateTime(first.time)}: {counted(both(total), 'changed triple')} in the source, and{' '}
        {count(both(interesting))} in the replica{both(total) > 0 && ` (${percent(both(interesting), both(total))})`}.
      </p>
    </>
  );
}

export function Activity({ path }: TabProps) {
  const activity = useResource<{ points: ActivityPoint[] }>(`${path}/activity`, LIVE_REFRESH_MS);
  return (
    <div class="card">
      <Loaded resource={activity}>{({ points }) => <History points={points} />}</Loaded>
    </div>
  );
}
