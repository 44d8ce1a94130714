import { groupBy, UsageError } from '@sluice/base';
import {
  DataFileSelector,
  isAmbiguousName,
  isAuxiliaryFile,
  isDataName,
  mayBeFolder,
  withoutCompression,
  withoutFileEndings,
} from '@sluice/rdf';
import { quoteSome, reportUnread } from '../feed-helpers.ts';
import type { FeedOptions } from '../feed.ts';
import { headOf } from '../files/fetched-file.ts';
import type { Folder } from '../files/folder.ts';
import { byPreference, isDumpName } from './listing.ts';
import { versionOf } from './version.ts';

const MAX_DEPTH = 8;
/** A date or a version in a file's name. A name of digits alone may be either. */
const DATED = /(19|20)\d\d[-._]?\d\d([-._]?\d\d)?|\d+(\.\d+)+|^[\d_-]+$/;

const stemOf = (path: string): string => withoutFileEndings(path).replace(/\.txt$/i, '');

/**
 * Looks inside the folders and files of a feed of releases whose names do not show whether they hold RDF. The feed owns
 * one, and it caches its results, so that polling does not look again every time.
 */
export class ReleaseFinder {
  readonly #folder: Folder;
  readonly #options: Pick<FeedOptions, 'warn' | 'skipMissing'>;
  readonly #signal: AbortSignal;
  readonly #kinds = new Map<string, 'file' | 'folder'>();
  readonly #sampled = new Map<string, { readonly size: number | undefined; readonly isRdf: boolean }>();

  constructor(folder: Folder, options: Pick<FeedOptions, 'warn' | 'skipMissing'>, signal: AbortSignal) {
    this.#folder = folder;
    this.#options = options;
    this.#signal = signal;
  }

  /** Which of the names with a version are folders with data, or files that hold RDF without saying so. */
  async kindsAmong(names: readonly string[]): Promise<ReadonlyMap<string, 'file' | 'folder'>> {
    const stems = new Set(names.filter(isDumpName).map(withoutFileEndings));
    for (const name of names) {
      if (this.#kinds.has(name) || isAuxiliaryFile(name) || stems.has(stemOf(name)) || !versionOf(name)) continue;
      const below = mayBeFolder(name) ? await this.#pathsBelow(name) : undefined;
      if (!below && (await this.#holdsRdf(name))) this.#kinds.set(name, 'file');
      if (below && (below.some(isDataName) || (await this.#dumpsAmong(below)).size > 0))
        this.#kinds.set(name, 'folder');
    }
    return this.#kinds;
  }

  /** The files that together are the release in a folder, each under its path inside it, without endings. */
  async filesIn(path: string): Promise<Map<string, string>> {
    const all = (await this.#pathsBelow(path)) ?? [];
    const dumps = await this.#dumpsAmong(all);
    for (const file of all.filter(isDataName)) {
      if (dumps.has(stemOf(file)) || dumps.has(file.replace(/(\.7z|\.[a-z][a-z\d]*)+$/i, ''))) continue;
      reportUnread(this.#options, this.#folder.file(file).name, 'Its format is unknown');
    }
    const files = new Map([...dumps].map(([stem, file]) => [stem.slice(path.length + 1), file]));
    checkOneRelease(this.#folder.file(path).name, files.keys());
    return files;
  }

  /**
   * The dump files among the paths, by path without endings. Of files that differ only in their endings, one is chosen.
   */
  async #dumpsAmong(paths: readonly string[]): Promise<Map<string, string>> {
    const dumps = new Map<string, string>();
    for (const path of [
      ...paths.filter(isDumpName).sort(byPreference),
      ...paths.filter((one) => !isDumpName(one)).sort(),
    ]) {
      const stem = stemOf(path);
      if (!dumps.has(stem) && (isDumpName(path) || (await this.#holdsRdf(path)))) dumps.set(stem, path);
    }
    return dumps;
  }

  /** The files in a folder and below it, or `undefined` if it is no folder. */
  async #pathsBelow(path: string, depth = 0): Promise<string[] | undefined> {
    const names = await this.#folder.listIfFolder(path, this.#signal);
    if (!names) return undefined;
    if (depth > MAX_DEPTH)
      throw new UsageError(
        'not-a-feed',
        `${this.#folder.file(path).name} lies more than ${MAX_DEPTH} folders deep in a release.`,
      );
    const paths: string[][] = [];
    for (const name of names.filter((one) => !isAuxiliaryFile(one))) {
      // Every name on disk can be tried. On a server each costs a request.
      const isWorthTrying = !this.#folder.isRemote || mayBeFolder(name);
      const below = isWorthTrying ? await this.#pathsBelow(`${path}/${name}`, depth + 1) : undefined;
      paths.push(below ?? [`${path}/${name}`]);
    }
    return paths.flat();
  }

  async #holdsRdf(path: string): Promise<boolean> {
    if (!isAmbiguousName(withoutCompression(path))) return false;
    const file = this.#folder.file(path);
    const known = this.#sampled.get(path);
    if (known && known.size === (await file.size(this.#signal))) return known.isRdf;
    const content = await file.fetch(this.#signal);
    if (!content) return false;
    const sample = await headOf(content.bytes()).finally(() => content.release());
    const isRdf = await new DataFileSelector(this.#folder.location).accepts(path, () => Promise.resolve(sample));
    this.#sampled.set(path, { size: content.size, isRdf });
    return isRdf;
  }
}

/**
 * Refuses a folder whose files may be separate releases, since their paths differ only in a date, a version or a
 * numbered folder.
 */
function checkOneRelease(name: string, stems: Iterable<string>): void {
  const versionIn = (stem: string): string => stem.replace(/[^/]*$/, (last) => DATED.exec(last)?.[0] ?? '');
  for (const alike of groupBy(stems, (stem) => stem.replace(/\d+/g, '0')).values()) {
    if (new Set(alike.map(versionIn)).size === 1) continue;
    throw new UsageError(
      'not-a-feed',
      `${name} holds ${quoteSome(alike)}, which may be parts of one release, or several releases. ` +
        'Put each release directly in the folder that you name, and name parts as part-1 and part-2.',
    );
  }
}
