import { SluiceError } from '@sluice/rdf';
import type { FeedFile } from '../files/folder.ts';
import { readAhead } from '../files/read-ahead.ts';
import { type Found, type Hour, type Part, PARTS } from './layout.ts';
import { fieldsOf, hourAfter, hoursBetween, type Period, type Position, stemOf } from './position.ts';
import { type Item, type Search, walk } from './tree.ts';

/** An hour is taken to have ended once more than this many numbers in a row are missing. */
const MAX_GAP = 10;
const MAX_EMPTY_DAYS = 31;
const PROBES_AHEAD = 3;

function* serials(first: number, last: number): Generator<number> {
  for (let serial = first; serial <= last; serial++) yield serial;
}

/** Finds changesets without an index, by asking for the names that they would have. */
export class Prober {
  readonly #search: Search;
  readonly #suffixesSeen = new Set<string>();
  readonly #periodsAsked = new Set<Period>();
  #changesetsFound = 0;

  constructor(search: Search) {
    this.#search = search;
  }

  /** Adds the parts that exist now to those already known. */
  async complete(known: Found): Promise<Found> {
    return this.#adding(await this.#adding(known, '.nt.gz'), '.nt');
  }

  /** `announced` is the feed's pointer. With `skipMissing`, no gap before it is taken for an end. */
  async *hours(
    from: Position,
    last: Period,
    announced: Position | undefined,
    skipMissing: boolean,
  ): AsyncGenerator<Hour> {
    let lastFilled = from.hour;
    for (let hour = from.hour; hour <= last; hour = hourAfter(hour)) {
      const foundBefore = this.#changesetsFound;
      const first = hour === from.hour ? from.serial : 0;
      const end = hour === announced?.hour ? announced.serial : Infinity;
      const changesets = this.#changesets(
        hour,
        serials(first, end),
        skipMissing && end < Infinity ? Infinity : MAX_GAP,
      );
      yield { changesets, hoursAfter: hoursBetween(hour, last) };
      if (hour === '') return;
      if (this.#changesetsFound > foundBefore) lastFilled = hour;
      else {
        for await (const bundled of this.#bundledHours(hour)) {
          yield { ...bundled, hoursAfter: hoursBetween(bundled.last?.hour ?? hour, last) };
          hour = lastFilled = bundled.last?.hour ?? hour;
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

  async *#changesets(hour: Period, candidates: Iterable<number>, maxGap: number): AsyncGenerator<Found> {
    let gap = 0;
    for await (const glance of readAhead(candidates, PROBES_AHEAD, (serial) => this.#glance({ hour, serial }))) {
      const found = glance.files.size === 0 && gap === 0 ? await this.#adding(glance, '.nt') : glance;
      gap = found.files.size > 0 ? 0 : gap + 1;
      if (gap > maxGap) return;
      if (gap > 0) continue;
      this.#changesetsFound++;
      yield found;
    }
  }

  /** Most requests go into gaps. In a feed that has shown only packed files, those are searched for packed files only. */
  async #glance(position: Position): Promise<Found> {
    const found = await this.#adding({ position, files: new Map() }, '.nt.gz');
    const isPackedFeed = this.#suffixesSeen.has('.nt.gz') && !this.#suffixesSeen.has('.nt');
    return found.files.size === 0 && isPackedFeed ? found : this.#adding(found, '.nt');
  }

  async #adding({ position, files: known }: Found, suffix: string): Promise<Found> {
    const files = new Map<Part, FeedFile>(known);
    const probes = PARTS.filter((part) => !known.has(part)).map(async (part) => {
      const file = this.#search.folder.file(`${stemOf(position)}.${part}${suffix}`);
      if ((await file.size(this.#search.signal)) === undefined) return;
      files.set(part, file);
      this.#suffixesSeen.add(suffix);
    });
    await Promise.all(probes);
    return { position, files };
  }

  /** From `hour` on, what a bundle of that hour, or else of its day or month, holds. */
  async *#bundledHours(hour: Period): AsyncGenerator<Hour> {
    const { folder, span, signal } = this.#search;
    for (const depth of [4, 3, 2]) {
      const fields = fieldsOf(hour).slice(0, depth);
      const period = fields.join('-');
      if (this.#periodsAsked.has(period)) continue;
      this.#periodsAsked.add(period);
      for (const name of [period, fields.at(-1)]) {
        const bundle: Item = { kind: 'bundle', period, path: [...fields.slice(0, -1), `${name}.tar.gz`].join('/') };
        if ((await folder.file(bundle.path).size(signal)) === undefined) continue;
        yield* walk(period, [bundle], { ...this.#search, span: { ...span, first: hour } });
        return;
      }
    }
  }
}
