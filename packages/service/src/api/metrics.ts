import { setImmediate as pause } from 'node:timers/promises';
import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { SourceReport } from '@sluice/engine';
import type { PolledReport } from '../writer/polling.ts';
import { allSources, allSubscriptions } from './statuses.ts';
import type { SubscriptionDetails } from './schemas.ts';
import { type App, textResponse } from './app.ts';
import type { RouteContext } from './route-context.ts';

const SUBSCRIPTION_METRICS: Readonly<
  Record<string, readonly [help: string, value: (one: SubscriptionDetails) => number]>
> = {
  subscription_lag_seconds: ['Time since it was last known to be up to date.', ({ lag }) => lag ?? 0],
  replica_triples: ['Triples in the replica.', ({ replica }) => replica],
  potential_triples: ['Potentially interesting triples.', ({ potential }) => potential],
  pending_triples: ['Changed triples that the target has yet to get.', ({ pending }) => pending],
  refused_triples: ['Triples that the target refused.', ({ rejected }) => rejected],
  near_misses: [
    'Removals that found nothing while the same value was kept in another spelling.',
    ({ nearMisses }) => nearMisses,
  ],
  subscription_failing: ['1 if its status shows an error.', ({ error }) => Number(error !== null)],
  subscription_costly: ['1 if its interest has been set apart.', ({ costly }) => Number(costly)],
  verify_differences: [
    'Missing and extra triples at the last verification.',
    ({ verification }) => (verification ? verification.missing + verification.extra : 0),
  ],
};

const SOURCE_METRICS: Readonly<Record<string, readonly [help: string, count: keyof SourceReport['counts']]>> = {
  changesets_total: ['Changesets applied.', 'changesets'],
  removed_triples_total: ['Removals in those changesets, interesting or not.', 'removed'],
  added_triples_total: ['Additions in those changesets, interesting or not.', 'added'],
  interesting_triples_total: ['Triples that entered or left a replica.', 'interesting'],
  source_errors_total: ['Polls that failed.', 'errors'],
};

const POLLING_METRICS: Readonly<Record<string, readonly [help: string, value: (one: PolledReport) => number]>> = {
  poll_rounds_total: ['Rounds begun.', ({ counts }) => counts.rounds],
  poll_fetches_total: ['Attempts to fetch a document or run a query.', ({ counts }) => counts.fetched],
  poll_changes_total: ['Attempts that found a change.', ({ counts }) => counts.changed],
  poll_failures_total: ['Attempts that failed.', ({ counts }) => counts.failed],
  poll_used_total: ['Triples or seconds spent.', ({ counts }) => counts.used],
  poll_budget: ['Triples or seconds that the next round may spend.', ({ budget }) => budget],
  poll_items: ['Documents or queries.', ({ total }) => total],
  poll_waiting_items: ['Those that have yet to get their first epochNumber.', ({ waiting }) => waiting],
  poll_failing_items: ['Those whose last epochNumber failed.', ({ failing }) => failing],
};

/** Builds a new registry for each scrape, so that a removed subscription leaves no series behind. */
async function collectMetrics(context: RouteContext): Promise<Registry> {
  const { writer, events, state } = context;
  const registry = new Registry();
  const options = (name: string, help: string, ...labelNames: string[]) => ({
    name: `sluice_${name}`,
    help,
    labelNames,
    registers: [registry],
  });

  const subscriptions = await allSubscriptions(context);
  for (const [name, [help, valueOf]] of Object.entries(SUBSCRIPTION_METRICS)) {
    await pause();
    const gauge = new Gauge(options(name, help, 'subscription'));
    for (const one of subscriptions) gauge.set({ subscription: one.name }, valueOf(one));
  }
  for (const [name, [help, count]] of Object.entries(SOURCE_METRICS)) {
    const counter = new Counter(options(name, help, 'source'));
    for (const [source, { counts }] of writer.report.sources) counter.inc({ source }, counts[count]);
  }
  for (const [name, [help, valueOf]] of Object.entries(POLLING_METRICS)) {
    const metric = new (name.endsWith('_total') ? Counter : Gauge)(options(name, help, 'source'));
    for (const [source, report] of writer.report.polling ?? []) metric.inc({ source }, valueOf(report));
  }
  const lag = new Gauge(options('source_lag_seconds', 'Time since the end of its feed was last reached.', 'source'));
  const up = new Gauge(options('source_up', '0 if its last poll failed.', 'source'));
  for (const { name: source, ...status } of await allSources(context)) {
    lag.set({ source }, status.lag ?? 0);
    up.set({ source }, Number(status.error === null));
  }
  new Counter(options('webhook_errors_total', 'Calls of webhooks that failed.')).inc(writer.report.webhookFailures);
  new Gauge(options('subscriptions', 'Subscriptions.')).set(subscriptions.length);
  new Gauge(options('event_readers', 'Open event streams.')).set(events.size);
  new Gauge(options('state_bytes', 'Size of the state on disk.')).set(state.bytes);
  new Gauge(options('resident_memory_bytes', 'Memory in use, without that of queries.')).set(process.memoryUsage.rss());
  const { user, system } = process.cpuUsage();
  new Counter(options('cpu_seconds_total', 'Processor time used, without that of queries.')).inc((user + system) / 1e6);
  return registry;
}

export function metricsRoute(app: App, context: RouteContext): void {
  const requests = new Histogram({
    name: 'sluice_http_request_duration_seconds',
    help: 'Time to answer a request.',
    labelNames: ['method', 'route', 'status'],
    buckets: [0.01, 0.1, 1, 10],
    registers: [],
  });
  app.addHook('onResponse', (request, { statusCode: status, elapsedTime }, done) => {
    const about = { method: request.method, route: request.routeOptions.url ?? 'none', status };
    requests.observe(about, elapsedTime / 1000);
    // The URL is not logged, because its query string may hold private data.
    request.log.debug({ ...about, ms: Math.round(elapsedTime) }, 'Answered.');
    done();
  });
  app.get(
    '/metrics',
    { schema: { summary: 'Prometheus metrics', response: textResponse('The metrics.', 'text/plain') } },
    async (_, reply) => {
      const registry = await collectMetrics(context);
      registry.registerMetric(requests);
      // One metric at a time, because formatting thousands of series at once would delay the event streams.
      let text = '';
      for (const { name } of registry.getMetricsAsArray()) {
        text += `${await registry.getSingleMetricAsString(name)}\n`;
        await pause();
      }
      return reply.type(registry.contentType).send(text);
    },
  );
}
