import { syncFolder } from '@sluice/base';
import { type OwnedSubscription, State } from '@sluice/store';
import { randomBytes } from 'node:crypto';
import { mkdir, readdir, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';

const NAME = /^\d{8}T\d{9}Z-[\da-f]{8}$/;
const PARTIAL = '.partial';
/** A copy that was begun so long ago was its worker's last. */
const ABANDONED_MS = 86_400_000;

export interface Checkpointed extends OwnedSubscription {
  readonly folder: string;
}

/** Goes by what they hold and not by when they were written, since a frozen worker may finish an old one at any time. */
const order = (a: Checkpointed, b: Checkpointed): number =>
  a.entry - b.entry || a.epochNumber - b.epochNumber || a.offset - b.offset || (a.folder < b.folder ? -1 : 1);

/**
 * Copies of workers' states, in the folder that they share. None is ever changed or replaced. Any one of them is a right
 * place to go on from, since it says where the journal continues it: a later one only saves time.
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

  /** By the id of the subscription. */
  async latest(): Promise<Map<string, Checkpointed>> {
    const folders = (await readdir(this.#folder)).filter((name) => NAME.test(name));
    const contents = new Map<string, readonly OwnedSubscription[]>();
    const latest = new Map<string, Checkpointed>();
    for (const folder of folders.map((name) => join(this.#folder, name))) {
      const holdings = this.#contents.get(folder) ?? (await this.#holdingsIn(folder));
      if (holdings) contents.set(folder, holdings);
      for (const holding of holdings ?? []) {
        const [one, other] = [{ ...holding, folder }, latest.get(holding.id)];
        if (!other || order(one, other) > 0) latest.set(one.id, one);
      }
    }
    this.#contents = contents;
    return latest;
  }

  /** From now on, this worker does without it. */
  distrust(folder: string, error: unknown): void {
    this.#contents.set(folder, []);
    this.#onUnreadable(folder, error);
  }

  /** Deletes those that are the latest for no subscription. `living` is asked after the folder has been read. */
  async collect(living: () => Promise<ReadonlySet<string>>): Promise<void> {
    const latest = await this.latest();
    const ids = await living();
    const needed = new Set([...latest.values()].filter(({ id }) => ids.has(id)).map(({ folder }) => folder));
    const spare = [...this.#contents.keys()].filter((folder) => !needed.has(folder));
    for (const name of await readdir(this.#folder)) {
      const path = join(this.#folder, name);
      const isOdd = (name.endsWith(PARTIAL) || NAME.test(name)) && !this.#contents.has(path);
      const changedAt = isOdd ? (await stat(path).catch(() => undefined))?.mtimeMs : undefined;
      if (changedAt !== undefined && Date.now() - changedAt > ABANDONED_MS) spare.push(path);
    }
    for (const path of spare) await rm(path, { recursive: true, force: true });
  }

  async #holdingsIn(folder: string): Promise<OwnedSubscription[] | undefined> {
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
