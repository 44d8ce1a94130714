import { join } from 'node:path';
import {
  checkOutputName,
  fileInput,
  type Malformed,
  messageOf,
  readTriples,
  SluiceError,
  SortedDump,
  statOf,
  TemporaryLines,
  type Triple,
  UsageError,
  writeTriples,
} from '@sluice/rdf';
import { headOf } from '../files/content.ts';
import { localPathOf } from '../files/open-folder.ts';
import { FeedWriter, WORKSHOP } from './feed-writer.ts';

const LISTED_MALFORMED = 5;

interface DiffOptions {
  /** Paths of the two dumps. */
  readonly old: string;
  readonly new: string;
  /** The feed's folder. */
  readonly out: string;
  /** A file for the earlier dump, with the feed's blank node names. */
  readonly outInitial?: string;
  readonly warn: (message: string) => void;
  readonly signal: AbortSignal;
  /** In bytes as stored, of both dumps. */
  readonly onProgress?: (done: number, total: number | undefined) => void;
}

export interface DiffResult {
  /** `repeated`: the feed already ends with this very changeset. */
  readonly outcome: 'appended' | 'repeated' | 'equal';
  readonly position?: string;
  readonly removed: number;
  readonly added: number;
}

type Reader = (path: string, onMalformed: (line: Malformed) => void) => Promise<SortedDump>;

/** Appends the difference between two dumps to a feed, as one changeset. */
export async function appendDifference(options: DiffOptions): Promise<DiffResult> {
  const { out, outInitial, warn, signal } = options;
  const read = await readerOf(options);
  const resources: { close(): void }[] = [];
  const closedLater = <Resource extends { close(): void }>(resource: Resource): Resource => {
    resources.unshift(resource);
    return resource;
  };
  try {
    const feed = closedLater(await FeedWriter.open(out, warn, signal));
    const old = closedLater(await readEarlier(options.old, read, warn));
    const next = closedLater(await read(options.new, refuse));
    const lines = { removed: closedLater(new TemporaryLines()), added: closedLater(new TemporaryLines()) };
    const counts = { removed: 0, added: 0 };
    const graphs = await next.compare(
      old,
      (change) => {
        for (const part of ['removed', 'added'] as const) {
          for (const triple of change[part]) lines[part].add(triple);
          counts[part] += change[part].length;
        }
      },
      signal,
    );

    const last = feed.lastStep();
    const isRepeated = last?.from === graphs.from && last.to === graphs.to;
    if (last && !isRepeated && last.to !== graphs.from) throw astray(options, last.position);
    if (outInitial !== undefined) await writeTriples(outInitial, old.pages(signal));
    if (isRepeated) return { outcome: 'repeated', position: last.position, ...counts };
    if (counts.removed + counts.added === 0) return { outcome: 'equal', ...counts };
    const partOf = (part: keyof typeof lines) => (counts[part] > 0 ? pagesOf(lines[part], signal) : undefined);
    const position = await feed.append({ removed: partOf('removed'), added: partOf('added') }, graphs);
    return { outcome: 'appended', position, ...counts };
  } catch (error) {
    if (!(error instanceof Error && 'syscall' in error)) throw error;
    throw new SluiceError('feed-unwritable', `Cannot write changesets to ${out}: ${messageOf(error)}`);
  } finally {
    for (const resource of resources) resource.close();
  }
}

const astray = ({ old, out }: DiffOptions, position: string): SluiceError =>
  new SluiceError(
    'feed-astray',
    `${old} is not the dump that ${position}, the last changeset in ${out}, leads to: followers would go wrong. ` +
      `Give that dump as the earlier one. To append all the same, delete the folder ${join(out, WORKSHOP)}.`,
  );

async function* pagesOf(lines: TemporaryLines, signal: AbortSignal): AsyncGenerator<Triple[]> {
  for (const page of lines.pages()) {
    signal.throwIfAborted();
    yield page;
  }
}

/** Checks every path first, so that a typing error does not show only after a long sort. */
async function readerOf(options: DiffOptions): Promise<Reader> {
  const { out, outInitial, warn, signal, onProgress } = options;
  if ([options.old, options.new, out].some((location) => localPathOf(location) !== location)) {
    throw new UsageError('not-a-path', 'sluice diff takes paths, not URLs. Download the dumps first.');
  }
  if (outInitial !== undefined) checkOutputName(outInitial);
  const target = outInitial === undefined ? undefined : statOf(outInitial);
  let [done, total] = [0, 0];
  for (const path of [options.old, options.new]) {
    const stats = statOf(path);
    if (!stats || stats.isFile() || stats.isDirectory()) await headOf(fileInput(path).bytes);
    if (stats?.isFile() && stats.ino === target?.ino && stats.dev === target.dev) {
      throw new UsageError('output-name', `--out-initial would overwrite ${path}. Name another file.`);
    }
    total += stats?.isFile() ? stats.size : NaN;
  }

  async function* counted(path: string): AsyncGenerator<Uint8Array> {
    for await (const piece of fileInput(path).bytes) {
      onProgress?.((done += piece.length), total || undefined);
      yield piece;
    }
  }

  return (path, onMalformed) =>
    SortedDump.of(readTriples({ name: path, bytes: counted(path) }), { name: path, warn, signal, onMalformed });
}

/** Followers who started from this dump skipped the same lines, so they do no harm. */
async function readEarlier(path: string, read: Reader, warn: DiffOptions['warn']): Promise<SortedDump> {
  let skipped = 0;
  const dump = await read(path, ({ file, line, reason }) => {
    if (++skipped <= LISTED_MALFORMED) warn(`${file}, line ${line} was skipped: ${reason}.`);
  });
  if (skipped > LISTED_MALFORMED) warn(`${path}: ${skipped} malformed lines were skipped in all.`);
  return dump;
}

function refuse({ file, line, reason }: Malformed): never {
  const advice = 'Nothing was appended, since followers would lose its triple. Mend the line, or delete it.';
  throw new SluiceError('malformed-line', `${file}, line ${line}: ${reason}. ${advice}`);
}
