import { messageOf, SluiceError } from '@sluice/base';
import { Readable } from 'node:stream';
import type { Entry, ZipFile } from 'yauzl';
import { crc32 } from 'node:zlib';
import { bunzip2, type Decompressor, type UnpackingBudget } from '../compression/decompress.ts';
import { inflate } from '../compression/gzip.ts';
import { unxz } from '../compression/xz.ts';
import { unzstd } from '../compression/zstd.ts';
import { corrupt, type RandomAccess } from '../input/input.ts';
import { type ArchiveMember, memberName } from './member.ts';

export const isZip = (head: Buffer): boolean => /^PK(\x03\x04|\x05\x06)/.test(head.toString('latin1', 0, 4));

/** The compression methods, by their numbers in PKWARE's APPNOTE, 4.4.5. */
const METHODS = new Map<number, Decompressor>([
  [0, (stored) => stored],
  [8, inflate],
  [12, bunzip2],
  [93, unzstd],
  [95, unxz],
]);

const isSymlink = ({ externalFileAttributes }: Entry): boolean => externalFileAttributes >>> 28 === 0b1010;

const unsupported = (name: string, what: string): SluiceError =>
  new SluiceError('file-unsupported', `${name} is ${what}, which Sluice does not read. Unpack the archive first.`);

/** A zip archive lists its members at its end, so it cannot be read as a stream. */
export async function* zipMembers(
  file: RandomAccess,
  name: string,
  budget: UnpackingBudget,
): AsyncGenerator<ArchiveMember, void> {
  const { default: yauzl } = await import('yauzl');
  const reader = new (class extends yauzl.RandomAccessReader {
    override _readStreamForRange(start: number, end: number): Readable {
      return Readable.from(file.bytes(start, end), { objectMode: false });
    }
  })();
  const rethrow = (error: unknown): never => {
    if (error instanceof SluiceError) throw error;
    const why = messageOf(error).split('. ')[0];
    throw new SluiceError('file-corrupt', `${name} is not a whole zip archive (${why}). Fetch it again.`);
  };

  /** Unpacks an entry here, since yauzl verifies no checksum and knows only deflate. */
  async function* contentOf(zip: ZipFile, entry: Entry, shown: string): AsyncGenerator<Buffer> {
    const decompress = METHODS.get(entry.compressionMethod);
    if (entry.isEncrypted()) throw unsupported(shown, 'encrypted');
    if (!decompress) throw unsupported(shown, `packed with zip's method ${entry.compressionMethod}`);
    const { fileDataStart } = await zip.readLocalFileHeaderPromise(entry, { minimal: true }).catch(rethrow);
    const packed = file.bytes(fileDataStart, fileDataStart + entry.compressedSize);
    let checksum = 0;
    for await (const piece of entry.compressedSize === 0 ? [] : budget.countUnpacked(decompress(packed, shown))) {
      checksum = crc32(piece, checksum);
      yield piece;
    }
    if (checksum !== entry.crc32) throw corrupt(shown, 'its checksum is wrong');
  }

  try {
    // If yauzl decodes the names, it refuses a whole archive for one such as `../a.nt`. Names are never used as paths
    // here.
    const options = { lazyEntries: true, decodeStrings: false, autoClose: false };
    const zip = await yauzl.fromRandomAccessReaderPromise(reader, file.size, options);
    for await (const entry of zip.eachEntry()) {
      const path = yauzl.getFileNameLowLevel(entry.generalPurposeBitFlag, entry.fileNameRaw, entry.extraFields, false);
      if (path.endsWith('/')) continue;
      yield { path, type: isSymlink(entry) ? 'symlink' : 'file', bytes: contentOf(zip, entry, memberName(path, name)) };
    }
  } catch (error) {
    rethrow(error);
  }
}
