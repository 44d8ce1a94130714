import { sleep } from '@sluice/base';
import type { Chunk } from '@sluice/rdf';
import { createHash } from 'node:crypto';
import type { Comparison } from '../files/digest.ts';
import type { FileStamp } from '../files/fetched-file.ts';
import type { FileOptions } from '../files/read-file.ts';
import type { Extent, ReleaseFile } from './release-file.ts';

/** What was read of each file of a release, by its name inside the release. A release that is one file has the empty name. */
export type Extents = Readonly<Record<string, Extent>>;

/** The files of one release: a single dump, or those of a folder. They may be copied in, replaced or deleted at any time. */
export class ReleaseFiles {
  readonly name: string;
  readonly #list: () => Promise<ReadonlyMap<string, ReleaseFile>>;
  readonly #signal: AbortSignal;
  readonly #read = new Map<string, Extent>();

  constructor(name: string, list: () => Promise<ReadonlyMap<string, ReleaseFile>>, signal: AbortSignal) {
    this.name = name;
    this.#list = list;
    this.#signal = signal;
  }

  /** What has been read of each file. It is complete once `chunks` has ended. */
  get extents(): Extents {
    return Object.fromEntries([...this.#read].sort(([a], [b]) => (a < b ? -1 : 1)));
  }

  /** One stamp for all files. A release with an unchanged strong stamp is taken to be unchanged. */
  async stamp(): Promise<FileStamp> {
    const stamps: string[] = [];
    let isStrong = true;
    for (const [stem, file] of await this.#list()) {
      const stamp = await file.stamp();
      isStrong &&= stamp.isStrong;
      stamps.push(stem + stamp.text);
    }
    const text = stamps.sort().join('\n');
    return { text: stamps.length === 1 ? text : createHash('sha256').update(text).digest('hex'), isStrong };
  }

  /** Waits until the stamp has stayed the same for `settleMs`, and returns it. */
  async settledStamp(settleMs: number): Promise<string> {
    let { text } = await this.stamp();
    while (settleMs > 0) {
      await sleep(settleMs, this.#signal);
      const later = await this.stamp();
      if (later.text === text) break;
      text = later.text;
    }
    return text;
  }

  /** The release's triples, or with `only`, those in what was read of it earlier. */
  async *chunks(options: FileOptions, only?: Extents): AsyncGenerator<Chunk> {
    const lengths = only && new Map(Object.entries(only).map(([stem, { length }]) => [stem, length]));
    for (const [stem, file] of await this.#list()) {
      if (lengths && !lengths.has(stem)) continue;
      yield* file.chunks(options, lengths?.get(stem));
      this.#read.set(stem, file.extent as Extent);
    }
  }

  /** How the release compares with what was read of it earlier. An additional file counts as growth. */
  async compareWith(extents: Extents): Promise<Comparison> {
    const files = await this.#list();
    let hasGrown = files.size > Object.keys(extents).length;
    for (const [stem, extent] of Object.entries(extents)) {
      const comparison = (await files.get(stem)?.compareWith(extent)) ?? 'changed';
      if (comparison === 'changed') return comparison;
      hasGrown ||= comparison === 'grown';
    }
    return hasGrown ? 'grown' : 'same';
  }
}
