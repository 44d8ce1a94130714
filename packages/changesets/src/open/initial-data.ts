// Initial data is read in two steps. The first takes only plain data as options, so that it can run in a thread.
import type { Chunk, Edit } from '@sluice/rdf';
import type { Attribution } from '../feed.ts';
import { type DumpOptions, readDumps } from '../files/dumps.ts';
import { DumpConversion } from '../wikibase/dump-conversion.ts';
import { DUMP_DATE, earliestDumpDate } from '../wikibase/dump-start.ts';
import { BEFORE_DUMP, type DumpProgress, type MarkedChunk, type MarkOptions, withMarks } from './dump-marks.ts';

export interface InitialDataOptions extends DumpOptions, Pick<MarkOptions, 'earlier'> {
  /** The attribution of the feed that follows the data. */
  attribution?: Attribution;
  /** Called with the date in each header of a Wikibase's dump, in milliseconds since 1970. */
  onDumpDate?(time: number): void;
  /**
   * Says how far a load has come that has taken all edits so far. Given as `earlier`, that leaves out the triples which
   * it has loaded. The edits then still count all statements and malformed lines, and stateful conversions see them all.
   */
  onMark?(progress: DumpProgress): void;
}

/** The conversion drops a dump's header, so its date comes beside the triples. */
export type DumpChunk = MarkedChunk & { readonly dumpDate?: number };

export type DumpRequest = DumpOptions & MarkOptions;

const NO_HOLDERS: Attribution = {
  async *additions(chunks: AsyncIterable<Chunk>) {
    for await (const chunk of chunks) yield { action: 'add', ...chunk };
  },
};

async function* convertedChunks(locations: readonly string[], options: DumpOptions): AsyncGenerator<DumpChunk> {
  const conversion = options.form === 'wikibase' ? new DumpConversion(options.wikibase, options.warn) : undefined;
  const wanted = options.wanted && (conversion ? [...conversion.shapesFor(options.wanted), DUMP_DATE] : options.wanted);
  const onDump = (name: string) => conversion?.beginFile(name);
  for await (const chunk of readDumps(locations, { ...options, wanted, onDump })) {
    const dumpDate = conversion && earliestDumpDate(chunk.triples, undefined);
    yield { ...(conversion?.convert(chunk) ?? chunk), ...(dumpDate !== undefined && { dumpDate }) };
  }
}

/** The triples of several dumps, in order, in the form that the options name. */
export async function* dumpAdditions(
  locations: readonly string[],
  options: DumpRequest,
): AsyncIterable<DumpChunk & { action: 'add' }, void> {
  for await (const chunk of withMarks(convertedChunks(locations, options), options)) yield { ...chunk, action: 'add' };
}

/** The triples of several dumps, as additions by their holders. `read` may take the first step in another thread. */
export async function* initialData(
  locations: readonly string[],
  { attribution = NO_HOLDERS, onDumpDate, onMark, ...options }: InitialDataOptions,
  read: (locations: readonly string[], options: DumpRequest) => AsyncIterable<DumpChunk> = dumpAdditions,
): AsyncIterable<Edit, void> {
  const { withGraphs, needs = [], additions } = attribution;
  const wanted = options.wanted && [...options.wanted, ...needs];
  const request = { ...options, wanted, withGraphs, repeatsLoaded: attribution !== NO_HOLDERS };
  let isLoaded = false;
  async function* chunks(): AsyncGenerator<Chunk> {
    let last = BEFORE_DUMP;
    for await (const { mark, dumpDate, ...chunk } of read(locations, request)) {
      if (dumpDate !== undefined) onDumpDate?.(dumpDate);
      isLoaded = mark === undefined;
      if (mark) onMark?.({ read: mark, loaded: mark.triples - chunk.triples.length });
      yield chunk;
      if (mark) onMark?.({ read: mark, loaded: mark.triples });
      last = mark ?? last;
    }
    onMark?.({ read: { ...last, isEnd: true }, loaded: last.triples });
  }
  for await (const edit of additions(chunks(), options)) {
    options.signal?.throwIfAborted();
    if (!isLoaded || edit.action === 'clear') yield edit;
    else yield { action: 'add', triples: [], statements: edit.statements, malformed: edit.malformed };
  }
}
