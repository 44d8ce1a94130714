// Finds the RDF files in an archive or a folder. Other files are skipped, with a warning.
import { MEGABYTE, SluiceError } from '@sluice/base';
import { readdirSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { memberName } from '../archives/member.ts';
import { isArchive, membersOf } from '../archives/members.ts';
import { decompressed, type Packing } from '../compression/decompress.ts';
import { isAmbiguousName, isArchiveName, isRdfName, isSystemFile, isUnsupportedRdfName } from '../file-names.ts';
import { peek, type Peeked } from '../input/bytes.ts';
import { asUtf8 } from '../input/encoding.ts';
import { fileInput, type Input, unreadable } from '../input/input.ts';
import { looksLikeRdf, SNIFFED_BYTES } from '../input/sniff.ts';

export type Warn = (message: string) => void;

/** A file that is neither compressed nor an archive. It can be read only until the next one is asked for. */
export interface DataFile {
  readonly name: string;
  /** The file's own path, without the name of any archive around it. */
  readonly path: string;
  readonly bytes: AsyncIterable<Buffer>;
  /** A packed file proves by a checksum or a stated size that it is whole. A plain one cannot. */
  readonly wasPacked: boolean;
}

/** Enough to unpack the start of any compressed file: bzip2 needs a whole block. */
const SAMPLE_BYTES = MEGABYTE;
const NAMES_SHOWN = 5;

async function sampleShowsRdf(name: string, sample: Buffer): Promise<boolean> {
  const file = await decompressed({ name, bytes: [sample] });
  try {
    if (isArchive(file.head)) return true;
    return looksLikeRdf((await peek(asUtf8(file.all, name), SNIFFED_BYTES)).head);
  } catch (error) {
    if (error instanceof SluiceError && error.code === 'bad-encoding') return false;
    throw error;
  } finally {
    await file.all.return();
  }
}

/**
 * Decides which files of one folder or archive are read as data, and remembers the others for one warning at the end.
 */
export class DataFileSelector {
  readonly #name: string;
  readonly #skipped: string[] = [];
  #skippedCount = 0;
  #hasData = false;

  constructor(name: string) {
    this.#name = name;
  }

  /** Whether to read the file. `sample` gives its first megabyte, and is called only if the name does not decide. */
  async accepts(path: string, sample?: () => Promise<Buffer>): Promise<boolean> {
    if (isSystemFile(path)) return false;
    const name = memberName(path, this.#name);
    if (isUnsupportedRdfName(path)) {
      throw new SluiceError('file-unsupported', `${name} is in a format that Sluice does not read. Convert it first.`);
    }
    const isData =
      isRdfName(path) ||
      isArchiveName(path) ||
      (sample !== undefined && isAmbiguousName(path) && (await sampleShowsRdf(name, await sample())));
    if (isData) this.#hasData = true;
    else this.skip(path);
    return isData;
  }

  skip(path: string): void {
    if (this.#skippedCount++ < NAMES_SHOWN) this.#skipped.push(path.replace(/\p{Cc}/gu, '?'));
  }

  /** Warns of the skipped files, and throws if there was no data at all. */
  finish(warn: Warn | undefined): void {
    const more = this.#skippedCount - this.#skipped.length;
    const names = this.#skipped.join(', ') + (more > 0 ? ` and ${more} more` : '');
    if (!this.#hasData) {
      const held = names ? `no RDF file that Sluice knows by its name or content, only ${names}` : 'no files';
      throw new SluiceError('not-rdf', `${this.#name} holds ${held}. Check that it is the right one.`);
    }
    if (names) warn?.(`Not read, since they do not look like RDF files: ${names} in ${this.#name}.`);
  }
}

interface MemberContext extends Packing {
  readonly path: string;
}

/** The file itself, unpacked, or the RDF files in it if it is an archive. */
export async function* dataFiles(
  input: Input,
  warn: Warn | undefined,
  within?: MemberContext,
): AsyncGenerator<DataFile, void> {
  const file = await decompressed(input, within);
  const { name, head, all, budget, depth } = file;
  try {
    if (!isArchive(head)) {
      yield { name, path: within?.path ?? name, bytes: all, wasPacked: depth > 0 };
      return;
    }
    const selection = new DataFileSelector(name);
    for await (const { path, type, bytes } of membersOf(file, input)) {
      let sampled: Peeked | undefined;
      const sample = async (): Promise<Buffer> => {
        sampled = await peek(bytes, SAMPLE_BYTES);
        return sampled.head;
      };
      if (type !== 'file') {
        selection.skip(`${path} (a ${type})`);
      } else if (await selection.accepts(path, sample)) {
        const member = { name: memberName(path, name), bytes: sampled?.all ?? bytes };
        yield* dataFiles(member, warn, { path, budget, depth: depth + 1 });
      }
      await sampled?.all.return();
    }
    selection.finish(warn);
  } finally {
    await all.return();
  }
}

/** Paths below the root, in a fixed order. Links are followed, and no folder is entered twice. */
function* pathsIn(root: string, below = '', entered = new Set<string>()): Generator<string> {
  const folder = join(root, below);
  try {
    const real = realpathSync(folder);
    if (entered.has(real)) return;
    entered.add(real);
    for (const name of readdirSync(folder).sort()) {
      const path = below + name;
      if (!statSync(join(root, path), { throwIfNoEntry: false })?.isDirectory()) yield path;
      else if (!isSystemFile(`${path}/`)) yield* pathsIn(root, `${path}/`, entered);
    }
  } catch (error) {
    throw error instanceof SluiceError ? error : unreadable(folder, error);
  }
}

/** The paths of the RDF files and archives in a folder, and in the folders below it. */
export async function dataFilesInFolder(folder: string, warn: Warn | undefined): Promise<string[]> {
  const selection = new DataFileSelector(folder);
  const files: string[] = [];
  for (const path of pathsIn(folder)) {
    const file = join(folder, path);
    const sample = async (): Promise<Buffer> => {
      // Opening a pipe would wait for its writer.
      if (!statSync(file, { throwIfNoEntry: false })?.isFile()) return Buffer.alloc(0);
      const { head, all } = await peek(fileInput(file).bytes, SAMPLE_BYTES);
      await all.return();
      return head;
    };
    if (await selection.accepts(path, sample)) files.push(file);
  }
  selection.finish(warn);
  return files;
}
