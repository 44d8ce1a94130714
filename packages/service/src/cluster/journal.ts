// The journal has each subscription's log entries, before anybody is shown them, and says who may write the next.
//
// A subscription's history is a chain of tenures. A record counts only if it names the tenure that is current at its
// offset, and a handover ends that tenure and names the next. So Kafka's order decides between two workers that both
// believe they own a subscription, and each of them can read the decision before it acts.
import { groupBy } from '@sluice/base';
import type { OwnershipEpoch } from '@sluice/store';
import type { Brokers } from './brokers.ts';

/** A message of so many characters stays below the megabyte that a broker takes by default. */
const MESSAGE_CHARACTERS = 300_000;
const REQUEST_CHARACTERS = 4_000_000;
/** Writing a slice as JSON may double it. */
export const SLICE_CHARACTERS = 100_000;

/** A part of the JSON of a log entry's piece. */
export interface Slice {
  readonly kind: 'slice';
  readonly entry: number;
  /** Counts through the entry's slices, so that one which comes twice is known. */
  readonly number: number;
  readonly text: string;
  readonly endsPiece: boolean;
}

export type News =
  | Slice
  | { readonly kind: 'handover'; readonly to: OwnershipEpoch }
  /** Follows the entry's slices. Without it, they count for nothing. */
  | { readonly kind: 'entry'; readonly entry: number; readonly position: string | null; readonly time: number }
  | { readonly kind: 'notified'; readonly entry: number };

export type JournalRecord = { readonly id: string; readonly tenure: number } & News;

/** A place in one subscription's history. */
export interface Trail extends OwnershipEpoch {
  readonly id: string;
  readonly epochNumber: number;
  readonly offset: number;
  /** Retention has removed a part of the history before this place. */
  readonly isBroken?: boolean;
}

/** Stands for a tenure whose beginning has been removed. */
const UNKNOWN = -1;
/** Stands for the time before a subscription's first owner. */
const UNOWNED = -2;

export const trailFrom = ({ id, partition, start }: OwnershipEpoch & { id: string }): Trail => ({
  id,
  partition,
  start: UNOWNED,
  epochNumber: 0,
  offset: start,
});

export const isSame = (a: OwnershipEpoch, b: OwnershipEpoch | undefined): boolean =>
  a.partition === b?.partition && a.start === b.start;

/** A worker that could not tell the current tenure ends whichever it is. */
export const concerns = ({ kind, tenure }: JournalRecord, { start }: OwnershipEpoch): boolean =>
  tenure === start || start === UNKNOWN || (kind === 'handover' && tenure === UNKNOWN);

export class Journal {
  readonly #brokers: Pick<Brokers, 'append' | 'read' | 'offsets'>;
  readonly #topic: string;

  constructor(brokers: Pick<Brokers, 'append' | 'read' | 'offsets'>, topic: string) {
    this.#brokers = brokers;
    this.#topic = topic;
  }

  /** The offset that the next message will get, in each of these partitions. */
  ends(partitions: Iterable<number>): Promise<Map<number, number>> {
    return this.#brokers.offsets(this.#topic, partitions, 'end');
  }

  /** Writes each partition's records in order, in bounded memory. Tells `onWritten` the offset of each message. */
  async append(
    records: ReadonlyMap<number, Iterable<JournalRecord>>,
    onWritten?: (partition: number, offset: number) => void,
  ): Promise<void> {
    const waiting = [...records].map(([partition, some]) => ({ partition, values: valuesOf(some) }));
    while (waiting.length > 0) {
      const request = new Map<(typeof waiting)[number], string>();
      for (let size = 0, next; size < REQUEST_CHARACTERS && (next = waiting.shift());) {
        const { value } = next.values.next();
        if (value !== undefined) request.set(next, value);
        size += value?.length ?? 0;
      }
      if (request.size === 0) break;
      const messages = [...request].map(([{ partition }, value]) => ({ partition, value }));
      for (const written of await this.#brokers.append(this.#topic, messages)) onWritten?.(...written);
      waiting.push(...request.keys());
    }
  }

  /** Reads a partition to its end, which it returns. `onGap` is called where retention has removed records. */
  async read(
    partition: number,
    from: number,
    onRecord: (record: JournalRecord, offset: number) => void,
    onGap: (until: number) => void,
  ): Promise<number> {
    for await (const { messages, next } of this.#brokers.read(this.#topic, partition, from)) {
      const first = messages[0]?.offset ?? next;
      if (first > from) onGap(first);
      for (const { offset, value = '[]' } of messages)
        for (const record of JSON.parse(value) as JournalRecord[]) onRecord(record, offset);
      from = next;
    }
    return from;
  }

  /**
   * Makes this worker the owner of each trail's subscription, in the partition that is given with it. `onNewChanges` hears of
   * all that happened from the trail's place until then. Returns where the new tenures stand.
   */
  async takeOver(wanted: readonly (readonly [Trail, number])[], onNewChanges: (id: string, news: News) => void) {
    const partitions = new Map(wanted.map(([{ id }, partition]) => [id, partition]));
    const owned: Trail[] = [];
    let trails = await this.#follow(
      wanted.map(([trail]) => trail),
      onNewChanges,
    );
    while (trails.length > 0) {
      const partitionFor = ({ id }: Trail) => partitions.get(id) as number;
      const tenures = await this.#beginTenures(new Set(trails.map(partitionFor)));
      const handoverOf = (trail: Trail): JournalRecord => {
        const { id, start, isBroken } = trail;
        const to = tenures.get(partitionFor(trail)) as OwnershipEpoch;
        return { kind: 'handover', id, tenure: isBroken ? UNKNOWN : start, to };
      };
      const byPartition = groupBy(trails, ({ partition }) => partition);
      await this.append(new Map([...byPartition].map(([partition, some]) => [partition, some.map(handoverOf)])));
      // Another worker's handover may have come first.
      const followed = await this.#follow(trails, onNewChanges);
      trails = [];
      for (const trail of followed) (isSame(trail, tenures.get(partitionFor(trail))) ? owned : trails).push(trail);
    }
    return owned;
  }

  /** An empty message gives a tenure an offset that no other has. */
  async #beginTenures(partitions: ReadonlySet<number>): Promise<Map<number, OwnershipEpoch>> {
    const messages = [...partitions].map((partition) => ({ partition, value: '[]' }));
    const offsets = await this.#brokers.append(this.#topic, messages);
    return new Map([...offsets].map(([partition, start]) => [partition, { partition, start }]));
  }

  /** Takes each trail to the present end of its history, from partition to partition. */
  async #follow(trails: readonly Trail[], onNewChanges: (id: string, news: News) => void): Promise<Trail[]> {
    const arrived: Trail[] = [];
    const moved: Trail[] = [];
    for (const [partition, some] of groupBy(trails, (trail) => trail.partition)) {
      const here = new Map(some.map((trail) => [trail.id, trail]));
      const onGap = (until: number): void => {
        for (const [id, trail] of here)
          if (trail.offset < until) here.set(id, { ...trail, start: UNKNOWN, offset: until, isBroken: true });
      };
      const onRecord = (record: JournalRecord, offset: number): void => {
        const trail = here.get(record.id);
        if (!trail || offset < trail.offset || !concerns(record, trail)) return;
        if (!trail.isBroken) onNewChanges(record.id, record);
        if (record.kind !== 'handover') return;
        const isBroken = trail.isBroken || record.tenure === UNKNOWN;
        const next = { ...trail, ...record.to, epochNumber: trail.epochNumber + 1, isBroken };
        if (next.partition === partition) return void here.set(trail.id, { ...next, offset: offset + 1 });
        here.delete(trail.id);
        moved.push({ ...next, offset: next.start });
      };
      const from = some.reduce((least, { offset }) => Math.min(least, offset), Infinity);
      const end = await this.read(partition, from, onRecord, onGap);
      for (const trail of here.values()) arrived.push({ ...trail, offset: end });
    }
    return moved.length > 0 ? arrived.concat(await this.#follow(moved, onNewChanges)) : arrived;
  }
}

/** JSON lists of records, each small enough for a message. */
function* valuesOf(records: Iterable<JournalRecord>): Generator<string, undefined> {
  let list = '';
  for (const record of records) {
    const text = JSON.stringify(record);
    if (list !== '' && list.length + text.length > MESSAGE_CHARACTERS) {
      yield `[${list}]`;
      list = '';
    }
    list += list === '' ? text : `,${text}`;
  }
  if (list !== '') yield `[${list}]`;
}
