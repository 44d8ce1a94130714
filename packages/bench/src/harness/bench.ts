import { join } from 'node:path';
import type { Case } from '../workloads/oracle.ts';
import type { WorkloadSpec } from '../workloads/specs.ts';
import { interestFileOf, workloadOf, type Workload } from '../workloads/workload.ts';
import { median, node, program, medianCost, type Cost } from './processes.ts';
import { duration, logProgress, type Result } from './report.ts';
import { BenchState } from './states.ts';

/** Gives one or more lines of the table. It throws if a result is wrong. */
export type Row = (bench: Bench) => Promise<Result[]>;

interface Replayed extends Cost {
  /** Shared with other rows: change only a copy. */
  readonly state: BenchState;
}

/**
 * The context that each benchmark (a `Row`) is given: workloads, scratch paths and the measurements that rows share. A
 * measurement is checked against the oracle, and cached by its description for the rest of the run.
 */
export class Bench {
  readonly scale: number;
  readonly #scratch: string;
  readonly #measurements = new Map<string, Promise<unknown>>();
  #paths = 0;

  constructor(scale: number, scratch: string) {
    this.scale = scale;
    this.#scratch = scratch;
  }

  /** An unused path, on the project's disk, that is deleted when the benchmark ends. */
  scratchPath(): string {
    return join(this.#scratch, String(this.#paths++));
  }

  workload(specAt: (scale: number) => WorkloadSpec): Promise<Workload> {
    return workloadOf(specAt(this.scale), this.scratchPath(), logProgress);
  }

  /** The description names the measurement, both here and in the progress messages. */
  once<Measured extends { seconds: number }>(description: string, measure: () => Promise<Measured>): Promise<Measured> {
    const announced = async (): Promise<Measured> => {
      logProgress(`${description} …`);
      const measured = await measure();
      logProgress(`  ${duration(measured.seconds)}`);
      return measured;
    };
    if (!this.#measurements.has(description)) this.#measurements.set(description, announced());
    return this.#measurements.get(description) as Promise<Measured>;
  }

  emptyState(workload: Workload, benchCase: Case): BenchState {
    return new BenchState(this.scratchPath(), workload, benchCase);
  }

  /** One run that loads the dump. */
  loaded(workload: Workload, benchCase: Case): Promise<Replayed> {
    return this.once(`${benchCase.name}: loading ${workload.dump}`, async () => {
      const state = this.emptyState(workload, benchCase);
      return { ...(await state.replay(workload.start)), state };
    });
  }

  /** Catching up on the changesets, each time on a new copy of the loaded state. */
  async replayed(workload: Workload, benchCase: Case, milestone = workload.end): Promise<Replayed> {
    const loaded = await this.loaded(workload, benchCase);
    return this.once(`${benchCase.name}: replaying ${workload.changesets} to ${milestone.position}`, async () => {
      let state: BenchState | undefined;
      const cost = await medianCost(async () => {
        await state?.remove();
        state = await loaded.state.copyTo(this.scratchPath());
        return state.replay(milestone);
      });
      return { ...cost, state: state as BenchState };
    });
  }

  /** The median time of a changeset, when those up to the checkpoint are read and committed one by one. */
  async live(workload: Workload, benchCase: Case): Promise<{ seconds: number }> {
    const loaded = await this.loaded(workload, benchCase);
    const { changesets, checkpoint } = workload;
    return this.once(`${benchCase.name}: following ${changesets} one changeset at a time`, async () => {
      const state = await loaded.state.copyTo(this.scratchPath());
      const args = [state.folder, interestFileOf(workload, benchCase), changesets, checkpoint.position ?? ''];
      const { output } = await node([program('follow'), ...args]);
      await state.check(checkpoint);
      await state.remove();
      return { seconds: median(JSON.parse(output) as number[]) };
    });
  }
}
