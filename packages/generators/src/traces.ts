import type { Trace, Version } from '@sluice/polling';
import {
  logUniform,
  bursty,
  generate,
  logNormal,
  never,
  periodic,
  type ChangeProcess,
  steady,
  waking,
} from './change-processes.ts';
import type { Random } from './random.ts';

interface Behaviour {
  readonly seconds: number;
  readonly changes: ChangeProcess;
}

/** Each change replaces some of the rows, and the query's time varies a little with it. */
function traceOf(random: Random, length: number, behaviours: readonly Behaviour[]): Trace {
  const revisions = Array.from({ length }, (): [number, Version][] => []);
  const initial = behaviours.map(({ seconds, changes }, query) => {
    const rows = Math.floor(logUniform(random, 1, 100));
    const resultFrom = (first: number): Version => ({
      members: Float64Array.from({ length: rows }, (_, row) => first + row),
      seconds: logNormal(random, seconds, 0.15),
    });
    for (let revision = 0, first = 0; revision < length && changes !== never; revision++) {
      if (!changes(revision)) continue;
      first += 1 + random.skewedBelow(rows);
      revisions[revision]?.push([query, resultFrom(first)]);
    }
    return resultFrom(0);
  });
  return { queries: behaviours.map((_, query) => `q${query}`), initial, revisions };
}

/**
 * Like the trace of Knuth et al.: of 10,000 queries 191 change once, 38 twice and 123 more often, up to 1,765 times.
 * Changes come in clusters, a fifth of the hours have none, and the queries that change are slower than the rest.
 */
function dbpedia(random: Random): Trace {
  const length = 2208;
  const isIdle = bursty(random, 10, 32);
  const hours = Array.from({ length }, (_, hour) => hour).filter((hour) => !isIdle(hour) || hour % 24 === 0);
  while (hours.length < 1765) hours.push(...new Set([random.below(length)].filter((hour) => !hours.includes(hour))));

  function changing(times: number): Behaviour {
    const chosen = new Set<number>();
    for (let at = 0; chosen.size < times;) {
      at =
        chosen.size > 0 && random.chance(0.5) ? at + Math.floor(logUniform(random, 1, 48)) : random.below(hours.length);
      chosen.add(hours[at % hours.length] as number);
    }
    return {
      seconds: Math.min(8, logNormal(random, times > 100 ? 0.3 : 0.05, 1.2)),
      changes: (hour) => chosen.has(hour),
    };
  }

  const often = Array.from({ length: 123 }, (_, rank) => Math.max(3, Math.round(1765 / (1 + (rank / 5.05) ** 1.9))));
  const changed = [...often, ...Array<number>(38).fill(2), ...Array<number>(191).fill(1)].map(changing);
  const still = Array.from({ length: 10_000 - changed.length }, () => ({
    seconds: Math.min(8, logNormal(random, 0.02, 1.4)),
    changes: never,
  }));
  return traceOf(random, length, random.shuffle([...changed, ...still]));
}

const REVISIONS = 500;

/** Smaller than `dbpedia`, with slower queries: running them all takes about as long. */
const endpoint = (behaviourOf: (random: Random) => Behaviour) => (random: Random) =>
  traceOf(
    random,
    REVISIONS,
    Array.from({ length: 1500 }, () => behaviourOf(random)),
  );

const secondsOf = (random: Random, median = 0.2, spread = 1.1): number =>
  Math.min(30, logNormal(random, median, spread));

const GENERATORS = {
  dbpedia,
  bursty: endpoint((random) => ({
    seconds: secondsOf(random),
    changes: random.chance(0.8) ? never : bursty(random, logUniform(random, 2, 30), logUniform(random, 30, 1000)),
  })),
  /** Every query changes, at a constant rate of its own. */
  steady: endpoint((random) => ({
    seconds: secondsOf(random),
    changes: steady(random, logUniform(random, 1e-4, 0.3)),
  })),
  periodic: endpoint((random) => ({
    seconds: secondsOf(random),
    changes: random.chance(0.85) ? never : periodic(random, [1, 6, 12, 24, 168]),
  })),
  waking: endpoint((random) => ({
    seconds: secondsOf(random),
    changes: random.chance(0.85) ? never : waking(random, REVISIONS, logUniform(random, 0.02, 0.8)),
  })),
  /** Times have a heavy tail, and the slower a query is, the more often it changes. */
  costly: endpoint((random) => {
    const seconds = secondsOf(random, 0.05, 2.2);
    return {
      seconds,
      changes: random.chance(0.7) ? never : steady(random, 0.05 * logNormal(random, seconds ** 0.7, 1)),
    };
  }),
};

export const generatedTrace = (spelling: string): Trace => generate(GENERATORS, spelling);
