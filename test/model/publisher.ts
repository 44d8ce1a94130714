import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { writeFiles } from '../support/scratch.ts';

export const positionName = (position: number) => String(position).padStart(6, '0');

const textOf = (triples: string[]) => triples.map((triple) => `${triple}\n`).join('');

/** One case's source: a flat feed in a folder, and the newest dump. It goes through states that were drawn beforehand. */
export class Publisher {
  readonly folder: string;
  /** The position of the newest changeset. */
  head: number;
  /** The position of the dump, or 0 without one. The feed has just the changesets after it. */
  dump: number;
  readonly #sources: string[][];

  constructor(folder: string, sources: string[][], hasDump: boolean) {
    this.folder = folder;
    this.#sources = sources;
    this.dump = hasDump ? 1 : 0;
    this.head = this.dump;
    this.publish(1);
  }

  /** Nothing, once a newer dump has replaced it. */
  dumpAt(position: number) {
    return position === this.dump ? textOf(this.#sources[position]) : undefined;
  }

  publish(count: number) {
    for (let left = count; left > 0; left--) this.#write(++this.head);
    this.#announce();
  }

  /** Replaces all changesets but the newest by a dump. */
  dropPast() {
    for (let position = this.dump + 1; position < this.head; position++) {
      for (const part of ['removed', 'added'])
        rmSync(join(this.folder, `${positionName(position)}.${part}.nt`), { force: true });
    }
    this.dump = this.head - 1;
  }

  /** Publishes some changesets and one more, and drops the past before anybody can read it. */
  leaveGap(count: number) {
    this.head += count + 1;
    this.dropPast();
    this.#write(this.head);
    this.#announce();
  }

  #write(position: number) {
    const before = this.#sources[position - 1];
    const after = this.#sources[position];
    writeFiles(this.folder, {
      [`${positionName(position)}.removed.nt`]: textOf(before.filter((triple) => !after.includes(triple))),
      [`${positionName(position)}.added.nt`]: textOf(after.filter((triple) => !before.includes(triple))),
    });
  }

  #announce() {
    writeFiles(this.folder, { '.pointer': positionName(this.head) });
    renameSync(join(this.folder, '.pointer'), join(this.folder, 'lastPublishedFile.txt'));
  }
}
