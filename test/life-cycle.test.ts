/**
 * A model test of subscriptions' whole life. A case is one source with random data, up to three subscriptions at a time, and
 * 3 to 9 random steps: subscribe, change, rebuild, remove, purge, pause, resume, publish, and dropping the feed's past, with
 * or without a gap. Replicas, change logs and targets are held to the oracle after each step and each kill: see model/checks.ts.
 *
 * Cases do not have processes of their own, since starting those would take most of the time. A batch of 25 shares one state,
 * which passes between `replay` and `sluice run` in three phases. Each start and each SIGKILL of the service is common to the
 * batch, and finds every case in a step of its own. Replays are calls of the built library, in a process that is replaced
 * whenever a case has it killed.
 *
 * `SLUICE_TEST_CASES=2000 SLUICE_TEST_SEED=7 npx vitest run test/life-cycle.test.ts` runs batches with the seeds 7, 8 and so
 * on. A seed fixes the data and the steps, but not how the service's work interleaves. Failures are not shrunk.
 */
import { availableParallelism } from 'node:os';
import { expect, test } from 'vitest';
import { runBatch } from './model/batch.ts';
import { CASES_PER_BATCH } from './model/draw.ts';

const { SLUICE_TEST_CASES: cases, SLUICE_TEST_SEED: firstSeed } = process.env;

/** One whole batch, and a small one with other phases. */
const QUICK_CASES = CASES_PER_BATCH + 10;

/** The cases that run by default have to try all of these. */
const EVENTS = [
  'a difference in one entry',
  'rebuilt over a gap',
  'built from all triples',
  'built from the triples of other interests',
  'refused, since the past is gone',
  'removed',
  'purged',
  'paused',
  'resumed',
  'a shared graph',
  'blank nodes in a store',
  'replay killed in a load',
  'service killed in a load',
  'killed in a rebuild',
];

test(
  'replicas, logs and targets stay exact through any life of their subscriptions',
  { timeout: cases ? 0 : 300_000 },
  async () => {
    const counts: Record<string, number> = {};
    const count = (event: string) => (counts[event] = (counts[event] ?? 0) + 1);
    const failures: string[] = [];
    let left = Number(cases ?? QUICK_CASES);
    let seed = Number(firstSeed ?? 1);

    async function runBatches() {
      while (left > 0 && failures.length === 0) {
        const size = Math.min(left, CASES_PER_BATCH);
        left -= size;
        failures.push(...(await runBatch(seed++, size, count)));
      }
    }
    // A batch spends part of its time waiting for the service's next poll.
    await Promise.all(Array.from({ length: Math.min(availableParallelism() + 1, 4) }, runBatches));

    if (cases || firstSeed) console.info(counts);
    if (failures.length > 0) expect.fail(`${failures.length} of the cases failed.\n\n${failures.join('\n\n')}`);
    if (!cases && !firstSeed) expect(Object.keys(counts)).toEqual(expect.arrayContaining(EVENTS));
  },
);
