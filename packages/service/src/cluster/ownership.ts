import { codeOf, messageOf, RetryingTask } from '@sluice/base';
import type { Log } from '../writer/context.ts';
import type { WriterThread } from '../writer/thread.ts';
import { type Defined, type Definitions, partitionOf } from './definitions.ts';
import type { Membership } from './membership.ts';

const LONGEST_DELAY_MS = 10_000;

export interface OwnershipOptions {
  readonly definitions: Definitions;
  readonly membership: Membership;
  readonly partitions: number;
  readonly writer: WriterThread;
  readonly log: Log;
  readonly signal: AbortSignal;
  closeStreams(name: string): void;
}

/** Keeps the writer's subscriptions equal to those that are defined in this worker's partitions. */
export class Ownership {
  readonly #options: OwnershipOptions;
  readonly #task: RetryingTask;
  /** As the writer has them. Null stands for one that it may or may not have. */
  readonly #held = new Map<string, Defined | null>();
  /** Those that the writer has lost during the present round. */
  readonly #lost = new Set<string>();
  /** Those that may differ from their definitions. */
  readonly #due = new Set<string>();

  constructor(options: OwnershipOptions) {
    const onFailure = (error: unknown) => {
      if (codeOf(error) !== 'service-stopping')
        options.log('error', {}, `Cannot take subscriptions over. ${messageOf(error)}`);
      return LONGEST_DELAY_MS;
    };
    this.#options = options;
    this.#task = new RetryingTask({ run: () => this.#round(), onFailure, retries: Infinity, signal: options.signal });
  }

  /** Whether this worker can answer for it, as it is defined now. */
  serves(defined: Defined): boolean {
    return this.#options.membership.isCurrent && this.#isOwn(defined) && this.#held.get(defined.name) === defined;
  }

  /** Call it when their definitions or their partitions may have changed. Left out, that is all of them. */
  review(names: Iterable<string> = [...this.#held.keys(), ...this.#options.definitions.all().map(({ name }) => name)]) {
    for (const name of names) this.#due.add(name);
    this.wake();
  }

  /** The writer no longer has them. They are taken again at the next `wake`, if they still belong here by then. */
  forget(names: Iterable<string> = [...this.#held.keys()]): void {
    for (const name of names) {
      this.#held.set(name, null);
      this.#lost.add(name);
      this.#due.add(name);
      this.#options.closeStreams(name);
    }
  }

  wake(): void {
    const { membership, closeStreams } = this.#options;
    // Its readers are better off with a worker that is in touch.
    if (!membership.isCurrent) for (const name of this.#held.keys()) closeStreams(name);
    else if (this.#due.size > 0) this.#task.wake();
  }

  #isOwn(defined: Defined): boolean {
    return this.#options.membership.partitions.has(partitionOf(defined, this.#options.partitions));
  }

  async #round(): Promise<boolean> {
    const { definitions, membership, partitions, writer, closeStreams } = this.#options;
    if (!membership.isCurrent) return false;
    const [wanted, released] = [[] as Defined[], [] as string[]];
    for (const name of this.#due) {
      const [defined, held] = [definitions.get(name), this.#held.get(name)];
      const isOwn = defined !== undefined && this.#isOwn(defined);
      if (isOwn && defined === held) continue;
      if (isOwn) wanted.push(defined);
      else if (held !== undefined) released.push(name);
      const identityOf = (one: Defined) => [one.birth.id, one.token, one.leaving, partitionOf(one, partitions)].join();
      if (held && !(isOwn && identityOf(held) === identityOf(defined))) closeStreams(name);
    }
    const names = [...wanted.map(({ name }) => name), ...released];
    this.#due.clear();
    this.#lost.clear();
    if (names.length === 0) return false;
    try {
      await writer.call('own', wanted, released);
    } catch (error) {
      this.forget(names);
      throw error;
    }
    for (const name of released) this.#held.delete(name);
    for (const defined of wanted) if (!this.#lost.has(defined.name)) this.#held.set(defined.name, defined);
    // The partitions may have changed meanwhile.
    for (const name of names) this.#due.add(name);
    return false;
  }
}
