// The paper's queries Q1, Q2 and Q5, in one pass over the observations.
import { groupBy } from '@sluice/base';
import type { ObservationColumns, Tables } from '@sluice/store';
import type { DomainSummary, Report } from './report.ts';
import { CRAWL, dateOf } from './snapshots.ts';

const LISTED_DOMAINS = 20;

/** Counts, by the id of the seed. */
type Tallies = Record<'observations' | 'appearances' | 'comparisons' | 'changes', Uint32Array>;

export function reportOf({ observations }: Tables): Report {
  const column = () => new Uint32Array(observations.lastSeed() + 1);
  const tallies = { observations: column(), appearances: column(), comparisons: column(), changes: column() };
  const lastGraphs = new Map<string, Uint32Array>();
  const statuses: Report['statuses'] = {};
  const oldestFirst = observations.snapshots().sort((a, b) => a.time - b.time);
  for (const [date, snapshots] of groupBy(oldestFirst, dateOf)) {
    const simultaneous = snapshots.map(({ id, source }) => {
      const columns = observations.columns(id);
      const before = lastGraphs.get(source) ?? column();
      // A seed that a round passes over is compared when its turn comes. One that a crawl lacks has a gap.
      const after = source === CRAWL ? column() : before;
      lastGraphs.set(source, after);
      tally(tallies, columns, before, after);
      return columns;
    });
    if (snapshots.some((snapshot) => snapshot.observations > 0)) statuses[date] = statusClasses(simultaneous);
  }
  const domains = observations.domains().map(({ domain, seeds }) => summaryOf(domain, seeds, tallies));
  return {
    appearances: histogram(tallies.appearances),
    statuses,
    changes: histogram(tallies.changes),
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
function tally(
  tallies: Tallies,
  [seeds, statuses, graphs]: ObservationColumns,
  before: Uint32Array,
  after: Uint32Array,
): void {
  const count = (counts: Uint32Array, seed: number) => (counts[seed] = (counts[seed] ?? 0) + 1);
  seeds.forEach((seed, index) => {
    const isAvailable = statuses[index] === 200;
    const graph = isAvailable ? (graphs[index] ?? 0) : 0;
    count(tallies.observations, seed);
    if (isAvailable) count(tallies.appearances, seed);
    if (graph && before[seed]) {
      count(tallies.comparisons, seed);
      if (graph !== before[seed]) count(tallies.changes, seed);
    }
    after[seed] = graph;
  });
}

/** A seed that two sources fetched at the same time counts once in each class. */
function statusClasses(snapshots: readonly ObservationColumns[]): Record<string, number> {
  const byDigit: Set<number>[] = [];
  for (const [seeds, statuses] of snapshots) {
    seeds.forEach((seed, index) => (byDigit[Math.floor((statuses[index] ?? 0) / 100)] ??= new Set()).add(seed));
  }
  return Object.fromEntries(byDigit.flatMap(({ size }, digit) => [[`${digit}xx`, size]]));
}

function histogram(counts: Uint32Array): Record<string, number> {
  const seeds: Record<string, number> = {};
  for (const count of counts) if (count > 0) seeds[count] = (seeds[count] ?? 0) + 1;
  return seeds;
}

function summaryOf(domain: string, seeds: readonly number[], tallies: Tallies): DomainSummary {
  const sum = (counts: Uint32Array) => seeds.reduce((total, seed) => total + (counts[seed] ?? 0), 0);
  const [observations, changes] = [sum(tallies.observations), sum(tallies.changes)];
  return {
    domain,
    seeds: seeds.filter((seed) => tallies.observations[seed]).length,
    observations,
    availability: sum(tallies.appearances) / observations,
    changes,
    changeRate: changes && changes / sum(tallies.comparisons),
  };
}
