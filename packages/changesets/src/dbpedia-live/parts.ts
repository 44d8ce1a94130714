import { type Changeset, type Edit, type ReadOptions, readTriples, SluiceError, subjectOf } from '@sluice/rdf';
import { type Content, headOf } from '../files/content.ts';
import type { FeedFile } from '../files/folder.ts';
import { unpackAhead } from '../files/unpack-ahead.ts';
import { bookmarkOf } from './bookmark.ts';
import { type Found, type Part, PARTS } from './layout.ts';
import { formatPosition, type Position } from './position.ts';

interface Loaded {
  readonly position: Position;
  readonly changeset: Changeset;
  release(): Promise<void>;
}

interface LoadedPart {
  readonly part: Part;
  readonly name: string;
  readonly content: Content;
}

/** Gzip, bzip2, a byte-order mark, UTF-16, or the start of an N-Triples line. The reader judges shorter files. */
const PLAUSIBLE_START = /^(\x1f\x8b|BZh|\xef\xbb\xbf|\xff\xfe|\xfe\xff|\x00?\s*[<_#]|.{0,2}$|\s*$)/s;

/** Read as text, an error message saved under a packed file's name would pass for a malformed line. */
async function checkStart(name: string, content: Content): Promise<void> {
  if (/\.nt($|\?| in )/i.test(name) || PLAUSIBLE_START.test((await headOf(content.bytes())).toString('latin1', 0, 64)))
    return;
  throw new SluiceError('file-corrupt', `${name} is corrupt: it is neither packed nor N-Triples. Fetch it again.`);
}

async function* editsOf(parts: readonly LoadedPart[], { wanted, strict }: ReadOptions): AsyncGenerator<Edit> {
  for (const { part, name, content } of parts) {
    // A clear line stands for every triple of its subject, so it matters whatever its own predicate is.
    const options = { wanted: part === 'clear' ? undefined : wanted, strict, syntax: 'lines' } as const;
    for await (const chunk of readTriples({ name, bytes: content.bytes() }, options)) {
      if (part === 'clear')
        yield { action: 'clear', subjects: chunk.triples.map(subjectOf), malformed: chunk.malformed };
      else yield { action: part === 'removed' ? 'remove' : 'add', ...chunk };
    }
  }
}

/** Fetches all parts of a changeset, so that reading its edits no longer depends on the network. */
export async function loadChangeset(
  { position, files, isBundled }: Found,
  options: ReadOptions,
  signal: AbortSignal,
  onMissing: (what: string) => void,
): Promise<Loaded> {
  const fetched = new Map<Part, Content>();
  const release = async (): Promise<void> => {
    for (const content of fetched.values()) await content.release();
  };
  async function load(part: Part, file: FeedFile | undefined): Promise<LoadedPart[]> {
    if (!file) return [];
    const content = await file.fetch(signal);
    if (!content) {
      onMissing(`${file.name} was listed, but is missing`);
      return [];
    }
    fetched.set(part, content);
    await checkStart(file.name, content);
    return [{ part, name: file.name, content: await unpackAhead(content) }];
  }

  const loads = PARTS.map((part) => load(part, files.get(part)));
  try {
    const edits = editsOf((await Promise.all(loads)).flat(), options);
    const bookmark = isBundled ? undefined : bookmarkOf((part) => fetched.get(part)?.size);
    return { position, changeset: { position: formatPosition(position), bookmark, edits }, release };
  } catch (error) {
    void Promise.allSettled(loads)
      .then(release)
      .catch(() => undefined);
    throw error;
  }
}
