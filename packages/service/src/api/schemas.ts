// The schemas of the responses that the console reads. The console takes its types from here, so this file must import
// nothing but zod.
import { z } from 'zod';

export const SAMPLED_TRIPLES = 50;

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

export type SyncStatus = z.infer<z.ZodObject<typeof syncStatus>>;
export type SourceStatus = z.infer<typeof sourceStatus>;
export type SubscriptionStatus = z.infer<typeof subscriptionStatus>;
export type SubscriptionDetails = z.infer<typeof subscriptionDetails>;

const counts = z.object({ removed: z.number(), added: z.number() });

export const point = z.object({
  time: z.string(),
  position: z.string().nullable(),
  replica: z.number(),
  potential: z.number(),
  total: counts.describe("Statements in the source's changesets since the first point."),
  interesting: counts.describe('Triples that have left and entered the replica since the first point.'),
});

export const change = z.object({
  position: z.string().describe("In the subscription's own feed."),
  sourcePosition: z.string().nullable(),
  time: z.string(),
  ...counts.shape,
  sample: z
    .object({ removed: z.array(z.string()), added: z.array(z.string()) })
    .describe(`Up to ${SAMPLED_TRIPLES} of each, as N-Triples lines.`),
});

export const access = z.object({
  subscription: z.string().nullable().describe('The subscription that the token opens, or null for the admin.'),
  targets: z.array(z.string()).describe('The targets that the caller may give a subscription.'),
});

export const polledItem = z.object({
  name: z.string().describe("A document's URL, or a query's ID."),
  cost: z.number().nullable().describe('What its next epochNumber should take of the budget, if that is known.'),
  age: z.number().nullable().describe('Seconds since its last good fetch.'),
  lastChange: z.string().nullable().describe('When a fetch last found a change.'),
  error: z.string().nullable(),
});

const round = z.object({
  round: z.number(),
  time: z.string(),
  budget: z.number(),
  used: z.number(),
  fetched: z.number().describe('Attempts, good or not.'),
  changed: z.number().describe('A first fetch is no change.'),
  failed: z.number(),
});

export const freshness = z
  .object({
    kind: z.enum(['documents', 'queries']),
    strategy: z.string(),
    unit: z.enum(['triples', 'seconds']),
    budget: z.number().describe('Of the next round.'),
    nextRound: z.string().nullable(),
    rounds: z.array(round).describe('The last 100, oldest first. The newest may be under way.'),
    total: z.number().describe('Documents or queries.'),
    waiting: z.number().describe('Those that have yet to get their first epochNumber.'),
    failing: z.number().describe('Those whose last epochNumber failed.'),
    next: z.array(polledItem).describe('The first 20 that the next round would take.'),
    troubled: z.array(polledItem).describe('The first 20 that fail.'),
  })
  .meta({ id: 'Freshness' });

export const preview = z.object({
  plan: z.string().describe('How the interest would be kept, in plain words.'),
  warnings: z.array(z.string()),
  changesets: z.number().describe('How many recent changesets were read.'),
  triples: z.number().describe('How many triples they removed and added.'),
  patterns: z.array(z.object({ pattern: z.string(), removed: z.number(), added: z.number() })),
  note: z.string().nullable().describe('Why the counts cover less than the recent changesets.'),
});

export const problem = z
  .object({
    type: z.string(),
    title: z.string(),
    status: z.number(),
    detail: z.string(),
    code: z.string().describe('Names the kind of problem, and does not change between releases.'),
    line: z.number().optional().describe('Where a query has a fault of syntax, counted from 1.'),
    column: z.number().optional(),
  })
  .meta({ id: 'Problem' });

const sample = z.object({ count: z.number(), first: z.array(z.string()).readonly() });
const patterns = z.array(z.string()).readonly();
export const explanation = z.object({
  subject: z.string(),
  replica: sample,
  potential: sample,
  roles: z.array(z.object({ variable: z.string(), holding: patterns, lacking: patterns })).readonly(),
  note: z.string().optional().describe('There if the state cannot tell what the resource lacks.'),
  warnings: patterns.optional().describe('There if the interest makes the state keep every label or every type.'),
});

const examples = z.array(z.string()).readonly();

export const verification = z.object({
  name: z.string(),
  missing: z.number(),
  extra: z.number(),
  stale: z.number().describe('Those of the extra triples that were once in a replica.'),
  rejected: z.number(),
  isBehind: z.boolean().describe('Some changes were not delivered yet, and show as differences.'),
  examples: z.object({ missing: examples, extra: examples }),
  before: z.object({ missing: z.number(), extra: z.number() }).optional().describe('Before the repair.'),
});
