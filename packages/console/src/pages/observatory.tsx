import type { Chart } from '@sluice/charts';
import { type Report, reportCharts } from '@sluice/observatory/charts';
import { SLOW_REFRESH_MS, useResource } from '../api/hooks.ts';
import { Charts } from '../components/charts.tsx';
import { Empty, Loaded } from '../components/feedback.tsx';
import { Page } from '../components/layout.tsx';

/** Charts of the same kind share a card. */
function Analyses({ charts }: { charts: readonly Chart[] }) {
  return (
    <>
      {['stacked', 'bars', 'rows'].map((kind) => (
        <div key={kind} class="card">
          <Charts charts={charts.filter((chart) => chart.kind === kind)} />
        </div>
      ))}
    </>
  );
}

export function Observatory() {
  const resource = useResource<Report>('observatory/report', SLOW_REFRESH_MS);
  return (
    <Page title="Observatory" about="How available the polled documents have been, and how often they change.">
      <Loaded resource={resource}>
        {(report) =>
          Object.keys(report.statuses).length === 0 ? (
            <div class="card">
              <Empty title="Nothing has been observed yet">
                Give a source some <code>documents</code> to poll, or bring in a crawl with{' '}
                <code>sluice observatory import</code>.
              </Empty>
            </div>
          ) : (
            <Analyses charts={reportCharts(report)} />
          )
        }
      </Loaded>
    </Page>
  );
}
