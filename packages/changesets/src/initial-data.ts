import { stat } from 'node:fs/promises';
import {
  type Chunk,
  codeOf,
  type Edit,
  fileInput,
  type Input,
  messageOf,
  type ReadOptions,
  readTriples,
  UsageError,
} from '@sluice/rdf';
import type { Attribution } from './feed.ts';
import { headOf } from './files/content.ts';
import { Downloader, type DownloadOptions } from './files/downloader.ts';
import { localPathOf } from './files/open-folder.ts';
import { ResumableDownload } from './files/resumable-download.ts';

export interface InitialDataOptions extends ReadOptions, DownloadOptions {
  /** That of the feed which follows the data. */
  attribution?: Attribution;
  signal?: AbortSignal;
  /** In bytes as stored. The total is known once every file's size is. */
  onProgress?(bytesRead: number, bytesTotal: number | undefined): void;
}

interface Dump extends Input {
  readonly size: number | undefined;
}

const NO_HOLDERS: Attribution = {
  async *additions(chunks: AsyncIterable<Chunk>) {
    for await (const chunk of chunks) yield { action: 'add', ...chunk };
  },
};

/** Fails for a file that cannot be read, so that a typing error does not show only after hours of loading. */
async function localDump(path: string): Promise<Dump> {
  const input = fileInput(path);
  const stats = await stat(path).catch(() => undefined);
  // Reading a pipe would use up its bytes. For anything else, the first read says what is wrong.
  if (!stats || stats.isFile() || stats.isDirectory()) {
    await headOf(input.bytes).catch((error: unknown) => {
      throw codeOf(error) === 'file-not-found' ? new UsageError('file-not-found', messageOf(error)) : error;
    });
  }
  return { ...input, size: stats?.isFile() ? stats.size : undefined };
}

/** The triples of several files or URLs, in order, as additions. */
export async function* initialData(
  locations: readonly string[],
  options: InitialDataOptions,
): AsyncIterable<Edit, void> {
  const { strict, signal, onProgress } = options;
  const { withGraphs, needs = [], additions } = options.attribution ?? NO_HOLDERS;
  const wanted = options.wanted && [...options.wanted, ...needs];
  const downloader = new Downloader(options);
  const dumps: Dump[] = [];
  let bytesRead = 0;

  async function* counted({ bytes }: Dump): AsyncGenerator<Uint8Array> {
    for await (const chunk of bytes) {
      signal?.throwIfAborted();
      bytesRead += chunk.length;
      const total = dumps.reduce((sum, { size }) => sum + (size ?? NaN), 0);
      onProgress?.(bytesRead, Number.isNaN(total) ? undefined : total);
      yield chunk;
    }
  }

  /** All files as one, since they share their blank node labels. */
  async function* chunks(): AsyncGenerator<Chunk> {
    for (const dump of dumps)
      yield* readTriples({ name: dump.name, bytes: counted(dump) }, { wanted, strict, withGraphs });
  }

  try {
    for (const location of locations) {
      const path = localPathOf(location);
      dumps.push(
        path === undefined
          ? await new ResumableDownload(location, downloader, signal).measured()
          : await localDump(path),
      );
    }
    for await (const edit of additions(chunks())) {
      signal?.throwIfAborted();
      yield edit;
    }
  } finally {
    await downloader.client.close();
  }
}
