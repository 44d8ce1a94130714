// The queries Q1, Q2 and Q5 of Käfer et al., in one pass over the observations.
import { groupBy } from '@sluice/base';
import type { ObservationColumns, Tables } from '@sluice/store';
import { CRAWL, dateOf } from './records/snapshots.ts';
import type { DomainSummary, Report } from './report.ts';

const LISTED_DOMAINS = 20;

/** Counts, by the id of the seed. */
type SeedCounts = Record<'observations' | 'appearances' | 'comparisons' | 'changes', Uint32Array>;

export function reportOf({ observations }: Tables): Report {
  const column = () => new Uint32Array(observations.lastSeed() + 1);
  const seedCounts = { observations: column(), appearances: column(), comparisons: column(), changes: column() };
  const lastGraphs = new Map<string, Uint32Array>();
  const statuses: Report['statuses'] = {};
  const oldestFirst = observations.snapshots().sort((a, b) => a.time - b.time);
  for (const [date, snapshots] of groupBy(oldestFirst, dateOf)) {
    const simultaneous = snapshots.map(({ id, source }) => {
      const columns = observations.columns(id);
      const before = lastGraphs.get(source) ?? column();
      // A round may skip a seed, which is then compared at its next fetch. A seed that a crawl lacks is not compared
      // across the gap.
      const after = source === CRAWL ? column() : before;
      lastGraphs.set(source, after);
      countObservations(seedCounts, columns, before, after);
      return columns;
    });
    if (snapshots.some((snapshot) => snapshot.observations > 0)) statuses[date] = statusClasses(simultaneous);
  }
  const domains = observations.domains().map(({ domain, seeds }) => summaryOf(domain, seeds, seedCounts));
  return {
    appearances: histogram(seedCounts.appearances),
    statuses,
    changes: histogram(seedCounts.changes),
    mostChanging: domains
      .filter(({ changes }) => changes > 0)
      .sort((a, b) => b.changeRate - a.changeRate || b.changes - a.changes)
      .slice(0, LISTED_DOMAINS),
    leastAvailable: domains
      .filter(({ seeds, availability }) => seeds > 0 && availability < 1)
      .sort((a, b) => a.availability - b.availability || b.observations - a.observations)
      .slice(0, LISTED_DOMAINS),
  };
}

/** As in Q5, two observations are compared only if both ended in a 200 with a graph. */
function countObservations(
  seedCounts: SeedCounts,
  [seeds, statuses, graphs]: ObservationColumns,
  before: Uint32Array,
  after: Uint32Array,
): void {
  const count = (counts: Uint32Array, seed: number) => {
    counts[seed] = (counts[seed] ?? 0) + 1;
  };
  seeds.forEach((seed, index) => {
    const isAvailable = statuses[index] === 200;
    const graph = isAvailable ? (graphs[index] ?? 0) : 0;
    count(seedCounts.observations, seed);
    if (isAvailable) count(seedCounts.appearances, seed);
    if (graph && before[seed]) {
      count(seedCounts.comparisons, seed);
      if (graph !== before[seed]) count(seedCounts.changes, seed);
    }
    after[seed] = graph;
  });
}

/** A seed that two sources fetched at the same time counts once in each class. */
function statusClasses(snapshots: readonly ObservationColumns[]): Record<string, number> {
  const byDigit: Set<number>[] = [];
  for (const [seeds, statuses] of snapshots) {
    seeds.forEach((seed, index) => {
      const digit = Math.floor((statuses[index] ?? 0) / 100);
      byDigit[digit] ??= new Set();
      byDigit[digit].add(seed);
    });
  }
  return Object.fromEntries(byDigit.flatMap(({ size }, digit) => [[`${digit}xx`, size]]));
}

function histogram(counts: Uint32Array): Record<string, number> {
  const seeds: Record<string, number> = {};
  for (const count of counts) if (count > 0) seeds[count] = (seeds[count] ?? 0) + 1;
  return seeds;
}

function summaryOf(domain: string, seeds: readonly number[], seedCounts: SeedCounts): DomainSummary {
  const sum = (counts: Uint32Array) => seeds.reduce((total, seed) => total + (counts[seed] ?? 0), 0);
  const observations = sum(seedCounts.observations);
  const changes = sum(seedCounts.changes);
  return {
    domain,
    seeds: seeds.filter((seed) => seedCounts.observations[seed]).length,
    observations,
    availability: sum(seedCounts.appearances) / observations,
    changes,
    changeRate: changes && changes / sum(seedCounts.comparisons),
  };
}
