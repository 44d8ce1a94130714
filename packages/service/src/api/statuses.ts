// Builds the statuses of sources and subscriptions, from the state and the writer thread's latest report.
import { type CohortReport, statusOf } from '@sluice/engine';
import { withoutSecrets } from '@sluice/http';
import { type Cohort, isEvaluated, type Tables } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import { z } from 'zod';
import { withKeysForFlags } from '../configuration/wording.ts';
import { positionOf } from '../common/positions.ts';
import type { PolledReport } from '../writer/polling.ts';
import { type RegisteredSubscription, findRegistered } from '../subscriptions/registry.ts';
import type { RouteContext } from './route-context.ts';

const SUBSCRIPTIONS_PER_TURN = 50;

const syncStatus = {
  state: z.enum(['idle', 'loading', 'catching-up', 'following', 'failing', 'suspended']),
  position: z.string().nullable().describe("The last changeset applied, as the source's feed names it."),
  lag: z.number().nullable().describe('Seconds since it was last known to have everything that the source offered.'),
  progress: z
    .object({ unit: z.enum(['bytes', 'triples', 'changesets']), done: z.number(), total: z.number().nullable() })
    .nullable(),
  error: z.string().nullable(),
};

export const sourceStatus = z
  .object({
    name: z.string(),
    kind: z.enum(['feed', 'documents', 'queries']),
    changesets: z.string().nullable().describe("The feed's location. A polled source has none."),
    ...syncStatus,
    subscriptions: z.number(),
  })
  .meta({ id: 'Source' });

export const subscriptionStatus = z
  .object({
    name: z.string(),
    source: z.string(),
    ...syncStatus,
    error: syncStatus.error.describe('What is wrong with its source, its interest, its target or its webhook.'),
    feedPosition: z.string().describe("The newest changeset of the subscription's own feed."),
    replica: z.number(),
    potential: z.number(),
    pending: z.number().describe('Changed triples that its target has yet to get.'),
    rejected: z.number().describe('Triples that its target refused.'),
    malformed: z.number().describe('Lines of the source that were skipped.'),
    nearMisses: z.number().describe('Removals that found nothing while the same value was kept in another spelling.'),
    warning: z.string().optional().describe('How it was built may leave its replica inexact.'),
    paused: z.boolean(),
    costly: z.boolean().describe('It is evaluated apart from the others, in a bounded share of time.'),
    leaving: z.boolean().describe('It is removed once its target has given up its triples.'),
    hasToken: z.boolean(),
    target: z.string().nullable(),
    graph: z.string().nullable(),
    targets: z.array(z.object({ location: z.string(), error: z.string().nullable() })).readonly(),
    webhook: z.object({ position: z.string(), error: z.string().nullable() }).nullable(),
    verification: z.object({ time: z.string(), missing: z.number(), extra: z.number() }).nullable(),
    change: z
      .object(syncStatus)
      .nullable()
      .describe('Its next replica, which is being built for a changed interest or a rebuild.'),
  })
  .meta({ id: 'Subscription' });

export const subscriptionDetails = z
  .object({
    ...subscriptionStatus.shape,
    interest: z.string(),
    refusals: z.array(z.object({ triple: z.string(), reason: z.string() })).readonly(),
  })
  .meta({ id: 'SubscriptionDetails' });

type SyncStatus = z.infer<z.ZodObject<typeof syncStatus>>;
export type SubscriptionDetails = z.infer<typeof subscriptionDetails>;

function syncStatusOf({ settings, writer, state: { damage } }: RouteContext, cohort: Cohort): SyncStatus {
  const report: Partial<CohortReport> = writer.report.sources.get(cohort.source)?.cohorts.get(cohort.id) ?? {};
  const { progress, isCurrent, currentAt = Date.now() } = report;
  const error = report.error === undefined ? null : withKeysForFlags(report.error, cohort.source);
  const known = {
    position: cohort.cursor?.position ?? null,
    lag: (Date.now() - currentAt) / 1000,
    progress: progress && !isCurrent ? { ...progress, total: progress.total ?? null } : null,
  };
  if (damage) return { ...known, state: 'failing', error: damage.message };
  if (!isEvaluated(cohort)) {
    const cause = `The interest needed more than ${settings.limits.evaluation / 1000} s at a time, or too much memory.`;
    return { ...known, state: 'suspended', error: `${cause} Change it, or raise limits.evaluation and resume.` };
  }
  const state = error ? 'failing' : !cohort.loaded ? 'loading' : isCurrent ? 'following' : 'catching-up';
  return withPolling({ ...known, state, error }, writer.report.polling?.get(cohort.source));
}

/** A replica of a polled source is no fresher than the copies that it follows. */
function withPolling(syncStatus: SyncStatus, polled: PolledReport | undefined): SyncStatus {
  if (!polled) return syncStatus;
  const { total, waiting, failing, oldestAt, troubled } = polled;
  const [first] = troubled;
  // Some documents always fail, so the source counts as failing only when all do.
  const outage = first && failing === total ? `Nothing can be fetched. ${first.name}: ${first.error}` : null;
  const error = syncStatus.error ?? polled.error ?? outage;
  // A source is polled even if it has no subscriptions.
  const state = syncStatus.state === 'idle' ? 'following' : syncStatus.state;
  const isFilling = state === 'following' && waiting > 0;
  return {
    ...syncStatus,
    state: error ? 'failing' : isFilling ? 'catching-up' : state,
    lag: oldestAt === null ? syncStatus.lag : Math.max(syncStatus.lag ?? 0, (Date.now() - oldestAt) / 1000),
    error,
  };
}

const IDLE: SyncStatus = { state: 'idle', position: null, lag: null, progress: null, error: null };

export function detailsOf(
  context: RouteContext,
  tables: Tables,
  subscription: RegisteredSubscription,
): SubscriptionDetails {
  const { source, target, graph, interest, webhook_error: webhookError } = subscription;
  const cohort = tables.cohorts.get(subscription.cohort);
  const draft = tables.subscriptions.draftOf(subscription.id);
  const status = statusOf(tables, subscription);
  if (status.warning !== undefined) Object.assign(status, { warning: withKeysForFlags(status.warning, source) });
  const leaving = cohort.status === 'purging';
  const targets = status.targets.map(({ location, error }) => ({ location, error: error && withKeysForFlags(error) }));
  const change = draft ? syncStatusOf(context, tables.cohorts.get(draft.cohort)) : null;
  // While a subscription is taken over from another worker, its draft's progress is shown as its own.
  const own = leaving ? IDLE : cohort.status === 'standby' && change ? change : syncStatusOf(context, cohort);
  return {
    ...own,
    ...status,
    targets,
    source,
    target,
    graph,
    interest,
    change,
    potential: cohort.loaded && !leaving ? status.potential : 0,
    error: own.error ?? change?.error ?? targets.find(({ error }) => error)?.error ?? webhookError,
    feedPosition: positionOf(subscription.entry),
    paused: subscription.paused === 1,
    costly: cohort.status === 'isolated' || cohort.status === 'suspended',
    leaving,
    hasToken: subscription.token !== null,
    webhook:
      subscription.webhook === null ? null : { position: positionOf(subscription.notified), error: webhookError },
    verification: JSON.parse(subscription.verification ?? 'null') as SubscriptionDetails['verification'],
  };
}

/** Reads a few subscriptions at a time, so that other requests are answered in between. */
export async function allSubscriptions(context: RouteContext): Promise<SubscriptionDetails[]> {
  const names = await context.read(({ subscriptions }) => subscriptions.all().map(({ name }) => name));
  const all: SubscriptionDetails[] = [];
  while (names.length > 0) {
    await pause();
    await context.read((tables) => {
      const some = names.splice(0, SUBSCRIPTIONS_PER_TURN).flatMap((name) => findRegistered(tables, name) ?? []);
      all.push(...some.map((one) => detailsOf(context, tables, one)));
    });
  }
  return all;
}

export function allSources(context: RouteContext): Promise<z.infer<typeof sourceStatus>[]> {
  return context.read(({ cohorts, registrations }) => {
    const all = cohorts.all();
    const members = registrations.all();
    return [...context.settings.sources.values()].map((source) => {
      const { name, kind } = source;
      const { sources, polling } = context.writer.report;
      const leader = all.find(({ id }) => id === sources.get(name)?.leader);
      return {
        name,
        kind,
        changesets: kind === 'feed' ? withoutSecrets(source.changesets) : null,
        ...(leader ? syncStatusOf(context, leader) : withPolling(IDLE, polling?.get(name))),
        subscriptions: members.filter((member) => member.source === name).length,
      };
    });
  });
}
