import { generatedSnapshots, generatedTrace, logNormal, Random } from '@sluice/generators';
import {
  CLAIRVOYANT,
  type DocumentExperiment,
  type Item,
  type Kind,
  linkTo,
  Scheduler,
  simulateDocuments,
  simulateQueries,
  strategyNames,
} from '@sluice/polling';
import type { Row } from '../harness/bench.ts';
import { median } from '../harness/processes.ts';
import { count, duration, outcomeOf, type Result, logProgress } from '../harness/report.ts';

/** Held-out seeds: `adaptive` was never tuned on them. If it ever is, choose others. */
const SEEDS = [101, 102, 103];

const paperStrategies = (kind: Kind): string[] => strategyNames(kind).filter((name) => name !== 'adaptive');
/** Beside the usual parameters: all others that Knuth et al. try, and some for AACP, which leaves them open. */
const VARIANTS: Record<Kind, string[]> = {
  documents: ['aacp:halfLife=1', 'aacp:sets=0'],
  queries: [
    ...['shortest-job-first', 'longest-job-first', 'change-rate'].map((name) => `${name}:decay=0.5`),
    ...['ttl:max=64', 'ttl:max=128', 'ttl:max=256', 'ttl-reset:max=128'],
  ],
};

const iterative = (share: number, history = 5): DocumentExperiment => ({
  budget: { share },
  mode: 'iterative',
  history,
});
const EXPERIMENTS: Record<string, DocumentExperiment & { steps?: number }> = {
  '1%': iterative(0.01),
  '5%': iterative(0.05),
  '15%': iterative(0.15),
  '40%': iterative(0.4),
  '80%': iterative(0.8),
  '15%, cold': iterative(0.15, 1),
  '15%, four steps': { ...iterative(0.15), steps: 4 },
  '15%, single-step': { ...iterative(0.15), mode: 'single-step' },
};

/** The loss of `adaptive` as a share of the best paper strategy's, on one generator in one setting. */
interface Cell {
  readonly generator: string;
  readonly setting: string;
  readonly ratio: number;
}

/** Processor time, which other work on the machine disturbs less. */
function timed<Value>(work: () => Value): [value: Value, seconds: number] {
  const before = process.cpuUsage();
  const value = work();
  const { user, system } = process.cpuUsage(before);
  return [value, (user + system) / 1e6];
}

/** A strategy's loss is its mean over the seeds. All losses go to the progress messages. */
function cellOf<Data>(
  [generator, setting]: [string, string],
  baselines: readonly string[],
  samples: readonly Data[],
  lossOf: (data: Data, strategy: string) => number,
): Cell {
  const meanLoss = (strategy: string) =>
    samples.reduce((sum, data) => sum + lossOf(data, strategy), 0) / samples.length;
  const losses = baselines.map((strategy) => ({ strategy, loss: meanLoss(strategy) })).sort((a, b) => a.loss - b.loss);
  const own = meanLoss('adaptive');
  const best = losses[0]?.loss ?? NaN;
  const ratio = own === best ? 1 : own / best;
  const others = losses.map(({ strategy, loss }) => `${strategy} ${count(loss)}`).join(', ');
  logProgress(
    `${generator} at ${setting}: ${ratio.toFixed(2)} ×; adaptive ${count(own)}, ${CLAIRVOYANT} ${count(meanLoss(CLAIRVOYANT))}; ${others}`,
  );
  return { generator, setting, ratio };
}

function verdicts(loss: string, cells: readonly Cell[], headline: string): Result[] {
  const atMost = (most: number, measure: string, ratio: number, remark = ''): Result => ({
    measure: `\`adaptive\` against the best paper strategy, ${loss}: ${measure}`,
    result: `${ratio.toFixed(2)} ×${remark}`,
    goal: `at most ${most} ×`,
    outcome: outcomeOf(ratio <= most),
  });
  const main = cells.filter(({ setting }) => setting === headline);
  const mean = main.reduce((sum, { ratio }) => sum + ratio, 0) / main.length;
  const worst = cells.reduce((a, b) => (b.ratio > a.ratio ? b : a));
  return [
    ...main.map(({ generator, ratio }) => atMost(0.75, `${generator} at ${headline}`, ratio)),
    atMost(0.75, `mean of the generators at ${headline}`, mean),
    atMost(1.05, `the worst of ${cells.length} settings`, worst.ratio, ` (${worst.generator} at ${worst.setting})`),
  ];
}

const samplesOf = <Data>(generate: (spelling: string) => Data, generator: string): Data[] =>
  SEEDS.map((seed) => generate(`${generator}:${seed}`));

function documents(): Result[] {
  const cells = ['dyldo', 'bursty', 'volatile', 'periodic', 'waking', 'flaky', 'growing'].flatMap((generator) => {
    const samples = samplesOf(generatedSnapshots, generator);
    return Object.entries(EXPERIMENTS).map(([setting, experiment]) =>
      cellOf(
        [generator, setting],
        [...paperStrategies('documents'), ...VARIANTS.documents],
        samples.map(({ urls, versions }) => ({
          urls,
          versions: versions.slice(0, experiment.history + (experiment.steps ?? Infinity)),
        })),
        (data, strategy) => simulateDocuments(data, strategy, experiment).stale,
      ),
    );
  });
  return verdicts('stale triples', cells, '15%');
}

function queries(): Result[] {
  const baselines = [...paperStrategies('queries'), ...VARIANTS.queries];
  const small = ['bursty', 'steady', 'periodic', 'waking', 'costly'].flatMap((generator) => {
    const samples = samplesOf(generatedTrace, generator);
    return [10, 50, 250].map((budget) =>
      cellOf(
        [generator, `${budget} s`],
        baselines,
        samples,
        (data, strategy) => simulateQueries(data, strategy, budget).absoluteDelay,
      ),
    );
  });

  // One seed only, for the time that it takes. At 1,000 s every query fits, and parameters make no difference.
  const trace = generatedTrace(`dbpedia:${SEEDS[0]}`);
  const timings: Result[] = [];
  const large = [50, 10, 1000].map((budget) => {
    let slowest = { strategy: '', seconds: 0 };
    const cell = cellOf(
      ['dbpedia', `${budget} s`],
      budget < 1000 ? baselines : paperStrategies('queries'),
      [trace],
      (data, strategy) => {
        const [{ absoluteDelay, maxDelay, absoluteMiss, executions }, seconds] = timed(() =>
          simulateQueries(data, strategy, budget),
        );
        logProgress(
          `  ${strategy}: ${duration(seconds)}, ${count(executions)} executions, longest delay ${maxDelay}, ${count(absoluteMiss)} missed`,
        );
        if (seconds > slowest.seconds) slowest = { strategy, seconds };
        return absoluteDelay;
      },
    );
    timings.push({
      measure: `Simulating 10,000 queries over 2,208 revisions at ${count(budget)} s: the slowest strategy`,
      result: `${duration(slowest.seconds)} (${slowest.strategy})`,
      goal: 'under 10 s',
      outcome: outcomeOf(slowest.seconds < 10),
    });
    return cell;
  });
  return [...verdicts('total delay', [...large, ...small], '50 s'), ...timings];
}

/** Documents with four links and a few fetches each, whose histories have been through JSON as the service's have. */
function documentsWithHistories(scheduler: Scheduler, length: number): Item[] {
  const random = new Random(1);
  const urlOf = (index: number): string => `https://site${index % 1000}.example/resource/${index}`;
  const items = Array.from({ length }, (_, index) => {
    const size = Math.ceil(logNormal(random, 60, 1.3));
    const profile = {
      links: Array.from({ length: 4 }, () => linkTo(urlOf(random.skewedBelow(length)))),
      sets: [index],
    };
    const history = scheduler.observe(undefined, { round: 0, available: true, size, removed: 0, added: 0, profile });
    for (let round = 1 + random.below(6); round < 20; round += 1 + random.below(12)) {
      const changed = random.chance(0.3) ? random.skewedBelow(size) : 0;
      scheduler.observe(history, { round, available: true, size, removed: changed, added: changed });
    }
    return { name: urlOf(index), history };
  });
  return JSON.parse(JSON.stringify(items)) as Item[];
}

function planning(length: number): Result[] {
  const times = strategyNames('documents').map((strategy) => {
    const scheduler = new Scheduler('documents', strategy);
    const items = documentsWithHistories(scheduler, length);
    const plan = (round: number): number => {
      const [{ items: chosen, budget }, seconds] = timed(() =>
        scheduler.plan(items, { round, budget: { share: 0.15 }, debt: 0 }),
      );
      const cost = chosen.reduce((sum, { history }) => sum + (history?.cost ?? 0), 0);
      if (cost > budget || cost < 0.99 * budget) throw new Error(`${strategy} planned ${cost} triples of ${budget}`);
      return seconds;
    };
    const seconds = median([20, 21, 22, 23, 24].map(plan));
    logProgress(`planning with ${strategy}: ${duration(seconds)}`);
    return { strategy, seconds };
  });
  const slowest = times.reduce((a, b) => (b.seconds > a.seconds ? b : a));
  return times
    .filter((one) => one === slowest || one.strategy === 'adaptive')
    .map((one) => ({
      measure: `Planning a round over ${count(length)} documents: ${one.strategy}${one === slowest ? ', the slowest' : ''}`,
      result: duration(one.seconds),
      goal: 'under 200 ms',
      outcome: outcomeOf(one.seconds < 0.2),
    }));
}

/** Only the planning is scaled: the comparisons are of fixed data. */
export const scheduling: Row = (bench) =>
  Promise.resolve([...documents(), ...planning(Math.round(100_000 * bench.scale)), ...queries()]);
