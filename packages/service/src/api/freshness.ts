import { UsageError } from '@sluice/base';
import type { ItemReport } from '@sluice/polling';
import { z } from 'zod';
import { type App, nameParams, type RouteContext } from './route-context.ts';

const item = z.object({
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
    next: z.array(item).describe('The first 20 that the next round would take.'),
    troubled: z.array(item).describe('The first 20 that fail.'),
  })
  .meta({ id: 'Freshness' });

const timeOf = (ms: number | null | undefined): string | null => (ms ? new Date(ms).toISOString() : null);

/** Budgets are computed as floats, whose further digits mean nothing. */
const rounded = (amount: number): number => Math.round(amount * 1000) / 1000;

const itemOf = ({ name, cost, fetchedAt, changedAt, error }: ItemReport): z.infer<typeof item> => ({
  name,
  error,
  cost: cost && rounded(cost),
  age: fetchedAt && (Date.now() - fetchedAt) / 1000,
  lastChange: timeOf(changedAt),
});

export function freshnessRoute(app: App, { settings, read, writer }: RouteContext): void {
  app.get(
    '/sources/:name/freshness',
    {
      schema: {
        summary: "A polled source's rounds, and what is next",
        params: nameParams,
        response: { 200: freshness },
      },
    },
    async ({ params: { name } }) => {
      const source = settings.sources.get(name);
      if (!source) throw new UsageError('source-not-found', `There is no source "${name}".`);
      if (source.kind === 'feed') throw new UsageError('not-polled', `"${name}" is a feed, and has no rounds.`);
      const rounds = await read(({ polling }) => polling.rounds(name));
      const report = writer.report.polling?.get(name);
      const { budget = 0, total = 0, waiting = 0, failing = 0, next = [], troubled = [] } = report ?? {};
      return {
        kind: source.kind,
        strategy: source.strategy,
        budget: rounded(budget),
        total,
        waiting,
        failing,
        unit: source.kind === 'documents' ? ('triples' as const) : ('seconds' as const),
        nextRound: timeOf(report?.nextRound),
        rounds: rounds.map((one) => ({
          ...one,
          budget: rounded(one.budget),
          used: rounded(one.used),
          time: new Date(one.time).toISOString(),
        })),
        next: next.map(itemOf),
        troubled: troubled.map(itemOf),
      };
    },
  );
}
