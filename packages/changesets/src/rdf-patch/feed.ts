import {
  type AbortScope,
  abortScope,
  codeOf,
  drain,
  messageOf,
  SluiceError,
  UsageError,
  withoutRepeats,
} from '@sluice/base';
import {
  type Changeset,
  dumpForPatches,
  type FeedCursor,
  type Input,
  type PatchHeader,
  patchHeader,
  readPatch,
} from '@sluice/rdf';
import { byHolder } from '../by-holder.ts';
import { openChecked, reportLoss, reportUnread } from '../feed-helpers.ts';
import { type Attribution, type Feed, type FeedOptions, type FeedRequest, recentAmong } from '../feed.ts';
import { AppliedFiles, historyChanged, REMEMBERED_CHANGESETS } from '../files/applied-files.ts';
import { compareWithDigest, type Digest, readWithDigest } from '../files/digest.ts';
import { inputOf } from '../files/fetched-file.ts';
import type { FeedFile, Folder } from '../files/folder.ts';
import { openFolder } from '../files/open-folder.ts';
import { readAhead } from '../files/read-ahead.ts';
import { warnOfSubfolders } from '../files/subfolders.ts';
import { DeltaLog } from './delta-log.ts';
import { bookmarkOf, bookmarkText, type PatchBookmark, type PatchEntry, type PatchLog } from './log.ts';
import { isPatchName, PATCH_NAMES, PatchFolder } from './patch-folder.ts';

const PATCHES_AHEAD = 6;

/** Each graph is the holder of its triples. A triple without a graph name, as from an endpoint, has no holder. */
export const BY_GRAPH: Attribution = {
  withGraphs: true,
  async *additions(chunks, options) {
    const respelled = options?.asFormat1 ? chunks : dumpForPatches(chunks, (message) => options?.warn(message));
    for await (const chunk of respelled) yield* byHolder('add', chunk, (_, index) => chunk.graphs?.[index]);
  },
};

/**
 * A feed of RDF Patch files, from a folder or from an RDF Delta server. Each patch is one changeset. Before it yields
 * one, it checks that the chain of `id` and `prev` headers is unbroken, and that the last applied patches are
 * unchanged.
 */
class PatchFeed implements Feed {
  readonly identity: string;
  readonly attribution = BY_GRAPH;
  readonly #folder: Folder;
  readonly #options: FeedOptions;
  readonly #lifetime: AbortScope;
  readonly #appliedFiles = new AppliedFiles();
  readonly #inspectedFolders = new Set<string>();
  #log: PatchLog;

  constructor(options: FeedOptions) {
    this.#folder = openFolder(options.location, options);
    this.#options = { ...options, warn: withoutRepeats(options.warn) };
    this.#lifetime = abortScope(options.signal);
    this.#log = new DeltaLog(this.#folder, this.#options);
    this.identity = `rdf-patch ${this.#folder.location}`;
  }

  /** Finds out which kind of log this is: a location with an index is a folder, and any other a Delta log. */
  async detectLog(): Promise<void> {
    const { signal } = this.#lifetime;
    const names = (await this.#folder.index(signal))?.filter((name) => !name.startsWith('.'));
    if (!names) return;
    if (names.length > 0 && !names.some(isPatchName)) {
      throw new UsageError('not-a-feed', `${this.#folder.location} holds no patches. ${PATCH_NAMES}.`);
    }
    const others = names.filter((name) => !isPatchName(name));
    const scan = { folder: this.#folder, warn: this.#options.warn, signal, inspected: this.#inspectedFolders };
    await warnOfSubfolders(scan, others, isPatchName);
    const folder = new PatchFolder(this.#folder);
    this.#log = folder;
    await folder.scan(names, signal);
  }

  async *changesets({ after, until, strict, asFormat1, onTotal }: FeedRequest): AsyncGenerator<Changeset> {
    const { signal, end } = abortScope(this.#lifetime.signal);
    try {
      const entries = await this.#log.entries(after, until, signal);
      const applied = entries.find(({ isApplied }) => isApplied);
      let last = after?.bookmark === undefined ? undefined : bookmarkOf(after);
      if (entries.at(-1) !== applied) this.#appliedFiles.forgetWeakStamps();
      const hasGrown = applied && last && (await this.#hasGrown(applied, last, signal));
      if (last) await this.#checkEarlier(last, signal);
      if (applied) this.#checkRank(applied, last);
      // A reader that starts after a patch reads it too, for the id that the next must follow.
      const needed = entries.filter((entry) => entry !== applied || hasGrown || !last);
      onTotal?.(entries.filter((entry) => entry !== applied).length);
      const fetch = async (entry: PatchEntry) => ({
        entry,
        content: entry.isUnread ? undefined : await entry.file.fetch(signal),
      });
      for await (const { entry, content } of readAhead(needed, PATCHES_AHEAD, fetch, release)) {
        signal.throwIfAborted();
        const { position, file, isApplied, rank } = entry;
        if (entry.isUnread) reportUnread(this.#options, file.name, PATCH_NAMES);
        else if (!content && !isApplied)
          reportLoss(
            this.#options,
            'patch-missing',
            `${file.name} is missing.`,
            'Restore it, go on from newer initial data with --rebuild',
          );
        if (!content) continue;

        const { digest, input } = await readWithDigest(file.name, content);
        const isReadable = await this.#isReadable(input, entry === entries.at(-1) && until === undefined);
        const header = isReadable ? await patchHeader(input) : await patchHeader(input).catch((): PatchHeader => ({}));
        const isDue = !isApplied || hasGrown;
        if (!isApplied) this.#checkLink(entry, header, last, after !== undefined);
        if (isDue) await this.#checkCopies(entry, input, signal);
        this.#appliedFiles.remember(file, content.stamp, digest);
        last = { id: header.id, prev: header.prev, rank, digests: withDigest(last, position, digest) };
        if (isDue)
          yield {
            position,
            bookmark: bookmarkText(last),
            edits: isReadable ? readPatch(input, { strict, asFormat1 }) : [],
          };
      }
    } finally {
      end();
    }
  }

  compare(a: string, b: string): number {
    return this.#log.compare(a, b);
  }

  async recent(): Promise<FeedCursor | undefined> {
    return recentAmong(await this.#log.entries(undefined, undefined, this.#lifetime.signal));
  }

  close(): Promise<void> {
    this.#lifetime.end();
    return this.#folder.close();
  }

  async #checkEarlier({ digests = [] }: PatchBookmark, signal: AbortSignal): Promise<void> {
    for (const [position, digest] of digests.slice(0, -1)) {
      const file = this.#log.fileAt(position);
      const comparison = file && (await this.#appliedFiles.compareEarlier(file, digest, signal));
      if (file && comparison && comparison !== 'same') throw notApplied(file);
    }
  }

  /**
   * Whether the applied patch has grown, as one without a transaction does if it was read half written. Any other
   * change is an error.
   */
  async #hasGrown({ file }: PatchEntry, applied: PatchBookmark, signal: AbortSignal): Promise<boolean> {
    const [, digest] = applied.digests?.at(-1) ?? [];
    const comparison = digest === undefined ? undefined : await this.#appliedFiles.compare(file, digest, signal);
    const content = comparison === 'same' ? undefined : await file.fetch(signal);
    if (!content) return false;
    const { id } = await patchHeader(inputOf(file, content)).finally(() => content.release());
    if (applied.id !== undefined && id !== applied.id) {
      const problem = `${file.name} is no longer the patch that was applied, ${applied.id}.`;
      throw new SluiceError('position-lost', `${problem} Restore it, or build the replica again with --rebuild.`);
    }
    if (comparison === 'changed') throw notApplied(file);
    return comparison === 'grown' || content.size !== applied.size;
  }

  #checkRank({ file, rank = 0 }: PatchEntry, applied: PatchBookmark | undefined): void {
    if (rank <= (applied?.rank ?? Infinity)) return;
    const problem = `A patch has appeared that comes before ${file.name}, which is already applied.`;
    reportLoss(this.#options, 'patch-out-of-order', problem, 'Rename it so that it comes later');
  }

  /** Checks that further files of the same position are copies. A copy may be shorter, if it is still being written. */
  async #checkCopies({ file, copies = [] }: PatchEntry, input: Input, signal: AbortSignal): Promise<void> {
    for (const copy of copies) {
      const content = await copy.fetch(signal);
      if (!content) continue;
      const { digest } = await readWithDigest(copy.name, content).finally(() => content.release());
      if ((await compareWithDigest(digest, input)) !== 'changed') continue;
      const problem = `${file.name} and ${copy.name} have one position, and differ. Only the first is read.`;
      reportLoss(this.#options, 'file-unrecognised', problem, 'Rename or remove one');
    }
  }

  /**
   * With `--skip-missing`, whether a patch can be read. A server's log cannot be fixed, so a broken patch is skipped.
   * That takes a pass of its own, since nothing of it may be applied. The newest patch is never skipped for being cut
   * off, since it may only be unfinished.
   */
  async #isReadable(input: Input, isNewest: boolean): Promise<boolean> {
    if (!this.#options.skipMissing) return true;
    try {
      await patchHeader(input);
      await drain(readPatch(input));
      return true;
    } catch (error) {
      if (codeOf(error) !== 'patch-syntax' && (codeOf(error) !== 'file-truncated' || isNewest)) throw error;
      this.#options.warn(`${messageOf(error)} Going on without it, so the replica may differ from the source.`);
      return false;
    }
  }

  #checkLink(
    { file, sibling }: PatchEntry,
    { id, prev }: PatchHeader,
    last: PatchBookmark | undefined,
    hasStart: boolean,
  ): void {
    if (prev === undefined) {
      if (last?.prev === undefined || id === undefined) return;
      const problem = `${file.name} follows no patch, though those before it form a chain`;
      return this.#options.warn(`${problem}. If the log was begun anew, the replica now differs from the source.`);
    }
    const broken = (problem: string, remedy: string): void =>
      reportLoss(
        this.#options,
        'patch-chain-broken',
        `The chain of patches is broken: ${file.name} ${problem}.`,
        remedy,
      );
    if (id === undefined) broken('has a prev header, but no id', 'Mend it');
    else if (id === prev) broken('names itself as prev', 'Mend it');
    else if (sibling !== undefined) broken(`and ${sibling} both follow ${prev}`, 'Remove one of them');
    else if (last && last.id !== prev) {
      broken(
        `follows ${prev}, but the patch before it is ${last.id ?? 'one without an id'}`,
        'Restore what is missing',
      );
    } else if (!last && !hasStart) {
      this.#options.warn(`The first patch, ${file.name}, follows ${prev}. The initial data must cover that one.`);
    }
  }
}

const notApplied = ({ name }: FeedFile): SluiceError => historyChanged(`${name} is not the patch that was applied`);

function withDigest(last: PatchBookmark | undefined, position: string, digest: Digest): PatchBookmark['digests'] {
  const earlier = last?.digests?.filter(([other]) => other !== position) ?? [];
  return [...earlier, [position, digest] as const].slice(-REMEMBERED_CHANGESETS);
}

const release = async ({ content }: { content?: { release(): Promise<void> } }): Promise<void> => content?.release();

export const openRdfPatch = (options: FeedOptions): Promise<Feed> =>
  openChecked(new PatchFeed(options), (feed) => feed.detectLog());
