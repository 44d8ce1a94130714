// Reads the dumps that a user names: files, folders, URLs and standard input.
import { codeOf, messageOf, UsageError } from '@sluice/base';
import { fileContexts } from '@sluice/http';
import {
  baseOfLocation,
  type Chunk,
  DataFileSelector,
  dataFilesInFolder,
  fileInput,
  type Input,
  type ReadOptions,
  readTriples,
} from '@sluice/rdf';
import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { Downloader, type DownloadOptions } from './downloader.ts';
import { headOf } from './fetched-file.ts';
import { namesInIndex } from './html.ts';
import { localPathOf } from './open-folder.ts';
import type { PipeBuffers } from './pipes.ts';
import { MAX_INDEX_BYTES } from './remote-folder.ts';
import { ResumableDownload } from './resumable-download.ts';
import { DumpSample, type SampleLimits } from './sample.ts';

export interface DumpOptions extends ReadOptions, DownloadOptions {
  withGraphs?: boolean;
  /** A URL is not the base of its file, so that one content gives the same triples at any address. */
  ignoreAddress?: boolean;
  /** A file without triples gets no warning. */
  mayBeEmpty?: boolean;
  /** Only a part of each file is read. */
  sample?: SampleLimits;
  /** Needed where standard input or a pipe is sampled, and then read again. */
  pipes?: PipeBuffers;
  signal?: AbortSignal;
  /** Called with each file's name, after the previous file's chunks and before its own. */
  onDump?(name: string): void;
  /** In bytes as stored. The total is known once every file's size is, or a sample has reached the end. */
  onProgress?(bytesRead: number, bytesTotal: number | undefined): void;
}

/** One file of a dump. */
export interface DumpFile {
  /** The path or URL of this one file, with any secrets. */
  readonly location: string;
  readonly name: string;
  readonly size: number | undefined;
  readonly kind: 'file' | 'pipe' | 'download';
}

type Dump = DumpFile & Input;

const CHANGESET_PART = /^\d+\.(added|removed|clear|reinserted)\./i;

/** Fails for a file that cannot be read, so that a typing error does not show only after hours of loading. */
async function localFile(path: string): Promise<Dump> {
  const input = fileInput(path);
  const stats = await stat(path).catch(() => undefined);
  // Reading a pipe would use up its bytes. For anything else, the first read says what is wrong.
  if (!stats || stats.isFile()) {
    await headOf(input.bytes).catch((error: unknown) => {
      throw codeOf(error) === 'file-not-found' ? new UsageError('file-not-found', messageOf(error)) : error;
    });
  }
  const isFile = stats?.isFile() === true;
  return { ...input, location: path, kind: isFile ? 'file' : 'pipe', size: isFile ? stats.size : undefined };
}

/** Refuses a folder of changesets: if it were read as a dump, the removed triples would be added. */
function refuseChangesets(files: readonly string[], folder: string): void {
  const part = files.find((file) => CHANGESET_PART.test(basename(file)));
  if (part === undefined) return;
  const advice = 'Name the dump itself, or a folder that holds only its files.';
  throw new UsageError('not-a-dump', `${folder} holds changesets, such as ${part}, and is no dump. ${advice}`);
}

async function localDumps(path: string, { warn }: DumpOptions): Promise<Dump[]> {
  if (!(await stat(path).catch(() => undefined))?.isDirectory()) return [await localFile(path)];
  const files = await dataFilesInFolder(path, warn);
  refuseChangesets(files, path);
  const dumps: Dump[] = [];
  for (const file of files) dumps.push(await localFile(file));
  return dumps;
}

/** The RDF files that a server's index page lists, or `undefined` if the answer is no such page. */
async function filesInIndex(url: string, name: string, downloader: Downloader, options: DumpOptions) {
  const { signal, warn } = options;
  const page = await downloader.withRetries(async () => {
    const response = await downloader.client.request(url, { signal });
    return (await response.download(MAX_INDEX_BYTES)).bytes.toString();
  }, signal);
  const names = namesInIndex(page, url)?.sort();
  if (!names?.length) return undefined;
  const selection = new DataFileSelector(name);
  const files: string[] = [];
  for (const file of names) if (await selection.accepts(file)) files.push(file);
  selection.finish(warn);
  refuseChangesets(files, name);
  const folder = url.replace(/\/?([?#].*)?$/, '/');
  return files.map((file) => folder + encodeURIComponent(file));
}

async function remoteDumps(url: string, downloader: Downloader, options: DumpOptions): Promise<Dump[]> {
  const probe = (address: string) => new ResumableDownload(address, downloader, options.signal).probe();
  const first = await probe(url);
  const mayBeFolder = first.isCalledHtml && new URL(first.finalUrl).pathname.endsWith('/');
  const listed = mayBeFolder ? await filesInIndex(url, first.name, downloader, options) : undefined;
  const downloads = listed ? await Promise.all(listed.map(probe)) : [first];
  return downloads.map(({ name, bytes, size, finalUrl }, index) => {
    return { location: listed?.[index] ?? url, kind: 'download', name, bytes, size, base: baseOfLocation(finalUrl) };
  });
}

async function dumpsAt(location: string, downloader: Downloader, options: DumpOptions): Promise<Dump[]> {
  if (location === '-')
    return [{ location, kind: 'pipe', name: 'standard input', bytes: process.stdin, size: undefined }];
  const path = localPathOf(location);
  return path === undefined ? remoteDumps(location, downloader, options) : localDumps(path, options);
}

/** The files that the locations stand for. Fails for one that cannot be read. */
export async function listDumps(locations: readonly string[], options: DumpOptions): Promise<DumpFile[]> {
  const downloader = new Downloader(options);
  const files: DumpFile[] = [];
  try {
    for (const location of locations) files.push(...(await dumpsAt(location, downloader, options)));
    return files;
  } finally {
    await downloader.client.close();
  }
}

/** Fails for a location that cannot be read. Returns the bytes of all as stored, if that is known. */
export async function checkDumps(locations: readonly string[], options: DumpOptions): Promise<number | undefined> {
  const bytes = (await listDumps(locations, options)).reduce((sum, { size }) => sum + (size ?? NaN), 0);
  return Number.isNaN(bytes) ? undefined : bytes;
}

/** The triples of all the locations, in order. They share their blank node labels. */
export async function* readDumps(locations: readonly string[], options: DumpOptions): AsyncGenerator<Chunk> {
  const { signal, onProgress, pipes } = options;
  const downloader = new Downloader(options);
  const dumps: Dump[] = [];
  const emptyDumps: string[] = [];
  let bytesRead = 0;
  let bytesTotal = 0;

  /**
   * Reports progress. `end` caps the count at the end of this file, since a zip archive's parts are read more than
   * once.
   */
  async function* counted<Piece extends Uint8Array>(bytes: AsyncIterable<Piece> | Iterable<Piece>, end: number) {
    for await (const piece of bytes) {
      signal?.throwIfAborted();
      bytesRead = Math.min(bytesRead + piece.length, end);
      onProgress?.(bytesRead, Number.isNaN(bytesTotal) ? undefined : bytesTotal);
      yield piece;
    }
  }

  function inputOf(dump: Dump, sample: DumpSample | undefined): Input {
    const { location, kind, size } = dump;
    const whole = pipes && kind === 'pipe' ? { ...dump, bytes: pipes.bytesOf(location, dump.bytes, !!sample) } : dump;
    // A strict reader names bad lines by number, so its sample must be in the file's order.
    const { name, bytes, base, randomAccess } = sample?.of(whole, options.strict === true) ?? whole;
    const end = randomAccess && size !== undefined ? bytesRead + size : Infinity;
    return {
      name,
      bytes: counted(bytes, end),
      base: options.ignoreAddress ? undefined : base,
      randomAccess() {
        const file = randomAccess?.();
        if (file) bytesRead = end - file.size;
        return file && { size: file.size, bytes: (from, to) => counted(file.bytes(from, to), end) };
      },
    };
  }

  try {
    for (const location of locations) dumps.push(...(await dumpsAt(location, downloader, options)));
    bytesTotal = dumps.reduce((sum, { size }) => sum + (size ?? NaN), 0);
    for (const dump of dumps) {
      const contexts = fileContexts(dump.base ?? dump.name, signal);
      options.onDump?.(dump.name);
      let isEmpty = true;
      const sample = options.sample && new DumpSample(options.sample);
      const chunks = readTriples(inputOf(dump, sample), { ...options, contexts });
      for await (const chunk of sample?.ignoringTruncation(chunks) ?? chunks) {
        isEmpty = false;
        yield chunk;
      }
      if (sample?.isCut) continue;
      if (sample) onProgress?.(bytesRead, bytesRead);
      if (isEmpty) emptyDumps.push(dump.name);
    }
    if (emptyDumps.length > 0 && !options.mayBeEmpty) {
      const others = emptyDumps.length > 1 ? ` (${emptyDumps.length} files hold none)` : '';
      options.warn(`${emptyDumps[0]} holds no triples${others}. Check that whatever wrote it did not fail.`);
    }
  } finally {
    await downloader.client.close();
  }
}
