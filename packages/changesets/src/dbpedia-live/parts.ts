import { codeOf, drain, SluiceError } from '@sluice/base';
import { type Edit, type Input, isJsonOrXmlName, SortedDump, subjectOf, termsOf, type Triple } from '@sluice/rdf';
import { reportLoss, reportUnread } from '../feed-helpers.ts';
import type { AppliedFiles } from '../files/applied-files.ts';
import { compareWithDigest, type Digest, readWithDigest } from '../files/digest.ts';
import { type FetchedFile, headOf, inputOf } from '../files/fetched-file.ts';
import type { FeedFile } from '../files/folder.ts';
import { type FileOptions, readFile } from '../files/read-file.ts';
import type { AppliedChangeset } from './bookmark.ts';
import { type ChangesetFiles, type Part, PART_NAMES, PARTS } from './layout.ts';
import type { SearchContext } from './tree.ts';

interface LoadedChangeset {
  readonly found: ChangesetFiles;
  readonly applied: AppliedChangeset;
  readonly edits: AsyncIterable<Edit>;
  release(): Promise<void>;
}

interface LoadedPart {
  readonly part: Part;
  readonly input: Input;
  readonly digest: Digest;
}

interface LoadContext {
  readonly options: FileOptions;
  readonly search: SearchContext;
  readonly appliedFiles: AppliedFiles;
  onMissing(what: string): void;
}

/** Matches N-Triples files. A part's name may be followed by its bundle's name, or by a query string. */
const NTRIPLES = /\.nt(\.gz|\.bz2)?($|\?| in )/i;

/**
 * How a part may start: with a compression's signature, a byte-order mark, UTF-16, or an N-Triples line. Very short
 * files are left to the reader.
 */
const PLAUSIBLE_START =
  /^(\x1f\x8b|BZh|\xfd7zXZ|\x28\xb5\x2f\xfd|PK|\xef\xbb\xbf|\xff\xfe|\xfe\xff|\x00?\s*[<_#]|.{0,2}$|\s*$)/s;

/**
 * Refuses an error message that was saved under a packed file's name, which would otherwise pass for a malformed line.
 */
function checkStart(name: string, head: Buffer): void {
  if (PLAUSIBLE_START.test(head.toString('latin1', 0, 64)) || !NTRIPLES.exec(name)?.[1]) return;
  throw new SluiceError('file-corrupt', `${name} is corrupt: it is neither packed nor N-Triples. Fetch it again.`);
}

const chunksOf = (input: Input, options: FileOptions) =>
  readFile(input, { ...options, syntax: NTRIPLES.test(input.name) ? 'lines' : undefined });

const hasUnlabelledNode = (triple: Triple): boolean => termsOf(triple).some((term) => term.startsWith('_:anon-'));

async function* editsOf(parts: readonly LoadedPart[], options: FileOptions): AsyncGenerator<Edit> {
  for (const { part, input } of parts) {
    // A clear line stands for every triple of its subject, so it matters whatever its own predicate is.
    for await (const chunk of chunksOf(input, part === 'clear' ? { ...options, wanted: undefined } : options)) {
      if (part === 'removed' && !NTRIPLES.test(input.name) && chunk.triples.some(hasUnlabelledNode)) {
        options.warn(
          `${input.name} removes blank nodes that have no label, and so match nothing. The replica keeps their triples.`,
        );
      }
      if (part === 'clear')
        yield { action: 'clear', subjects: chunk.triples.map(subjectOf), malformed: chunk.malformed };
      else yield { action: part === 'removed' ? 'remove' : 'add', ...chunk };
    }
  }
}

/** Whether a second file for a part has a triple that the first lacks. A copy that is only half unpacked has none. */
async function hasExtraTriples(
  { input, digest }: LoadedPart,
  copy: Input,
  { options, search }: LoadContext,
): Promise<boolean> {
  if ((await compareWithDigest(digest, copy).catch(() => undefined)) === 'same') return false;
  async function* chunks(file: Input) {
    try {
      yield* chunksOf(file, { ...options, wanted: undefined, strict: false });
    } catch (error) {
      if (codeOf(error) !== 'file-truncated') throw error;
    }
  }
  const dumps: SortedDump[] = [];
  try {
    for (const file of [input, copy]) dumps.push(await SortedDump.of(chunks(file), { ...search, name: file.name }));
    const [first, second] = dumps as [SortedDump, SortedDump];
    for await (const { added } of second.changesFrom(first, search.signal)) if (added.length > 0) return true;
    return false;
  } finally {
    for (const dump of dumps) dump.close();
  }
}

/** Fetches all parts of a changeset, so that reading its edits no longer depends on the network. */
export async function loadChangeset(found: ChangesetFiles, context: LoadContext): Promise<LoadedChangeset> {
  const { position, files, copies = [], unread = [] } = found;
  const { options, search, appliedFiles } = context;
  for (const name of unread) reportUnread(search, name, PART_NAMES);

  const fetched: FetchedFile[] = [];
  const release = async (): Promise<void> => {
    for (const content of fetched) await content.release();
  };
  async function fetch(file: FeedFile): Promise<FetchedFile | undefined> {
    const content = await file.fetch(search.signal);
    if (content) fetched.push(content);
    return content;
  }
  async function load(part: Part, file: FeedFile): Promise<LoadedPart[]> {
    const content = await fetch(file);
    if (!content) {
      context.onMissing(`${file.name} was listed, but is missing`);
      return [];
    }
    checkStart(file.name, content.whole ?? (await headOf(content.bytes())));
    const read = await readWithDigest(file.name, content).catch(async (error: unknown) => {
      // A file that unpacks without end often breaks a limit of the parser much earlier, and that error names the cause
      // better.
      if (codeOf(error) === 'unpacking-limit')
        await drain(chunksOf(inputOf(file, content), { ...options, wanted: [] }));
      throw error;
    });
    const loaded = { part, ...read };
    appliedFiles.remember(file, content.stamp, loaded.digest);
    for (const { file: copy } of copies.filter((one) => one.part === part)) {
      const other = await fetch(copy);
      if (!other) continue;
      const differs = await hasExtraTriples(loaded, inputOf(copy, other), context).catch((error: unknown) => {
        if (codeOf(error) !== 'not-rdf' || !isJsonOrXmlName(copy.name) || isJsonOrXmlName(file.name)) throw error;
        reportUnread(search, copy.name, 'It holds no RDF');
        return false;
      });
      if (!differs) continue;
      const problem = `${file.name} and ${copy.name} are the same part of one changeset, and differ. Only the first is read.`;
      reportLoss(search, 'file-unrecognised', problem, 'Keep one file with all of the part');
    }
    return [loaded];
  }

  const loads = PARTS.flatMap((part) => {
    const file = files.get(part);
    return file ? load(part, file) : [];
  });
  try {
    const parts = (await Promise.all(loads)).flat();
    const digests = Object.fromEntries(parts.map(({ part, digest }) => [part, digest]));
    const applied = { serial: position.serial, ...digests, unread: unread.length || undefined };
    return { found, applied, edits: editsOf(parts, options), release };
  } catch (error) {
    void Promise.allSettled(loads)
      .then(release)
      .catch(() => undefined);
    throw error;
  }
}
