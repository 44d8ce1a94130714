import { type PatchHeader, patchHeader, type Place, SluiceError, UsageError } from '@sluice/rdf';
import type { Folder } from '../files/folder.ts';
import { readAhead } from '../files/read-ahead.ts';
import { naturalOrder, sortedNaturally } from '../natural-order.ts';
import { bookmarkOf, type Entry, inputOf, type PatchLog } from './log.ts';

const ENDING = /\.(rdfp|rdf-?patch|patch)(\.gz|\.bz2)?$/i;
const HEADERS_AT_ONCE = 6;

/** The second form is that of RDF Delta's own folders. */
export const isPatchName = (name: string): boolean =>
  (ENDING.test(name) && !name.startsWith('.')) || /^patch-\d+$/.test(name);

const positionOf = (name: string): string => name.replace(ENDING, '');
export const formOf = (position: string): string => position.replace(/\d+/g, '0');

interface Patch extends Entry, PatchHeader {
  readonly isDamaged?: boolean;
}

/**
 * Each patch directly after the one that it names as `prev`, and otherwise in natural order. Those whose `prev` is
 * not there come last, so that the reader meets a break only after all that it can apply.
 */
function chained(patches: readonly Patch[]): Patch[] {
  const ids = new Set(patches.map(({ id }) => id));
  const successors = new Map<string | undefined, Patch[]>();
  for (const patch of patches) {
    if (patch.prev !== undefined) successors.set(patch.prev, [...(successors.get(patch.prev) ?? []), patch]);
  }
  const roots = patches.filter(({ prev, isDamaged }) => prev === undefined && !(isDamaged && successors.size > 0));
  const loose = patches.filter(({ prev }) => prev === undefined || !ids.has(prev));
  const ordered = new Set<Patch>();
  for (const head of [...roots, ...loose, ...patches]) {
    for (let patch: Patch | undefined = head; patch && !ordered.has(patch); patch = successors.get(patch.id)?.[0]) {
      ordered.add(patch);
    }
  }
  return [...ordered].map((patch, rank) => {
    const rival = successors.get(patch.prev)?.find((other) => other !== patch)?.file.name;
    return { ...patch, rank, rival };
  });
}

export class PatchFolder implements PatchLog {
  readonly #folder: Folder;
  /** By position. Only of patches that have a successor, since any other may be half written, or be mended. */
  readonly #headers = new Map<string, PatchHeader>();
  #patches: Patch[] = [];
  #ranks = new Map<string, number>();

  constructor(folder: Folder) {
    this.#folder = folder;
  }

  async survey(all: readonly string[], signal: AbortSignal): Promise<void> {
    // Where a patch is there both packed and unpacked, the packed file is read.
    const names = new Map(
      all
        .filter(isPatchName)
        .sort()
        .map((name) => [positionOf(name), name]),
    );
    const read = async (position: string): Promise<Patch> => {
      const name = names.get(position) as string;
      const header = this.#headers.get(position) ?? (await this.#headerOf(name, signal));
      return { ...header, position, file: this.#folder.file(name) };
    };
    const patches: Patch[] = [];
    for await (const patch of readAhead(sortedNaturally(names.keys()), HEADERS_AT_ONCE, read)) patches.push(patch);
    this.#patches = chained(patches);
    this.#ranks = new Map(this.#patches.map(({ position }, rank) => [position, rank]));
    this.#headers.clear();
    for (const [rank, { position, id, prev, isDamaged }] of this.#patches.entries()) {
      const next = this.#patches[rank + 1];
      if (next && (next.prev ?? id) === id && !isDamaged) this.#headers.set(position, { id, prev });
    }
  }

  async entries(after: Place | undefined, until: string | undefined, signal: AbortSignal): Promise<Entry[]> {
    const names = await this.#folder.index(signal);
    if (!names) throw new SluiceError('index-absent', `${this.#folder.location} no longer lists its patches.`);
    await this.survey(names, signal);
    const applied = after && positionOf(after.position);
    const rest = this.#patches
      .slice(after ? this.#startAt(after) : 0)
      .map((patch) => ({ ...patch, isApplied: patch.position === applied }));
    return until === undefined ? rest : rest.filter(({ position }) => this.compare(position, until) <= 0);
  }

  compare(a: string, b: string): number {
    const [first, second] = [this.#checked(a), this.#checked(b)];
    const difference = (this.#ranks.get(first) ?? NaN) - (this.#ranks.get(second) ?? NaN);
    return Number.isNaN(difference) ? naturalOrder(first, second) : difference;
  }

  /** Old patches may have been removed, the one at `after` included. */
  #startAt(after: Place): number {
    const { id } = bookmarkOf(after);
    const position = after.bookmark === undefined ? this.#checked(after.position) : after.position;
    const own = this.#ranks.get(position);
    if (own !== undefined) return own;
    if (id !== undefined && this.#patches.some(({ prev }) => prev !== undefined)) {
      return Math.max(
        0,
        this.#patches.findIndex(({ prev }) => prev === id),
      );
    }
    const next = this.#patches.findIndex((patch) => naturalOrder(patch.position, position) > 0);
    return next < 0 ? this.#patches.length : next;
  }

  /** A position need not name a patch that is there, if it differs from one only in its numbers. */
  #checked(text: string): string {
    const position = positionOf(text);
    const [example] = this.#patches;
    const isKnown = this.#ranks.has(position) || this.#patches.some((one) => formOf(one.position) === formOf(position));
    if (isKnown || !example) return position;
    const problem = `${JSON.stringify(text)} is not a position in ${this.#folder.location}`;
    throw new UsageError('bad-position', `${problem}. A position is a patch's name, such as ${example.position}.`);
  }

  /** Damage is reported in the patch's turn, after those before it. */
  async #headerOf(name: string, signal: AbortSignal): Promise<PatchHeader & { isDamaged?: boolean }> {
    const file = this.#folder.file(name);
    const content = await file.fetch(signal);
    try {
      return content ? await patchHeader(inputOf(file, content)) : { isDamaged: true };
    } catch (error) {
      if (error instanceof SluiceError) return { isDamaged: true };
      throw error;
    } finally {
      await content?.release();
    }
  }
}
