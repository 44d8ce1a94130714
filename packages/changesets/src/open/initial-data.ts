// Initial data is read in two steps. The first takes only plain data as options, so that it can run in a thread.
import type { Chunk, Edit } from '@sluice/rdf';
import type { Attribution } from '../feed.ts';
import { type DumpOptions, readDumps } from '../files/dumps.ts';
import { DumpConversion } from '../wikibase/dump-conversion.ts';
import { DUMP_DATE, earliestDumpDate } from '../wikibase/dump-start.ts';

export interface InitialDataOptions extends DumpOptions {
  /** The attribution of the feed that follows the data. */
  attribution?: Attribution;
  /** Called with the date in each header of a Wikibase's dump, in milliseconds since 1970. */
  onDumpDate?(time: number): void;
}

/** The conversion drops a dump's header, so its date comes beside the triples. */
export type DumpChunk = Chunk & { readonly dumpDate?: number };

const NO_HOLDERS: Attribution = {
  async *additions(chunks: AsyncIterable<Chunk>) {
    for await (const chunk of chunks) yield { action: 'add', ...chunk };
  },
};

/** The triples of several dumps, in order, in the form that the options name. */
export async function* dumpAdditions(
  locations: readonly string[],
  options: DumpOptions,
): AsyncIterable<DumpChunk & { action: 'add' }, void> {
  const conversion = options.form === 'wikibase' ? new DumpConversion(options.wikibase, options.warn) : undefined;
  const wanted = options.wanted && (conversion ? [...conversion.shapesFor(options.wanted), DUMP_DATE] : options.wanted);
  const onDump = (name: string) => conversion?.beginFile(name);
  for await (const chunk of readDumps(locations, { ...options, wanted, onDump })) {
    const dumpDate = conversion && earliestDumpDate(chunk.triples, undefined);
    yield { ...(conversion?.convert(chunk) ?? chunk), action: 'add', ...(dumpDate !== undefined && { dumpDate }) };
  }
}

/** The triples of several dumps, as additions by their holders. `read` may take the first step in another thread. */
export async function* initialData(
  locations: readonly string[],
  { attribution = NO_HOLDERS, onDumpDate, ...options }: InitialDataOptions,
  read: (locations: readonly string[], options: DumpOptions) => AsyncIterable<DumpChunk> = dumpAdditions,
): AsyncIterable<Edit, void> {
  const { withGraphs, needs = [], additions } = attribution;
  const wanted = options.wanted && [...options.wanted, ...needs];
  async function* chunks(): AsyncGenerator<Chunk> {
    for await (const chunk of read(locations, { ...options, wanted, withGraphs })) {
      if (chunk.dumpDate !== undefined) onDumpDate?.(chunk.dumpDate);
      yield chunk;
    }
  }
  for await (const edit of additions(chunks(), options)) {
    options.signal?.throwIfAborted();
    yield edit;
  }
}
