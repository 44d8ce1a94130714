import { EventIdCursor, type EventIdMark, type EventOrder, isFirstNumber, isNumber } from './event-id-cursor.ts';
import type { Mutation } from './events.ts';

/** An entry of an event's id: where to go on in one Kafka partition. */
interface Assignment {
  readonly topic: string;
  readonly partition: number;
  readonly offset?: number;
  readonly timestamp?: number;
}

/** The last event that was read from a partition. */
interface LastEvent {
  /** Whether the server's ids count in offsets or in timestamps. */
  readonly by: 'offset' | 'timestamp';
  /** The offset or timestamp in the event's id. */
  readonly next: number;
  readonly offset: number | undefined;
  /** A name that identifies the event. */
  readonly event: string;
}

interface Partition {
  readonly topic: string;
  readonly partition: number;
  mark?: LastEvent;
}

/** The earliest time that can be asked for. EventStreams takes 0 for "now". */
export const BEGINNING = 1;
/** How much later than the last event one with a lower offset may be, and still count as older. */
const MAX_DISORDER_MS = 3_600_000;

function assignmentsIn(id: string): Assignment[] {
  try {
    return (JSON.parse(id) as Assignment[]).filter((one) => typeof (one.offset ?? one.timestamp) === 'number');
  } catch {
    return [];
  }
}

const valueOf = ({ offset, timestamp }: Assignment): number => timestamp ?? offset ?? -1;

/**
 * Tracks how far a reader has come in each partition of the stream, and is saved as the bookmark. Sending back an
 * event's id is not enough to resume: the server would skip other events of the same millisecond, or silently go on
 * from wherever its history begins. So the cursor asks for its last event again, and takes only what follows it as new.
 */
export class StreamCursor {
  /** When reading first began, for partitions that have had no event since. */
  readonly since: number;
  readonly #partitions: Partition[];
  /** The index of the partition that had the last event. */
  #latest: number;
  readonly #plain: EventIdCursor;
  /** The partitions whose last event has not come again on this connection. */
  #awaited = new Set<Partition>();
  #hasSkippedLater = false;

  constructor(saved: { since: number; partitions?: Partition[]; latest?: number; plain?: EventIdMark }) {
    this.since = saved.since;
    this.#partitions = saved.partitions ?? [];
    this.#latest = saved.latest ?? -1;
    this.#plain = new EventIdCursor(saved.plain);
  }

  static of(bookmark: string): StreamCursor {
    return new StreamCursor(JSON.parse(bookmark) as { since: number });
  }

  get bookmark(): string {
    return JSON.stringify({
      since: this.since,
      partitions: this.#partitions,
      latest: this.#latest,
      plain: this.#plain.mark,
    });
  }

  get hasBegun(): boolean {
    return this.#latest >= 0 || this.#plain.mark !== undefined;
  }

  /** Names the last event, in the same way for every cursor that has read it. */
  get lastEvent(): string | undefined {
    return (this.#partitions[this.#latest]?.mark ?? this.#plain.mark)?.event;
  }

  /** EventStreams gives ids by time, and events with their offsets. Unlike a recording, it is sure to seek as it is asked. */
  get isOnEventStreams(): boolean {
    const mark = this.#partitions[this.#latest]?.mark;
    return mark?.by === 'timestamp' && mark.offset !== undefined;
  }

  /** Whether a reader at `other` would get the same events by going on from here. It may have begun later. */
  canReplace(other: StreamCursor): boolean {
    if (this.since > other.since || this.lastEvent === undefined || this.lastEvent !== other.lastEvent) return false;
    if (this.#plain.mark?.id !== other.#plain.mark?.id) return false;
    return [...this.#partitions, ...other.#partitions].every((partition) => {
      const ours = this.#find(partition)?.mark;
      const theirs = other.#find(partition)?.mark;
      if (theirs) return ours?.event === theirs.event && ours.next === theirs.next;
      return !ours || (ours.by === 'timestamp' && ours.next <= other.since);
    });
  }

  /** If the last event has not come again on this connection: what has come in its point. */
  get missedLastEvent(): 'nothing' | 'later events' | undefined {
    if (!this.#awaited.has(this.#partitions[this.#latest] as Partition)) return undefined;
    return this.#hasSkippedLater ? 'later events' : 'nothing';
  }

  /** Begins a connection, and gives its `Last-Event-ID`. */
  beginConnection(): string | undefined {
    this.#awaited = new Set(this.#partitions.filter(({ mark }) => mark));
    this.#hasSkippedLater = false;
    if (this.#partitions.length === 0) return this.#plain.beginConnection();
    return JSON.stringify(
      this.#partitions.map(({ topic, partition, mark }) => ({
        topic,
        partition,
        ...(mark ? { [mark.by]: mark.next - 1 } : { timestamp: this.since }),
      })),
    );
  }

  /** Moves past the event, unless it was read before. */
  advance(id: string | undefined, event: Partial<Mutation> = {}): EventOrder {
    const { meta = {}, entity_id, rev_id, operation, sequence } = event;
    const assignments = assignmentsIn(id ?? '');
    const partitions = assignments.map((one) => this.#partitionOf(one));
    const own =
      assignments.find(({ topic, partition }) => topic === meta?.topic && partition === meta.partition) ??
      assignments.toSorted((a, b) => valueOf(b) - valueOf(a))[0];
    const partition = own && partitions[assignments.indexOf(own)];
    const name = [meta?.id, entity_id, rev_id, operation, sequence].join(' ');
    if (!partition) return this.#plain.advance(id, name);
    const mark: LastEvent = {
      by: own.timestamp === undefined ? 'offset' : 'timestamp',
      next: valueOf(own),
      offset: own.offset ?? meta?.offset,
      event: name,
    };
    const order = this.#awaited.has(partition) ? this.#orderOf(mark, partition) : 'new';
    if (order === 'old') return order;
    this.#awaited.delete(partition);
    partition.mark = mark;
    this.#latest = this.#partitions.indexOf(partition);
    return order;
  }

  #orderOf(found: LastEvent, partition: Partition): EventOrder {
    const last = partition.mark as LastEvent;
    if (found.event === last.event && found.next === last.next) {
      this.#awaited.delete(partition);
      return 'old';
    }
    // Offsets differ between data centres, and timestamps can be out of order: neither decides alone.
    const ahead = (found.offset ?? NaN) - (last.offset ?? NaN);
    if (ahead === 1) return 'new';
    if (found.next <= last.next) return 'old';
    if (ahead <= 0 && found.next - last.next < MAX_DISORDER_MS) {
      this.#hasSkippedLater = true;
      return 'old';
    }
    // The last event of a partition that lay idle may well have expired.
    return partition === this.#partitions[this.#latest] ? 'after a gap' : 'new';
  }

  #find({ topic, partition }: Assignment): Partition | undefined {
    return this.#partitions.find((one) => one.topic === topic && one.partition === partition);
  }

  #partitionOf({ topic, partition }: Assignment): Partition {
    const known = this.#find({ topic, partition });
    if (known) return known;
    const added = { topic, partition };
    this.#partitions.push(added);
    return added;
  }
}

/** Whether an event tells how many came before it. Those of EventStreams do. */
export const isNumbered = (id: string | undefined, event: Partial<Mutation> | undefined): boolean =>
  event?.meta?.offset !== undefined ||
  isNumber(id) ||
  assignmentsIn(id ?? '').some(({ offset }) => offset !== undefined);

/** Whether an event is the first that its partition ever had. An id holds the offset of the next. */
export const isFirstEver = (id: string | undefined, event: Partial<Mutation> | undefined): boolean =>
  event?.meta?.offset === undefined
    ? isFirstNumber(id) || assignmentsIn(id ?? '').some(({ offset }) => offset === 0 || offset === 1)
    : event.meta.offset === 0;
