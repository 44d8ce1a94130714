/** Runs a batch of cases on one state, phase by phase. */
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { serve } from '../support/http-server.ts';
import { scratch } from '../support/scratch.ts';
import { drawBatch } from './draw.ts';
import { Model } from './model.ts';
import { ReplayProcess } from './replay-process.ts';
import { ReplayPhase } from './under-replay.ts';
import { ServicePhase, startService } from './under-service.ts';

/** A fault that makes every case wait for its time limit should not take all of those limits to show. */
const MOST_FAILURES = 5;

function reportOf(seed: number, model: Model, error: Error & { actual?: unknown; expected?: unknown }) {
  const values = error.actual === undefined ? [] : [JSON.stringify({ actual: error.actual, expected: error.expected })];
  return [`SLUICE_TEST_SEED=${seed}, case ${model.name}:`, ...model.transcript, error.message, ...values].join('\n  ');
}

/** Returns a report for each case that fails. Such a case takes no more steps, and the others go on. */
export async function runBatch(seed: number, size: number, count: Model['count']): Promise<string[]> {
  const { schedule, cases } = drawBatch(seed, size);
  const folder = scratch();
  const state = join(folder, 'state');
  const web = await serve((request, response) => {
    const [, name, resource] = request.path.split('/');
    web.requests.length = 0;
    return models.find((model) => model.name === name).server.answer(resource, request, response);
  });
  const models = cases.map((drawn, index) => new Model(`s${index}`, drawn, folder, web.url, count));
  const replays = new ReplayProcess();
  const failures = new Map<Model, string>();

  async function attempt(model: Model, work: () => Promise<unknown>) {
    if (failures.has(model) || failures.size >= MOST_FAILURES) return;
    await work().catch((error) => failures.set(model, reportOf(seed, model, error)));
  }

  async function runService(index: number, isKilled: boolean) {
    const service = await startService(folder, models);
    const phases = new Map(models.map((model) => [model, new ServicePhase(service, model)]));
    const stepsOf = ({ drawn }: Model) => drawn.phases[index];
    const inAll = (work: (phase: ServicePhase, model: Model) => Promise<unknown>) =>
      Promise.all(models.map((model) => attempt(model, () => work(phases.get(model), model))));

    await inAll((phase, model) => phase.run(stepsOf(model).slice(0, isKilled ? -1 : undefined)));
    if (index === schedule.length - 1) await inAll((phase) => phase.resumeAll());
    // The service cannot be held among its changesets. Those cases begin last, and the kill finds them where it will.
    for (const isLate of isKilled ? [false, true] : []) {
      await inAll(async (phase, model) => {
        const step = stepsOf(model).at(-1);
        if ((step.killPoint.during === 'catch-up') === isLate) await phase.beginLastStep(step);
      });
    }
    const { status, output } = await service.end(isKilled ? 'SIGKILL' : 'SIGTERM');
    if (!isKilled && ![0, 143].includes(status))
      throw new Error(`SLUICE_TEST_SEED=${seed}: the service ended with ${status}.\n${output}`);
    await inAll((phase) => phase.checkAfterEnd());
  }

  try {
    for (const [index, phase] of schedule.entries()) {
      if (failures.size >= MOST_FAILURES) break;
      for (const model of models) model.note(`== ${phase}`);
      if (phase !== 'replay') await runService(index, phase === 'run, killed');
      else {
        for (const model of models) {
          const isLast = index === schedule.length - 1;
          await attempt(model, () => new ReplayPhase(state, replays, model).run(model.drawn.phases[index], isLast));
        }
      }
    }
  } finally {
    replays.kill();
    await web.close();
    for (const { server } of models) server.close();
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
  return [...failures.values()];
}
