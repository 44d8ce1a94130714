import { groupBy, SluiceError } from '@sluice/base';
import {
  type FeedCursor,
  isAuxiliaryFile,
  isRdfName,
  type PatchHeader,
  patchHeader,
  withoutCompression,
} from '@sluice/rdf';
import { isPartName } from '../dbpedia-live/layout.ts';
import { badPosition } from '../feed-helpers.ts';
import { historyChanged } from '../files/applied-files.ts';
import { inputOf } from '../files/fetched-file.ts';
import type { FeedFile, Folder } from '../files/folder.ts';
import { readAhead } from '../files/read-ahead.ts';
import { naturalOrder, sortedNaturally } from '../natural-order.ts';
import { bookmarkOf, type PatchEntry, type PatchLog } from './log.ts';

const ENDING = /\.(rdfp|rdf-?patch|patch)$/i;
/** As in RDF Delta's own folders. */
const NUMBERED = /^patch-\d+$/i;
/** A patch's ending with more after it, the binary form, or a SPARQL update. */
const OTHER_CHANGES = /\.(rdfp|rdf-?patch|patch|trp|ru)(?![a-z])|^patch[-_.]?\d/i;
const HEADERS_AT_ONCE = 6;

export const PATCH_NAMES =
  'Patches are text, and are named like patch-0001 or end in .rdfp, .rdfp.gz, .rdfp.bz2, .rdfp.xz or .rdfp.zst';

export function isPatchName(name: string): boolean {
  const plain = withoutCompression(name);
  return !name.startsWith('.') && (ENDING.test(plain) || NUMBERED.test(plain));
}

const positionOf = (name: string): string => (isPatchName(name) ? withoutCompression(name).replace(ENDING, '') : name);
export const formOf = (position: string): string => position.replace(/\d+/g, '0');

/** The names that are not patches, but may hold changes. A dump that lies beside the patches is not among them. */
function unreadAmong(names: readonly string[], positions: ReadonlySet<string>): string[] {
  const forms = new Set([...positions].map(formOf));
  return names.filter((name) => {
    if (isPatchName(name) || isAuxiliaryFile(name)) return false;
    const stem = name.replace(/(\.[a-z][a-z\d]*)+$/i, '');
    if (isPartName(name)) return true;
    if (positions.has(stem)) return false;
    return OTHER_CHANGES.test(name) || (/\d/.test(stem) && forms.has(formOf(stem)) && !isRdfName(name));
  });
}

interface Patch extends PatchEntry, PatchHeader {
  readonly isDamaged?: boolean;
}

/**
 * Orders patches so that each comes directly after the one that it names as `prev`, and otherwise in natural order.
 * Patches whose `prev` is missing come last, so that the reader meets a break only after all that it can apply.
 */
function inChainOrder(patches: readonly Patch[]): Patch[] {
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
    const sibling = successors.get(patch.prev)?.find((other) => other !== patch)?.file.name;
    return { ...patch, rank, sibling };
  });
}

/**
 * A folder of patch files, on disk or on a server with an index. Their order comes from their headers and their names,
 * and is worked out again at each listing. `compare` and `fileAt` use the last listing.
 */
export class PatchFolder implements PatchLog {
  readonly #folder: Folder;
  /**
   * Cached headers, by position. Only patches with a successor are cached, since any other may be half written, or be
   * fixed later.
   */
  readonly #headers = new Map<string, PatchHeader>();
  #patches: Patch[] = [];
  #ranks = new Map<string, number>();

  constructor(folder: Folder) {
    this.#folder = folder;
  }

  async scan(all: readonly string[], signal: AbortSignal): Promise<void> {
    // Where a patch is there both packed and unpacked, the packed file is read.
    const names = groupBy(all.filter(isPatchName).sort().reverse(), positionOf);
    const unread = unreadAmong(all, new Set(names.keys()));
    const read = async (position: string): Promise<Patch> => {
      const [name, ...others] = names.get(position) ?? [];
      if (name === undefined) return { position, file: this.#folder.file(position), isUnread: true, isDamaged: true };
      const header = this.#headers.get(position) ?? (await this.#headerOf(name, signal));
      const copies = others.map((other) => this.#folder.file(other));
      return { ...header, position, file: this.#folder.file(name), copies };
    };
    const patches: Patch[] = [];
    for await (const patch of readAhead(sortedNaturally([...names.keys(), ...unread]), HEADERS_AT_ONCE, read))
      patches.push(patch);
    this.#patches = inChainOrder(patches);
    this.#ranks = new Map(this.#patches.map(({ position }, rank) => [position, rank]));
    this.#headers.clear();
    for (const [rank, { position, id, prev, isDamaged }] of this.#patches.entries()) {
      const next = this.#patches[rank + 1];
      if (next && (next.prev ?? id) === id && !isDamaged) this.#headers.set(position, { id, prev });
    }
  }

  async entries(after: FeedCursor | undefined, until: string | undefined, signal: AbortSignal): Promise<PatchEntry[]> {
    const names = await this.#folder.index(signal);
    if (!names) throw new SluiceError('index-absent', `${this.#folder.location} no longer lists its patches.`);
    await this.scan(names, signal);
    const applied = after && positionOf(after.position);
    const rest = this.#patches
      .slice(after ? this.#startAt(after) : 0)
      .map((patch) => ({ ...patch, isApplied: patch.position === applied }));
    return until === undefined ? rest : rest.filter(({ position }) => this.compare(position, until) <= 0);
  }

  fileAt(position: string): FeedFile | undefined {
    return this.#patches[this.#ranks.get(position) ?? -1]?.file;
  }

  compare(a: string, b: string): number {
    const first = this.#checkedPosition(a);
    const second = this.#checkedPosition(b);
    const difference = (this.#ranks.get(first) ?? NaN) - (this.#ranks.get(second) ?? NaN);
    return Number.isNaN(difference) ? naturalOrder(first, second) : difference;
  }

  /**
   * The index of the patch at the cursor, or of the one after it. Old patches may have been removed, the cursor's
   * included, but then all that are left must come after it.
   */
  #startAt(after: FeedCursor): number {
    const { id, prev } = bookmarkOf(after);
    const position = after.bookmark === undefined ? this.#checkedPosition(after.position) : after.position;
    const own = this.#ranks.get(position);
    if (own !== undefined) return own;
    const [first] = this.#patches.filter(({ isDamaged }) => !isDamaged);
    const gone = `${this.#folder.location} no longer has ${position}, which was applied, and begins with ${first?.position}`;
    if (id !== undefined && (prev !== undefined || this.#patches.some((patch) => patch.prev !== undefined))) {
      const successor = this.#patches.findIndex((patch) => patch.prev === id);
      if (successor < 0 && first && first.prev === undefined) throw historyChanged(`${gone}, which follows no patch`);
      return Math.max(0, successor);
    }
    if (after.bookmark !== undefined && first && naturalOrder(first.position, position) < 0)
      throw historyChanged(`${gone}, which comes before it`);
    const next = this.#patches.findIndex((patch) => naturalOrder(patch.position, position) > 0);
    return next < 0 ? this.#patches.length : next;
  }

  /** A position need not name a patch that is there, if it differs from one only in its numbers. */
  #checkedPosition(text: string): string {
    const position = positionOf(text);
    const [example] = this.#patches;
    const isKnown = this.#ranks.has(position) || this.#patches.some((one) => formOf(one.position) === formOf(position));
    if (isKnown || !example) return position;
    throw badPosition(text, this.#folder.location, `A position is a patch's name, such as ${example.position}`);
  }

  /** A damaged patch is only marked here. It is reported in its turn, after those before it have been applied. */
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
