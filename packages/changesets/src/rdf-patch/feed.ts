import {
  type Changeset,
  type Place,
  type PatchHeader,
  patchHeader,
  readPatch,
  SluiceError,
  UsageError,
} from '@sluice/rdf';
import { byHolder } from '../by-holder.ts';
import { type Attribution, type Feed, type FeedOptions, type FeedRequest, recentAmong } from '../feed.ts';
import type { Folder } from '../files/folder.ts';
import { openFolder } from '../files/open-folder.ts';
import { readAhead } from '../files/read-ahead.ts';
import { opened, reportLoss, scopeWithin, withoutRepeats } from '../lifetime.ts';
import { DeltaLog } from './delta-log.ts';
import { type Bookmark, bookmarkOf, type Entry, inputOf, type PatchLog } from './log.ts';
import { isPatchName, PatchFolder } from './patch-folder.ts';

const PATCHES_AHEAD = 6;

/** A triple that comes with no word on its graph, as from an endpoint, has no holder. */
export const BY_GRAPH: Attribution = {
  withGraphs: true,
  async *additions(chunks) {
    for await (const chunk of chunks) yield* byHolder('add', chunk, (_, index) => chunk.graphs?.[index]);
  },
};

class PatchFeed implements Feed {
  readonly identity: string;
  readonly attribution = BY_GRAPH;
  readonly #folder: Folder;
  readonly #options: FeedOptions;
  readonly #lifetime: ReturnType<typeof scopeWithin>;
  #log: PatchLog;

  constructor(options: FeedOptions) {
    this.#folder = openFolder(options.location, options);
    this.#options = { ...options, warn: withoutRepeats(options.warn) };
    this.#lifetime = scopeWithin(options.signal);
    this.#log = new DeltaLog(this.#folder, this.#options);
    this.identity = `rdf-patch ${this.#folder.location}`;
  }

  /** Whatever has an index is a folder. */
  async survey(): Promise<void> {
    const { signal } = this.#lifetime;
    const names = (await this.#folder.index(signal))?.filter((name) => !name.startsWith('.'));
    if (!names) return;
    if (names.length > 0 && !names.some(isPatchName)) {
      const advice = 'Their names end in .rdfp, .rdfp.gz or .rdfp.bz2.';
      throw new UsageError('not-a-feed', `${this.#folder.location} holds no patches. ${advice}`);
    }
    const folder = (this.#log = new PatchFolder(this.#folder));
    await folder.survey(names, signal);
  }

  async *changesets({ after, until, strict, onTotal }: FeedRequest): AsyncGenerator<Changeset> {
    const { signal, end } = scopeWithin(this.#lifetime.signal);
    try {
      const entries = await this.#log.entries(after, until, signal);
      onTotal?.(entries.filter(({ isApplied }) => !isApplied).length);
      const fetch = async (entry: Entry) => ({ entry, content: await entry.file.fetch(signal) });
      let last: Bookmark | undefined = after?.bookmark === undefined ? undefined : bookmarkOf(after);
      for await (const { entry, content } of readAhead(entries, PATCHES_AHEAD, fetch, release)) {
        signal.throwIfAborted();
        if (!content) {
          if (!entry.isApplied)
            reportLoss(this.#options, 'patch-missing', `${entry.file.name} is missing.`, 'Restore it');
          continue;
        }
        const input = inputOf(entry.file, content);
        const header = await patchHeader(input);
        const isDue = !entry.isApplied || this.#hasChanged(entry, header, content.size, last);
        if (!entry.isApplied) this.#checkLink(entry, header, last, after !== undefined);
        last = { id: header.id, size: content.size, rank: entry.rank };
        if (isDue)
          yield { position: entry.position, bookmark: JSON.stringify(last), edits: readPatch(input, { strict }) };
      }
    } finally {
      end();
    }
  }

  compare(a: string, b: string): number {
    return this.#log.compare(a, b);
  }

  async recent(): Promise<Place | undefined> {
    return recentAmong(await this.#log.entries(undefined, undefined, this.#lifetime.signal));
  }

  close(): Promise<void> {
    this.#lifetime.end();
    return this.#folder.close();
  }

  /** A patch with no transaction may have been read while it was half written. */
  #hasChanged({ file, rank = 0 }: Entry, { id }: PatchHeader, size: number, applied: Bookmark | undefined): boolean {
    if (!applied) return false;
    if (applied.id !== undefined && id !== applied.id) {
      const problem = `${file.name} is no longer the patch that was applied, ${applied.id}.`;
      throw new SluiceError('position-lost', `${problem} Restore it, or start again with a new --state folder.`);
    }
    if (rank > (applied.rank ?? Infinity)) {
      const problem = `A patch has appeared that comes before ${file.name}, which is already applied.`;
      reportLoss(this.#options, 'patch-out-of-order', problem, 'Rename it so that it comes later');
    }
    return size !== applied.size;
  }

  #checkLink({ file, rival }: Entry, { id, prev }: PatchHeader, last: Bookmark | undefined, hasStart: boolean): void {
    if (prev === undefined) return;
    const broken = (problem: string, remedy: string): void =>
      reportLoss(
        this.#options,
        'patch-chain-broken',
        `The chain of patches is broken: ${file.name} ${problem}.`,
        remedy,
      );
    if (id === undefined) broken('has a prev header, but no id', 'Mend it');
    else if (id === prev) broken('names itself as prev', 'Mend it');
    else if (rival !== undefined) broken(`and ${rival} both follow ${prev}`, 'Remove one of them');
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

const release = async ({ content }: { content?: { release(): Promise<void> } }): Promise<void> => content?.release();

export const openRdfPatch = (options: FeedOptions): Promise<Feed> =>
  opened(new PatchFeed(options), (feed) => feed.survey());
