// What the state and the writer's report say together.
import { type CohortReport, statusOf } from '@sluice/engine';
import { withoutSecrets } from '@sluice/http';
import { type Cohort, isEvaluated, type Tables } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import { z } from 'zod';
import { withKeysForFlags } from '../configuration/wording.ts';
import { positionOf } from '../positions.ts';
import type { PolledReport } from '../writer/polling.ts';
import { type Registered, registered } from '../writer/registry.ts';
import type { Surroundings } from './surroundings.ts';

const SUBSCRIPTIONS_PER_TURN = 50;

const standing = {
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
    ...standing,
    subscriptions: z.number(),
  })
  .meta({ id: 'Source' });

export const subscriptionStatus = z
  .object({
    name: z.string(),
    source: z.string(),
    ...standing,
    error: standing.error.describe('What is wrong with its source, its interest, its target or its webhook.'),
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
      .object(standing)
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

type Standing = z.infer<z.ZodObject<typeof standing>>;
export type Details = z.infer<typeof subscriptionDetails>;

function standingOf({ settings, writer, state: { damage } }: Surroundings, cohort: Cohort): Standing {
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
function withPolling(standing: Standing, polled: PolledReport | undefined): Standing {
  if (!polled) return standing;
  const { total, waiting, failing, oldestAt, troubled } = polled;
  const [first] = troubled;
  // Some documents always fail. The source does only when all do.
  const outage = first && failing === total ? `Nothing can be fetched. ${first.name}: ${first.error}` : null;
  const error = standing.error ?? polled.error ?? outage;
  // It is polled whether or not it has subscriptions.
  const state = standing.state === 'idle' ? 'following' : standing.state;
  const isFilling = state === 'following' && waiting > 0;
  return {
    ...standing,
    state: error ? 'failing' : isFilling ? 'catching-up' : state,
    lag: oldestAt === null ? standing.lag : Math.max(standing.lag ?? 0, (Date.now() - oldestAt) / 1000),
    error,
  };
}

const IDLE: Standing = { state: 'idle', position: null, lag: null, progress: null, error: null };

export function detailsOf(surroundings: Surroundings, tables: Tables, subscription: Registered): Details {
  const { source, target, graph, interest, webhook_error: webhookError } = subscription;
  const cohort = tables.cohorts.get(subscription.cohort);
  const draft = tables.subscriptions.draftOf(subscription.id);
  const status = statusOf(tables, subscription);
  if (status.warning !== undefined) Object.assign(status, { warning: withKeysForFlags(status.warning, source) });
  const leaving = cohort.status === 'purging';
  const targets = status.targets.map(({ location, error }) => ({ location, error: error && withKeysForFlags(error) }));
  const change = draft ? standingOf(surroundings, tables.cohorts.get(draft.cohort)) : null;
  // While it is taken over from another worker, its draft stands for it.
  const own = leaving ? IDLE : cohort.status === 'standby' && change ? change : standingOf(surroundings, cohort);
  return {
    ...{ ...own, ...status, targets, source, target, graph, interest, change },
    potential: cohort.loaded && !leaving ? status.potential : 0,
    error: own.error ?? change?.error ?? targets.find(({ error }) => error)?.error ?? webhookError,
    feedPosition: positionOf(subscription.entry),
    paused: subscription.paused === 1,
    costly: cohort.status === 'isolated' || cohort.status === 'suspended',
    leaving,
    hasToken: subscription.token !== null,
    webhook:
      subscription.webhook === null ? null : { position: positionOf(subscription.notified), error: webhookError },
    verification: JSON.parse(subscription.verification ?? 'null') as Details['verification'],
  };
}

/** A few at a time, so that other requests are answered in between. */
export async function allSubscriptions(surroundings: Surroundings): Promise<Details[]> {
  const names = await surroundings.read(({ subscriptions }) => subscriptions.all().map(({ name }) => name));
  const all: Details[] = [];
  while (names.length > 0) {
    await pause();
    await surroundings.read((tables) => {
      const some = names.splice(0, SUBSCRIPTIONS_PER_TURN).flatMap((name) => registered(tables, name) ?? []);
      all.push(...some.map((one) => detailsOf(surroundings, tables, one)));
    });
  }
  return all;
}

export function allSources(surroundings: Surroundings): Promise<z.infer<typeof sourceStatus>[]> {
  return surroundings.read(({ cohorts, registrations }) => {
    const [all, members] = [cohorts.all(), registrations.all()];
    return [...surroundings.settings.sources.values()].map((source) => {
      const { name, kind } = source;
      const { sources, polling } = surroundings.writer.report;
      const leader = all.find(({ id }) => id === sources.get(name)?.leader);
      return {
        name,
        kind,
        changesets: kind === 'feed' ? withoutSecrets(source.changesets) : null,
        ...(leader ? standingOf(surroundings, leader) : withPolling(IDLE, polling?.get(name))),
        subscriptions: members.filter((member) => member.source === name).length,
      };
    });
  });
}
