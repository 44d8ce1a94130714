import { copyFile, mkdir, open, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { Digest } from '../workloads/digest.ts';
import type { Case } from '../workloads/oracle.ts';
import { interestsOf, type Milestone, type Workload } from '../workloads/workload.ts';
import { node, SLUICE, type Cost } from './processes.ts';

interface Status {
  readonly subscriptions: readonly { name: string; position: string | null; replica: number; potential: number }[];
}

export async function bytesIn(folder: string): Promise<number> {
  const files = await Promise.all((await readdir(folder)).map((name) => stat(join(folder, name))));
  return files.reduce((sum, { size }) => sum + size, 0);
}

/** The digest of what `sluice export` gives for these parts of a state, together. */
export async function exportedFrom(folder: string, parts: readonly ('replica' | 'potential')[]): Promise<string> {
  const digest = new Digest();
  for (const part of parts) {
    const options = part === 'potential' ? ['--potential'] : [];
    await node([SLUICE, 'export', '--state', folder, ...options], { onLine: (line) => digest.add(line) });
  }
  return digest.toString();
}

/** A state folder for one case on one workload, driven through the built command as a user would. */
export class BenchState {
  readonly folder: string;
  readonly #workload: Workload;
  readonly #benchCase: Case;

  constructor(folder: string, workload: Workload, benchCase: Case) {
    this.folder = folder;
    this.#workload = workload;
    this.#benchCase = benchCase;
  }

  get interests(): string {
    return interestsOf(this.#workload, this.#benchCase);
  }

  /** The command line that brings the state to a milestone. */
  replayTo(milestone: Milestone, initial = this.#workload.dump): string[] {
    const args = [SLUICE, 'replay', '--interest', this.interests, '--initial', initial, '--state', this.folder];
    if (milestone.position !== undefined) args.push('--changesets', this.#workload.changesets);
    if (milestone.position !== undefined && milestone !== this.#workload.end) args.push('--until', milestone.position);
    return [...args, '--json'];
  }

  /** Times the replay, and then checks its result. */
  async replay(milestone: Milestone, initial?: string): Promise<Cost> {
    const cost = await node(this.replayTo(milestone, initial));
    await this.check(milestone);
    return cost;
  }

  /** Like `replay`, for a run whose state is of no further use. */
  async replayAndRemove(milestone: Milestone, initial?: string): Promise<Cost> {
    const cost = await this.replay(milestone, initial);
    await this.remove();
    return cost;
  }

  async status(): Promise<Status> {
    return JSON.parse((await node([SLUICE, 'status', '--state', this.folder, '--json'])).output) as Status;
  }

  /** Throws unless the positions, each replica's size and the exported triples are those that the oracle expects. */
  async check(milestone: Milestone): Promise<void> {
    const expected = milestone.expected[this.#benchCase.name];
    const { subscriptions } = await this.status();
    const union = await exportedFrom(this.folder, ['replica']);

    const wrong = (what: string): Error => new Error(`Wrong result for ${this.interests}: ${what}`);
    const misplaced = subscriptions.find(({ position }) => (position ?? undefined) !== milestone.position);
    if (misplaced) throw wrong(`it stands at ${misplaced.position}, and not at ${milestone.position ?? 'the start'}`);
    if (union !== expected?.union) throw wrong(`${union}; the oracle has ${expected?.union}`);
    const sizes = Object.fromEntries(subscriptions.map(({ name, replica }) => [name, replica]));
    if (!isDeepStrictEqual(sizes, expected.sizes)) throw wrong("the replicas' sizes are not the oracle's");
  }

  /** The copy is flushed, so that a timed commit does not wait for it. */
  async copyTo(folder: string): Promise<BenchState> {
    await mkdir(folder);
    for (const name of await readdir(this.folder)) {
      await copyFile(join(this.folder, name), join(folder, name));
      const copy = await open(join(folder, name), 'r+');
      await copy.sync();
      await copy.close();
    }
    return new BenchState(folder, this.#workload, this.#benchCase);
  }

  bytesOnDisk(): Promise<number> {
    return bytesIn(this.folder);
  }

  remove(): Promise<void> {
    return rm(this.folder, { recursive: true, force: true });
  }
}
