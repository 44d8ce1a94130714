// Builds the statuses of sources and subscriptions, from the state and the writer thread's latest report.
import { type CohortReport, statusOf } from '@sluice/engine';
import { withoutSecrets } from '@sluice/http';
import { type Cohort, isEvaluated, type State, type Tables } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import type { Settings } from '../configuration/settings.ts';
import { withKeysForFlags } from '../configuration/wording.ts';
import { positionOf } from '../common/positions.ts';
import type { PolledReport } from '../writer/polling.ts';
import { type RegisteredSubscription, findRegistered } from '../subscriptions/registry.ts';
import type { WriterThread } from '../writer/thread.ts';
import { type SourceStatus, type SubscriptionDetails, type SyncStatus } from './schemas.ts';

const SUBSCRIPTIONS_PER_TURN = 50;

export interface StatusContext {
  readonly settings: Settings;
  readonly state: State;
  readonly writer: WriterThread;
}

function syncStatusOf({ settings, writer, state: { damage } }: StatusContext, cohort: Cohort): SyncStatus {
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
  context: StatusContext,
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
    potential: leaving ? 0 : status.potential,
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
export async function allSubscriptions(context: StatusContext): Promise<SubscriptionDetails[]> {
  const names = await context.state.readBriefly(({ subscriptions }) => subscriptions.all().map(({ name }) => name));
  const all: SubscriptionDetails[] = [];
  while (names.length > 0) {
    await pause();
    await context.state.readBriefly((tables) => {
      const some = names.splice(0, SUBSCRIPTIONS_PER_TURN).flatMap((name) => findRegistered(tables, name) ?? []);
      all.push(...some.map((one) => detailsOf(context, tables, one)));
    });
  }
  return all;
}

export function allSources(context: StatusContext): Promise<SourceStatus[]> {
  return context.state.readBriefly(({ cohorts, registrations }) => {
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
