import { MEGABYTE, SluiceError, UsageError } from '@sluice/base';
import { parseHttpUrl } from '@sluice/http';
import { type FeedCursor, patchHeader } from '@sluice/rdf';
import { unescape } from 'node:querystring';
import { badPosition } from '../feed-helpers.ts';
import type { FeedOptions } from '../feed.ts';
import { withOneClient } from '../files/downloader.ts';
import { inputOf } from '../files/fetched-file.ts';
import type { FeedFile, Folder } from '../files/folder.ts';
import { RemoteFolder } from '../files/remote-folder.ts';
import type { PatchEntry, PatchLog } from './log.ts';

interface Description {
  readonly name: string;
  readonly min_version: number;
  readonly max_version: number;
}

/** Where a server does not describe a log, this many absent versions in a row are taken for its end. */
const PROBED_VERSIONS = 3;
const MAX_DESCRIPTION_BYTES = 16 * MEGABYTE;

function descriptionsIn(text: string): Description[] {
  try {
    const { array } = JSON.parse(text) as { array: Description[] };
    return array.filter((log) => Number.isInteger(log.min_version) && Number.isInteger(log.max_version));
  } catch {
    return [];
  }
}

/** What an RDF Delta server says of the log at this URL. A proxy may well let only the patches through. */
async function describeLog(options: FeedOptions, signal?: AbortSignal): Promise<Description | undefined> {
  const url = parseHttpUrl(options.location);
  const [, root, name] = /^(.*)\/([^/]+)\/*$/.exec(url.pathname) ?? [];
  if (name === undefined) return undefined;
  url.pathname = `${root}/$/rpc`;
  const body = JSON.stringify({ operation: 'list_log_info', opid: '1', arg: {} });
  const headers = { 'content-type': 'application/json' };
  return withOneClient({ ...options, signal }, async (client) => {
    const response = await client.request(url.href, { method: 'POST', headers, body, signal });
    if (response.ok) {
      return descriptionsIn(await response.text(MAX_DESCRIPTION_BYTES)).find((log) => log.name === unescape(name));
    }
    await response.discard();
    return undefined;
  });
}

/**
 * Whether a URL is the log of an RDF Delta server. It tries a GET of the first patch before the server's own API, which
 * takes a POST.
 */
export async function isDeltaLog(options: FeedOptions): Promise<boolean> {
  const folder = new RemoteFolder(options.location, options);
  const signal = options.signal ?? new AbortController().signal;
  try {
    const file = folder.file('1');
    const content = await file.fetch(signal);
    if (!content) return (await describeLog(options, signal)) !== undefined;
    await patchHeader(inputOf(file, content)).finally(() => content.release());
    return true;
  } catch (error) {
    if (error instanceof SluiceError) return false;
    throw error;
  } finally {
    await folder.close();
  }
}

/** A log of an RDF Delta server, whose patches are numbered from 1 and served at `LOG/VERSION`. */
export class DeltaLog implements PatchLog {
  readonly #folder: Folder;
  readonly #options: FeedOptions;

  constructor(folder: Folder, options: FeedOptions) {
    this.#folder = folder;
    this.#options = options;
  }

  async entries(after: FeedCursor | undefined, until: string | undefined, signal: AbortSignal): Promise<PatchEntry[]> {
    const reached = after ? this.#versionOf(after.position) : 0;
    const described = await describeLog(this.#options, signal);
    const newest = described ? Math.max(0, described.max_version) : await this.#probeFrom(reached, signal);
    if (newest < reached) {
      const problem = `${this.#folder.location} has no version ${reached}: the log was replaced or cut back.`;
      throw new SluiceError(
        'position-lost',
        `${problem} Check the position, or build the replica again with --rebuild.`,
      );
    }
    if (!described && newest === 0) {
      const advice = 'Name a folder of patches that has an index, or a log of an RDF Delta server.';
      throw new UsageError('not-a-feed', `${this.#folder.location} shows no patches. ${advice}`);
    }
    const first = Math.max(1, after ? reached : (described?.min_version ?? 1));
    const last = Math.min(newest, until === undefined ? Infinity : this.#versionOf(until));
    return Array.from({ length: last - first + 1 }, (_, index) => String(first + index)).map((position) => ({
      position,
      isApplied: Number(position) === reached,
      file: this.#folder.file(position),
    }));
  }

  fileAt(position: string): FeedFile {
    return this.#folder.file(position);
  }

  compare(a: string, b: string): number {
    return this.#versionOf(a) - this.#versionOf(b);
  }

  async #probeFrom(reached: number, signal: AbortSignal): Promise<number> {
    let newest = 0;
    for (let version = Math.max(1, reached); version <= Math.max(newest, reached) + PROBED_VERSIONS; version++) {
      if ((await this.#folder.file(String(version)).size(signal)) !== undefined) newest = version;
    }
    return newest;
  }

  #versionOf(position: string): number {
    if (/^\d{1,15}$/.test(position)) return Number(position);
    throw badPosition(position, this.#folder.location, "A position is a patch's version, such as 17");
  }
}
