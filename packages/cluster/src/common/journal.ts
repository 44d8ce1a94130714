// The journal is a Kafka topic. It gets each log entry before any consumer sees it, and decides who may write the next.
//
// A subscription's history is a chain of ownership epochs. A record counts only if it names the epoch that is current at
// its offset, and a handover record ends that epoch and names the next. So Kafka's order decides between two workers that
// both believe they own a subscription, and each of them can read the decision before it acts.
import { groupBy } from '@sluice/base';
import type { OwnershipEpoch } from '@sluice/store';
import type { Brokers } from './brokers.ts';

/** A message of this many characters stays below the megabyte that a broker accepts by default. */
const MESSAGE_CHARACTERS = 300_000;
const REQUEST_CHARACTERS = 4_000_000;
/** Writing a slice as JSON may double it. */
export const SLICE_CHARACTERS = 100_000;

/** A part of the JSON of a log entry's piece. */
export interface Slice {
  readonly kind: 'slice';
  readonly entry: number;
  /** The slice's index within its entry, by which a duplicate is recognised. */
  readonly number: number;
  readonly text: string;
  readonly endsPiece: boolean;
}

export type JournalEvent =
  | Slice
  | { readonly kind: 'handover'; readonly to: OwnershipEpoch }
  /** Written after the entry's slices, which are ignored without it. */
  | { readonly kind: 'entry'; readonly entry: number; readonly position: string | null; readonly time: number }
  /** The webhook has accepted the entries up to this one. */
  | { readonly kind: 'notified'; readonly entry: number };

/** As stored in Kafka. `id` names the subscription, and `tenure` is the `start` of its writer's epoch. */
export type JournalRecord = { readonly id: string; readonly tenure: number } & JournalEvent;

/** How far one subscription's records have been read, and the epoch that is current there. */
export interface JournalPointer extends OwnershipEpoch {
  readonly id: string;
  readonly epochNumber: number;
  readonly offset: number;
  /** Retention has removed some of the subscription's earlier records. */
  readonly hasGap?: boolean;
}

/** The `start` of an epoch whose handover record retention has removed. */
const UNKNOWN = -1;
/** The `start` before a subscription's first owner. */
const UNOWNED = -2;

export const initialPointer = ({ id, partition, start }: OwnershipEpoch & { id: string }): JournalPointer => ({
  id,
  partition,
  start: UNOWNED,
  epochNumber: 0,
  offset: start,
});

export const isSameEpoch = (a: OwnershipEpoch, b: OwnershipEpoch | undefined): boolean =>
  a.partition === b?.partition && a.start === b.start;

/**
 * Whether a record counts in this epoch. A handover by a worker that could not tell the current epoch ends any epoch.
 */
export const countsIn = ({ kind, tenure }: JournalRecord, { start }: OwnershipEpoch): boolean =>
  tenure === start || start === UNKNOWN || (kind === 'handover' && tenure === UNKNOWN);

/**
 * Reads and appends the journal's records, and runs the protocol for taking subscriptions over. It keeps no state. The
 * writer thread uses all of it, and the main thread only `ends`.
 */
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

  /** Writes each partition's records in order, in bounded memory. `onWritten` gets the offset of each message. */
  async append(
    records: ReadonlyMap<number, Iterable<JournalRecord>>,
    onWritten?: (partition: number, offset: number) => void,
  ): Promise<void> {
    const waiting = [...records].map(([partition, some]) => ({ partition, values: messagesOf(some) }));
    while (waiting.length > 0) {
      const request = new Map<(typeof waiting)[number], string>();
      for (let size = 0; size < REQUEST_CHARACTERS;) {
        const next = waiting.shift();
        if (!next) break;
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
   * Makes this worker the owner of each pointer's subscription, in the partition that is paired with it. `onEvent` gets
   * every record between the pointer and the handover. Returns a pointer into each new epoch.
   */
  async takeOver(
    wanted: readonly (readonly [JournalPointer, number])[],
    onEvent: (id: string, event: JournalEvent) => void,
  ) {
    const partitions = new Map(wanted.map(([{ id }, partition]) => [id, partition]));
    const owned: JournalPointer[] = [];
    let pointers = await this.#follow(
      wanted.map(([pointer]) => pointer),
      onEvent,
    );
    while (pointers.length > 0) {
      const partitionFor = ({ id }: JournalPointer) => partitions.get(id) as number;
      const epochs = await this.#beginEpochs(new Set(pointers.map(partitionFor)));
      const handoverOf = (pointer: JournalPointer): JournalRecord => {
        const { id, start, hasGap } = pointer;
        const to = epochs.get(partitionFor(pointer)) as OwnershipEpoch;
        return { kind: 'handover', id, tenure: hasGap ? UNKNOWN : start, to };
      };
      const byPartition = groupBy(pointers, ({ partition }) => partition);
      await this.append(new Map([...byPartition].map(([partition, some]) => [partition, some.map(handoverOf)])));
      // Another worker's handover may have come first.
      const followed = await this.#follow(pointers, onEvent);
      pointers = [];
      for (const pointer of followed) {
        if (isSameEpoch(pointer, epochs.get(partitionFor(pointer)))) owned.push(pointer);
        else pointers.push(pointer);
      }
    }
    return owned;
  }

  /** Starts an epoch in each partition. An empty message gives it an offset that no other epoch has. */
  async #beginEpochs(partitions: ReadonlySet<number>): Promise<Map<number, OwnershipEpoch>> {
    const messages = [...partitions].map((partition) => ({ partition, value: '[]' }));
    const offsets = await this.#brokers.append(this.#topic, messages);
    return new Map([...offsets].map(([partition, start]) => [partition, { partition, start }]));
  }

  /** Advances each pointer to the end of its subscription's records, following handovers into other partitions. */
  async #follow(
    pointers: readonly JournalPointer[],
    onEvent: (id: string, event: JournalEvent) => void,
  ): Promise<JournalPointer[]> {
    const arrived: JournalPointer[] = [];
    const moved: JournalPointer[] = [];
    for (const [partition, some] of groupBy(pointers, (pointer) => pointer.partition)) {
      const here = new Map(some.map((pointer) => [pointer.id, pointer]));
      const onGap = (until: number): void => {
        for (const [id, pointer] of here)
          if (pointer.offset < until) here.set(id, { ...pointer, start: UNKNOWN, offset: until, hasGap: true });
      };
      const onRecord = (record: JournalRecord, offset: number): void => {
        const pointer = here.get(record.id);
        if (!pointer || offset < pointer.offset || !countsIn(record, pointer)) return;
        if (!pointer.hasGap) onEvent(record.id, record);
        if (record.kind !== 'handover') return;
        const hasGap = pointer.hasGap || record.tenure === UNKNOWN;
        const next = { ...pointer, ...record.to, epochNumber: pointer.epochNumber + 1, hasGap };
        if (next.partition === partition) {
          here.set(pointer.id, { ...next, offset: offset + 1 });
        } else {
          here.delete(pointer.id);
          moved.push({ ...next, offset: next.start });
        }
      };
      const from = some.reduce((least, { offset }) => Math.min(least, offset), Infinity);
      const end = await this.read(partition, from, onRecord, onGap);
      for (const pointer of here.values()) arrived.push({ ...pointer, offset: end });
    }
    return moved.length > 0 ? arrived.concat(await this.#follow(moved, onEvent)) : arrived;
  }
}

/** JSON lists of records, each small enough for a message. */
function* messagesOf(records: Iterable<JournalRecord>): Generator<string, undefined> {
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
