import { SluiceError } from '@sluice/base';
import { USUAL_COMPRESSION_ENDINGS } from '@sluice/rdf';
import type { FeedFile } from '../files/folder.ts';
import { readAhead } from '../files/read-ahead.ts';
import { type ChangesetFiles, hasFiles, type HourListing, type Part, PARTS } from './layout.ts';
import { comparePositions, fieldsOf, hourAfter, hoursBetween, type Period, type Position, stemOf } from './position.ts';
import { type FeedEntry, type SearchContext, walk } from './tree.ts';

/** An hour is taken to have ended once more than this many numbers in a row are missing. */
const MAX_GAP = 10;
const MAX_EMPTY_DAYS = 31;
const PROBES_AHEAD = 3;

const PACKED = '.nt.gz';
const PLAIN = '.nt';
const RARE_ENDINGS = ['.nt', '.ttl', '.nq', '.trig', '.rdf', '.jsonld']
  .flatMap((syntax) => ['', ...USUAL_COMPRESSION_ENDINGS].map((packing) => syntax + packing))
  .concat('.nt.zip', '.ttl.zip', '.owl', '.json', '.xml')
  .filter((ending) => ending !== PACKED && ending !== PLAIN);
/** The parts that most changesets have, and what a publisher might call them instead. */
const USUAL_PARTS = [
  { part: 'removed', wrongName: 'deleted' },
  { part: 'added', wrongName: 'inserted' },
] as const;
/** Asking for every ending takes over 30 requests for each part, so one call does it for no more changesets than this. */
const MAX_FULL_PROBES = 10;

function* serials(first: number, last: number): Generator<number> {
  for (let serial = first; serial <= last; serial++) yield serial;
}

/**
 * Finds changesets on a server without an index, by requesting the names that they would have. One serves a single call
 * for changesets, and limits how many requests that call spends on rare endings.
 */
export class ChangesetProber {
  readonly #search: SearchContext;
  readonly #endingsSeen: Set<string>;
  readonly #periodsAsked = new Set<Period>();
  #changesetsFound = 0;
  #fullProbesLeft = MAX_FULL_PROBES;
  /** Changesets up to here had a full probe when they were applied, and need no other. */
  #searchedUpTo: Position | undefined;

  /** The prober adds to `endingsSeen` each ending under which it finds a part. */
  constructor(search: SearchContext, endingsSeen: Set<string>) {
    this.#search = search;
    this.#endingsSeen = endingsSeen;
  }

  /** Adds the parts that exist now to those already known. */
  complete(known: ChangesetFiles): Promise<ChangesetFiles> {
    return this.#probeParts(known, new Set([PACKED, PLAIN, ...this.#endingsSeen]));
  }

  /**
   * The hours from `from` to `last`. The changesets up to `after` have been applied already. `announced` is the feed's
   * pointer: with `skipMissing`, no gap before it is taken for the end of an hour.
   */
  async *hours(
    from: Position,
    after: Position,
    last: Period,
    announced: Position | undefined,
  ): AsyncGenerator<HourListing> {
    const { skipMissing } = this.#search;
    if (this.#endingsSeen.size > 0) this.#searchedUpTo = after;
    // A failure here is ignored. It recurs in that changeset's turn, after those before it have been applied.
    else if (announced) await this.#learnEndings(announced).catch(() => undefined);
    let lastFilled = from.hour;
    for (let hour = from.hour; hour <= last; hour = hourAfter(hour)) {
      const foundBefore = this.#changesetsFound;
      const first = hour === from.hour ? from.serial : 0;
      const end = hour === announced?.hour ? announced.serial : Infinity;
      const changesets = this.#changesets(
        hour,
        serials(first, end),
        skipMissing && end < Infinity ? Infinity : MAX_GAP,
        end < Infinity || hour === '',
      );
      yield { changesets, hoursAfter: hoursBetween(hour, last) };
      if (hour === '') return;
      if (this.#changesetsFound > foundBefore) lastFilled = hour;
      else {
        for await (const bundled of this.#bundledHours(hour)) {
          yield { ...bundled, hoursAfter: hoursBetween(bundled.last?.hour ?? hour, last) };
          hour = bundled.last?.hour ?? hour;
          lastFilled = hour;
        }
      }
      if (!skipMissing && hoursBetween(lastFilled, hour) > MAX_EMPTY_DAYS * 24) {
        const problem = `${this.#search.folder.location} has no changeset in the ${MAX_EMPTY_DAYS} days after ${lastFilled}`;
        throw new SluiceError(
          'feed-hole',
          `${problem}. Start from a later position, or search on with --skip-missing.`,
        );
      }
    }
  }

  /** `areExpected`: the first number that is absent is a hole, and not the end of an hour. */
  async *#changesets(
    hour: Period,
    candidates: Iterable<number>,
    maxGap: number,
    areExpected: boolean,
  ): AsyncGenerator<ChangesetFiles> {
    let gap = 0;
    for await (const probed of readAhead(candidates, PROBES_AHEAD, (serial) => this.#quickProbe({ hour, serial }))) {
      let found = !hasFiles(probed) && gap === 0 ? await this.#probeParts(probed, [PLAIN]) : probed;
      if (hasFiles(found) || (gap === 0 && areExpected)) found = await this.#fullProbe(found);
      gap = hasFiles(found) ? 0 : gap + 1;
      if (gap > maxGap) return;
      if (gap > 0) continue;
      this.#changesetsFound++;
      yield found;
    }
  }

  /** Probes only for the endings that the feed has shown, since most requests go to numbers that do not exist. */
  async #quickProbe(position: Position): Promise<ChangesetFiles> {
    const endings = new Set([PACKED, ...(this.#endingsSeen.size > 0 ? this.#endingsSeen : [PLAIN])]);
    const found = await this.#probeParts({ position, files: new Map() }, endings);
    return hasFiles(found) && !endings.has(PLAIN) ? this.#probeParts(found, [PLAIN]) : found;
  }

  async #learnEndings(newest: Position): Promise<void> {
    const found = await this.#quickProbe(newest);
    if (!hasFiles(found)) await this.#fullProbe(found);
  }

  /** Looks for a usual part that seems to be absent under all other endings, and under its wrong name. */
  async #fullProbe(known: ChangesetFiles): Promise<ChangesetFiles> {
    const { position } = known;
    const absent = USUAL_PARTS.filter(({ part }) => !known.files.has(part));
    const parts = absent.map(({ part }) => part);
    const wasSearched = this.#searchedUpTo && comparePositions(position, this.#searchedUpTo) <= 0;
    if (absent.length === 0 || wasSearched) return known;
    const rare = RARE_ENDINGS.filter((ending) => this.#endingsSeen.has(ending));
    if (this.#fullProbesLeft-- <= 0) return this.#probeParts(known, rare, parts);
    const found = await this.#probeParts(known, RARE_ENDINGS, parts);
    const unread: string[] = [];
    for (const { wrongName } of absent) {
      for (const ending of new Set([PACKED, PLAIN, ...this.#endingsSeen])) {
        const file = await this.#fileAt(position, wrongName + ending);
        if (file) unread.push(file.name);
      }
    }
    return { ...found, unread };
  }

  /** Adds each part that is not known yet, under the first of the endings that exists. */
  async #probeParts(
    known: ChangesetFiles,
    endings: Iterable<string>,
    parts: readonly Part[] = PARTS,
  ): Promise<ChangesetFiles> {
    const files = new Map<Part, FeedFile>(known.files);
    const probes = parts
      .filter((part) => !files.has(part))
      .map(async (part) => {
        for (const ending of endings) {
          const file = await this.#fileAt(known.position, part + ending);
          if (!file) continue;
          files.set(part, file);
          this.#endingsSeen.add(ending);
          return;
        }
      });
    await Promise.all(probes);
    return { ...known, files };
  }

  async #fileAt(position: Position, rest: string): Promise<FeedFile | undefined> {
    const file = this.#search.folder.file(`${stemOf(position)}.${rest}`);
    return (await file.size(this.#search.signal)) === undefined ? undefined : file;
  }

  /** From `hour` on, what a bundle of that hour, or else of its day or month, holds. */
  async *#bundledHours(hour: Period): AsyncGenerator<HourListing> {
    const { folder, span, signal } = this.#search;
    for (const depth of [4, 3, 2]) {
      const fields = fieldsOf(hour).slice(0, depth);
      const period = fields.join('-');
      if (this.#periodsAsked.has(period)) continue;
      this.#periodsAsked.add(period);
      for (const name of [period, fields.at(-1)]) {
        const bundle: FeedEntry = {
          kind: 'bundle',
          period,
          path: [...fields.slice(0, -1), `${name}.tar.gz`].join('/'),
        };
        if ((await folder.file(bundle.path).size(signal)) === undefined) continue;
        yield* walk(period, [bundle], { ...this.#search, span: { ...span, first: hour } });
        return;
      }
    }
  }
}
