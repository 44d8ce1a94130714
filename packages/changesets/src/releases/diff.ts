// `sluice diff`: makes a feed in DBpedia Live's layout out of successive dumps.
import { messageOf, SluiceError, statOf, TemporaryLines, UsageError, withoutRepeats } from '@sluice/base';
import { type Credentials, withoutSecrets } from '@sluice/http';
import { checkOutputName, type Malformed, SortedDump, type Triple, writeTriples } from '@sluice/rdf';
import { join } from 'node:path';
import { checkDumps, readDumps } from '../files/dumps.ts';
import { localPathOf } from '../files/open-folder.ts';
import { FeedWriter, WORK_FOLDER } from './feed-writer.ts';

const LISTED_MALFORMED = 5;

interface DiffOptions {
  /** Each is a file, a folder, a URL, or `-` for standard input. */
  readonly old: string;
  readonly new: string;
  /** The feed's folder. */
  readonly out: string;
  /** A file for the earlier dump, with the feed's blank node names. */
  readonly outInitial?: string;
  /** For relative IRIs. */
  readonly base?: string;
  readonly credentials?: Credentials;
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
  const track = <Resource extends { close(): void }>(resource: Resource): Resource => {
    resources.unshift(resource);
    return resource;
  };
  try {
    const feed = track(await FeedWriter.open(out, warn, signal));
    const old = track(await readEarlier(options.old, read, warn));
    const next = track(await read(options.new, refuse));
    const lines = { removed: track(new TemporaryLines()), added: track(new TemporaryLines()) };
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

    const last = feed.lastRecord();
    const isRepeated = last?.from === graphs.from && last.to === graphs.to;
    if (last && !isRepeated && last.to !== graphs.from) throw wrongEarlierDump(options, last.position);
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

const wrongEarlierDump = ({ old, out }: DiffOptions, position: string): SluiceError =>
  new SluiceError(
    'feed-astray',
    `${nameOf(old)} is not the dump that ${position}, the last changeset in ${out}, leads to: followers would go wrong. ` +
      `Give that dump as the earlier one. To append all the same, delete the folder ${join(out, WORK_FOLDER)}.`,
  );

async function* pagesOf(lines: TemporaryLines, signal: AbortSignal): AsyncGenerator<Triple[]> {
  for (const page of lines.pages()) {
    signal.throwIfAborted();
    yield page;
  }
}

/** Checks every location first, so that a typing error does not show only after a long sort. */
async function readerOf(options: DiffOptions): Promise<Reader> {
  const { out, outInitial, base, credentials, signal, onProgress } = options;
  const locations = [options.old, options.new];
  if (localPathOf(out) !== out) throw new UsageError('not-a-path', '--out takes the path of a folder, not a URL.');
  if (locations.every((location) => location === '-'))
    throw new UsageError('option-invalid', 'Only one of the two dumps can be standard input.');
  if (outInitial !== undefined) checkOutputName(outInitial);
  const target = outInitial === undefined ? undefined : statOf(outInitial);
  for (const location of locations) {
    const stats = statOf(localPathOf(location) ?? '');
    if (stats?.isFile() && stats.ino === target?.ino && stats.dev === target.dev)
      throw new UsageError('output-name', `--out-initial would overwrite ${location}. Name another file.`);
  }

  const reading = { base, credentials, signal, warn: withoutRepeats(options.warn), ignoreAddress: true };
  const total = await checkDumps(locations, reading);
  let done = 0;
  return (location, onMalformed) => {
    const before = done;
    const chunks = readDumps([location], {
      ...reading,
      // An empty earlier dump is how a feed is begun from nothing.
      mayBeEmpty: location === options.old,
      onProgress(bytes) {
        done = before + bytes;
        onProgress?.(done, total);
      },
    });
    return SortedDump.of(chunks, { ...reading, name: nameOf(location), onMalformed });
  };
}

const nameOf = (location: string): string =>
  location === '-' ? 'Standard input' : (localPathOf(location) ?? withoutSecrets(location));

/**
 * Reads the earlier dump. Its malformed lines get only a warning, since readers who started from it skipped them too.
 */
async function readEarlier(path: string, read: Reader, warn: DiffOptions['warn']): Promise<SortedDump> {
  let skipped = 0;
  const dump = await read(path, ({ file, line, reason }) => {
    if (++skipped <= LISTED_MALFORMED) warn(`${file}, line ${line} was skipped: ${reason}.`);
  });
  if (skipped > LISTED_MALFORMED) warn(`${nameOf(path)}: ${skipped} malformed lines were skipped in all.`);
  return dump;
}

function refuse({ file, line, reason }: Malformed): never {
  const advice = 'Nothing was appended, since followers would lose its triple. Mend the line, or delete it.';
  throw new SluiceError('malformed-line', `${file}, line ${line}: ${reason}. ${advice}`);
}
