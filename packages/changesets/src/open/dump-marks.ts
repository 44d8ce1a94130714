// Lets an interrupted load go on. A mark says how many triples of the initial data were read, and has their checksum. It
// describes the triples and not the files, so it holds for any syntax, packing or place, pipes included, and it notices
// whatever would have changed those triples: another dump, other options, or another release's reader.
import { SluiceError } from '@sluice/base';
import type { Chunk } from '@sluice/rdf';
import { crc32 } from 'node:zlib';

/** The start of the initial data, up to some triple. It is stored, so its keys must stay. */
export interface DumpMark {
  readonly triples: number;
  /** Of those triples and their graph names, in order. */
  readonly checksums: readonly [triples: number, graphs: number];
  /** The data ended here. */
  readonly isEnd?: boolean;
}

/** How far a load has come. The state holds nothing from beyond `read`. */
export interface DumpProgress {
  readonly read: DumpMark;
  /** So many of those triples are in the state, unless the attribution keeps them back. */
  readonly loaded: number;
}

export interface MarkedChunk extends Chunk {
  /** The data up to this chunk's end. A chunk without one has only triples that an earlier load has committed. */
  readonly mark?: DumpMark;
}

export const BEFORE_DUMP: DumpMark = { triples: 0, checksums: [0, 0] };

/** The code of the error for data that does not begin as it did when the earlier load read it. */
export const DUMP_CHANGED = 'initial-changed';

const dumpChanged = (): SluiceError =>
  new SluiceError(DUMP_CHANGED, 'The initial data is not what the interrupted load has read');

/** Encoding lines into this takes a third of the time of joining them, and little more than half that of a call for each. */
const encoded = Buffer.allocUnsafeSlow(1 << 16);
const MAX_BYTES_PER_CHARACTER = 3;
const LINE_FEED = 0x0a;

/** The CRC-32 of the lines as a file, which is the same however they are divided among calls. */
function checksumAfter(checksum: number, lines: readonly string[] = []): number {
  let end = 0;
  for (const line of lines) {
    const most = line.length * MAX_BYTES_PER_CHARACTER + 1;
    if (end + most > encoded.length) {
      checksum = crc32(encoded.subarray(0, end), checksum);
      end = 0;
    }
    if (most > encoded.length) checksum = crc32(line, checksum);
    else end += encoded.write(line, end);
    encoded[end++] = LINE_FEED;
  }
  return crc32(encoded.subarray(0, end), checksum);
}

const markAfter = (mark: DumpMark, { triples, graphs }: Pick<Chunk, 'triples' | 'graphs'>): DumpMark => ({
  triples: mark.triples + triples.length,
  checksums: [checksumAfter(mark.checksums[0], triples), checksumAfter(mark.checksums[1], graphs)],
});

const partOf = ({ triples, graphs }: Chunk, start: number, end?: number): Chunk => ({
  triples: triples.slice(start, end),
  graphs: graphs?.slice(start, end),
  statements: 0,
  malformed: [],
});

const joined = (chunks: readonly Chunk[]): Chunk => ({
  triples: chunks.flatMap(({ triples }) => triples),
  graphs: chunks.some(({ graphs }) => graphs) ? chunks.flatMap(({ graphs }) => graphs ?? []) : undefined,
  statements: 0,
  malformed: [],
});

export interface MarkOptions {
  /** Where an interrupted load stood. */
  readonly earlier?: DumpProgress;
  /** The triples that it has loaded are passed on too, and not only their counts. */
  readonly repeatsLoaded?: boolean;
}

/**
 * Gives each chunk its mark. After an earlier load, no chunk gets one until all that it read has proved the same, and
 * else this throws `DUMP_CHANGED`. So nothing of other data can join what the state holds.
 */
export async function* withMarks<Read extends Chunk>(
  chunks: AsyncIterable<Read>,
  { earlier, repeatsLoaded }: MarkOptions,
): AsyncGenerator<(Read & MarkedChunk) | MarkedChunk> {
  let mark = BEFORE_DUMP;
  let unproved = earlier;
  /** What the earlier load had read and not yet loaded, which is one of its chunks at most. */
  const waiting: Chunk[] = [];
  function check({ read }: DumpProgress): void {
    const isSame = mark.triples === read.triples && mark.checksums.join() === read.checksums.join();
    if (!isSame) throw dumpChanged();
  }

  for await (const chunk of chunks) {
    if (!unproved) {
      mark = markAfter(mark, chunk);
      yield { ...chunk, mark };
      continue;
    }
    const loaded = Math.max(0, unproved.loaded - mark.triples);
    const read = unproved.read.triples - mark.triples;
    const { triples, graphs } = partOf(chunk, 0, repeatsLoaded ? loaded : 0);
    yield { ...chunk, triples, graphs };
    if (loaded < chunk.triples.length) waiting.push(partOf(chunk, loaded));
    mark = markAfter(mark, partOf(chunk, 0, read));
    if (chunk.triples.length <= read) continue;

    // Blank nodes that were named at the end may belong to groups that go on now.
    if (unproved.read.isEnd) throw dumpChanged();
    check(unproved);
    unproved = undefined;
    mark = markAfter(mark, partOf(chunk, read));
    yield { ...joined(waiting), mark };
  }
  if (!unproved) return;
  check(unproved);
  yield { ...joined(waiting), mark: unproved.read };
}
