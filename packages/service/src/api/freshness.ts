import { UsageError } from '@sluice/base';
import type { ItemReport } from '@sluice/polling';
import type { z } from 'zod';
import { type App, nameParams } from './app.ts';
import type { RouteContext } from './route-context.ts';
import { freshness, type polledItem } from './schemas.ts';

const timeOf = (ms: number | null | undefined): string | null => (ms ? new Date(ms).toISOString() : null);

/** Budgets are computed as floats, whose further digits mean nothing. */
const rounded = (amount: number): number => Math.round(amount * 1000) / 1000;

const itemOf = ({ name, cost, fetchedAt, changedAt, error }: ItemReport): z.infer<typeof polledItem> => ({
  name,
  error,
  cost: cost && rounded(cost),
  age: fetchedAt && (Date.now() - fetchedAt) / 1000,
  lastChange: timeOf(changedAt),
});

export function freshnessRoute(app: App, { settings, state, writer }: RouteContext): void {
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
      const rounds = await state.readBriefly(({ polling }) => polling.rounds(name));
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
