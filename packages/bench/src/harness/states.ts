import { copyFile, mkdir, open, readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { Digest } from '../workloads/digest.ts';
import type { Case } from '../workloads/oracle.ts';
import { interestsOf, type Stop, type Workload } from '../workloads/workload.ts';
import { node, SLUICE, type Cost } from './processes.ts';

interface Status {
  readonly subscriptions: readonly { name: string; position: string | null; replica: number; potential: number }[];
}

/** A state folder for one case on one workload, driven through the built command as a user would. */
export class BenchState {
  readonly folder: string;
  readonly #workload: Workload;
  readonly #tested: Case;

  constructor(folder: string, workload: Workload, tested: Case) {
    this.folder = folder;
    this.#workload = workload;
    this.#tested = tested;
  }

  get interests(): string {
    return interestsOf(this.#workload, this.#tested);
  }

  /** The command line that brings the state to a stop. */
  replayTo(stop: Stop, initial = this.#workload.dump): string[] {
    const args = [SLUICE, 'replay', '--interest', this.interests, '--initial', initial, '--state', this.folder];
    if (stop.position !== undefined) args.push('--changesets', this.#workload.changesets);
    if (stop.position !== undefined && stop !== this.#workload.end) args.push('--until', stop.position);
    return [...args, '--json'];
  }

  /** Times the replay, and then checks its result. */
  async replay(stop: Stop, initial?: string): Promise<Cost> {
    const cost = await node(this.replayTo(stop, initial));
    await this.check(stop);
    return cost;
  }

  async status(): Promise<Status> {
    return JSON.parse((await node([SLUICE, 'status', '--state', this.folder, '--json'])).output) as Status;
  }

  /** Throws unless the positions, each replica's size and the exported triples are those that the oracle expects. */
  async check(stop: Stop): Promise<void> {
    const expected = stop.expected[this.#tested.name];
    const { subscriptions } = await this.status();
    const union = new Digest();
    await node([SLUICE, 'export', '--state', this.folder], { onLine: (line) => union.add(line) });

    const wrong = (what: string): Error => new Error(`Wrong result for ${this.interests}: ${what}`);
    const astray = subscriptions.find(({ position }) => (position ?? undefined) !== stop.position);
    if (astray) throw wrong(`it stands at ${astray.position}, and not at ${stop.position ?? 'the start'}`);
    if (union.toString() !== expected?.union) throw wrong(`${union.toString()}; the oracle has ${expected?.union}`);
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
    return new BenchState(folder, this.#workload, this.#tested);
  }

  async bytesOnDisk(): Promise<number> {
    const files = await Promise.all((await readdir(this.folder)).map((name) => stat(join(this.folder, name))));
    return files.reduce((sum, { size }) => sum + size, 0);
  }

  remove(): Promise<void> {
    return rm(this.folder, { recursive: true, force: true });
  }
}
