import type { DomainSummary, Report } from '@sluice/observatory';
import { z } from 'zod';
import { sparqlEndpoint } from './sparql.ts';
import type { App, ShapeOf } from './app.ts';
import type { RouteContext } from './route-context.ts';

const seeds = z.record(z.string(), z.number());

const domains = z.array(
  z.object({
    domain: z.string(),
    seeds: z.number(),
    observations: z.number(),
    availability: z.number().describe('The share of observations that ended in a 200 or a 304.'),
    changes: z.number(),
    changeRate: z.number().describe('The share of comparisons that found a change.'),
  } satisfies ShapeOf<DomainSummary>),
);

const report = z.object({
  appearances: seeds.describe('Seed URIs, by the number of snapshots in which they were available.'),
  statuses: z.record(z.string(), seeds).describe("Seed URIs, by the snapshot's date and by status class."),
  changes: seeds.describe('Seed URIs, by the number of times that they changed.'),
  mostChanging: domains,
  leastAvailable: domains,
} satisfies ShapeOf<Report>);

export function observatoryRoutes(app: App, { queries }: RouteContext): void {
  sparqlEndpoint(app, {
    path: '/observatory/sparql',
    summary: 'Query what every fetch saw',
    ask: (query) => queries.run('observatory', 'queryObservatory', query),
  });
  const schema = { summary: 'How available and how changeable the documents are', response: { 200: report } };
  app.get('/observatory/report', { schema }, () => queries.run('report', 'report', undefined));
}
