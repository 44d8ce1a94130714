import { syncFolder } from '@sluice/base';
import { type OwnedSubscription, State, type Tables } from '@sluice/store';
import { randomBytes } from 'node:crypto';
import { mkdir, readdir, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';

const NAME = /^\d{8}T\d{9}Z-[\da-f]{8}$/;
const PARTIAL = '.partial';
/** A partial or unreadable checkpoint of this age was left by a worker that died. */
const ABANDONED_MS = 86_400_000;

/** A subscription as it is in the checkpoint in `folder`. */
export interface CheckpointedSubscription extends OwnedSubscription {
  readonly folder: string;
}

/** Orders checkpoints by content and not by time, because a frozen worker may finish an old one at any moment. */
const order = (a: CheckpointedSubscription, b: CheckpointedSubscription): number =>
  a.entry - b.entry || a.epochNumber - b.epochNumber || a.offset - b.offset || (a.folder < b.folder ? -1 : 1);

/**
 * The shared folder of checkpoints, which are copies of workers' states. A checkpoint never changes. Any one is a
 * correct starting point, because it records where the journal continues it, and a later one only saves time. The
 * writer thread writes and opens them, and the main thread deletes the obsolete ones.
 */
export class Checkpoints {
  readonly #folder: string;
  readonly #onUnreadable: (folder: string, error: unknown) => void;
  #contents = new Map<string, readonly OwnedSubscription[]>();

  constructor(folder: string, onUnreadable: (folder: string, error: unknown) => void) {
    this.#folder = folder;
    this.#onUnreadable = onUnreadable;
  }

  async write(state: State): Promise<void> {
    const name = `${new Date().toISOString().replace(/[-:.]/g, '')}-${randomBytes(4).toString('hex')}`;
    const folder = join(this.#folder, name);
    await mkdir(folder + PARTIAL, { mode: 0o700 });
    try {
      await state.copyTo(folder + PARTIAL);
      await syncFolder(folder + PARTIAL);
      await rename(folder + PARTIAL, folder);
      await syncFolder(this.#folder);
    } finally {
      await rm(folder + PARTIAL, { recursive: true, force: true });
    }
  }

  /** The latest checkpoint of each subscription, by its cluster-wide id. */
  async latest(): Promise<Map<string, CheckpointedSubscription>> {
    const folders = (await readdir(this.#folder)).filter((name) => NAME.test(name));
    const contents = new Map<string, readonly OwnedSubscription[]>();
    const latest = new Map<string, CheckpointedSubscription>();
    for (const folder of folders.map((name) => join(this.#folder, name))) {
      const owned = this.#contents.get(folder) ?? (await this.#subscriptionsIn(folder));
      if (owned) contents.set(folder, owned);
      for (const subscription of owned ?? []) {
        const one = { ...subscription, folder };
        const other = latest.get(subscription.id);
        if (!other || order(one, other) > 0) latest.set(one.id, one);
      }
    }
    this.#contents = contents;
    return latest;
  }

  /** Makes this worker ignore a damaged checkpoint from now on. */
  ignore(folder: string, error: unknown): void {
    this.#contents.set(folder, []);
    this.#onUnreadable(folder, error);
  }

  /**
   * Deletes the checkpoints that are not the latest of any existing subscription. `existingIds` is called after the
   * folder has been read.
   */
  async deleteObsolete(existingIds: () => Promise<ReadonlySet<string>>): Promise<void> {
    const latest = await this.latest();
    const ids = await existingIds();
    const needed = new Set([...latest.values()].filter(({ id }) => ids.has(id)).map(({ folder }) => folder));
    const obsolete = [...this.#contents.keys()].filter((folder) => !needed.has(folder));
    for (const name of await readdir(this.#folder)) {
      const path = join(this.#folder, name);
      const isUnusable = (name.endsWith(PARTIAL) || NAME.test(name)) && !this.#contents.has(path);
      const changedAt = isUnusable ? (await stat(path).catch(() => undefined))?.mtimeMs : undefined;
      if (changedAt !== undefined && Date.now() - changedAt > ABANDONED_MS) obsolete.push(path);
    }
    for (const path of obsolete) await rm(path, { recursive: true, force: true });
  }

  async #subscriptionsIn(folder: string): Promise<OwnedSubscription[] | undefined> {
    let state: State | undefined;
    try {
      state = State.forReading(folder);
      return await state.read(({ ownerships }) => ownerships.all());
    } catch (error) {
      // Another worker may just be deleting it.
      if (await stat(folder).catch(() => undefined)) this.#onUnreadable(folder, error);
      return undefined;
    } finally {
      state?.close();
    }
  }
}

/** Holds a read transaction on each checkpoint during `work`, so that it does no harm if one is deleted meanwhile. */
export function withCheckpoints<Result>(
  subscriptions: Iterable<CheckpointedSubscription>,
  work: (tablesByFolder: ReadonlyMap<string | undefined, Tables>) => Promise<Result>,
): Promise<Result> {
  const opened = new Map<string, Tables>();
  async function open([folder, ...rest]: string[]): Promise<Result> {
    if (folder === undefined) return work(opened);
    const state = State.forReading(folder);
    try {
      return await state.read((tables) => {
        opened.set(folder, tables);
        return open(rest);
      });
    } finally {
      state.close();
    }
  }
  return open([...new Set(Array.from(subscriptions, ({ folder }) => folder))]);
}
