// What the first triples of a Wikibase's dump tell about it: when it was begun, and which kinds of data it has.
import { MEGABYTE } from '@sluice/base';
import { type Shape, type Term, termsOf, type Triple, valueOf } from '@sluice/rdf';
import { type DumpOptions, listDumps, readDumps } from '../files/dumps.ts';
import { spreadOrder } from '../files/sample.ts';
import { parseTime } from '../times.ts';
import { HEADER } from './munging.ts';
import { schema } from './names.ts';

/** The largest entities have about 10,000 direct statements and labels, which come before their full statements. */
const TRIPLES_PER_FILE = 20_000;
const LIMITS = { bytes: 8 * MEGABYTE, ms: 2000 };
/** The time limit for all files together. Any that are left are not inspected. */
const MS_IN_ALL = 10_000;

/** The header of a dump has this triple. A dump that was joined from shards has one for each. */
export const DUMP_DATE: Shape = [HEADER, schema('dateModified'), undefined];
const DUMP_DATE_START = `${DUMP_DATE[0]} ${DUMP_DATE[1]} "`;

/** The earliest of `known` and the headers' dates, which is what the query service's own updater starts from. */
export function earliestDumpDate(triples: readonly Triple[], known: number | undefined): number | undefined {
  let earliest = known;
  for (const triple of triples) {
    const time = triple.startsWith(DUMP_DATE_START) ? parseTime(valueOf(termsOf(triple)[2])) : undefined;
    if (time !== undefined && time < (earliest ?? Infinity)) earliest = time;
  }
  return earliest;
}

export interface DumpStart {
  /** In milliseconds since 1970. */
  readonly date: number | undefined;
  /** Each file's name, with the predicates of its first triples. */
  readonly files: readonly { readonly name: string; readonly predicates: ReadonlySet<Term> }[];
}

/** Reads the start of each file, as it is written there. Standard input and pipes need `options.pipes`. */
export async function inspectDumps(locations: readonly string[], options: DumpOptions): Promise<DumpStart> {
  const started = performance.now();
  // Warnings are left to the real load, which meets the same problems.
  const quiet = { ...options, wanted: undefined, strict: false, warn: () => undefined, sample: LIMITS };
  const dumps = await listDumps(locations, quiet);
  const files = dumps.map((dump) => ({ ...dump, predicates: new Set<Term>() }));
  let date: number | undefined;
  for (const number of spreadOrder(files.length)) {
    if (performance.now() - started > MS_IN_ALL) break;
    const { location, predicates } = files[number] as (typeof files)[number];
    let count = 0;
    for await (const { triples } of readDumps([location], quiet)) {
      date = earliestDumpDate(triples, date);
      for (const triple of triples) predicates.add(termsOf(triple)[1]);
      count += triples.length;
      if (count >= TRIPLES_PER_FILE) break;
    }
  }
  return { date, files };
}
