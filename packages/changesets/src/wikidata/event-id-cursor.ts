/** An event that was read before; the next one; or one that comes after a gap. */
export type EventOrder = 'old' | 'new' | 'after a gap';

export interface EventIdMark {
  /** The last id, if the server gives any. */
  readonly id?: string;
  /** Names the last event. A bookmark of state format 1 lacks it. */
  readonly event?: string;
  /** Whether every id so far has been one more than the last. */
  readonly isCounting?: boolean;
  /** The first event of the connection that brought the last one, and how many it had brought by then. */
  readonly first: string;
  readonly count: number;
}

const numberIn = (id: string | undefined): number => (id !== undefined && /^\d+$/.test(id) ? Number(id) : NaN);

export const isNumber = (id: string | undefined): boolean => !Number.isNaN(numberIn(id));

export const isFirstNumber = (id: string | undefined): boolean => numberIn(id) <= 1;

/**
 * Tracks a reader's progress with a server whose event ids are not Kafka's, such as a mirror or a recording. Such a
 * server may resume after the id that it is sent, or at it, or ignore it and begin again, so repeats are found by
 * counting.
 */
export class EventIdCursor {
  mark: EventIdMark | undefined;
  #first = '';
  #count = 0;
  /** How many of this connection's events were read before. */
  #repeats = 0;

  constructor(mark: EventIdMark | undefined) {
    this.mark = mark;
  }

  /** Begins a connection, and gives its `Last-Event-ID`. */
  beginConnection(): string | undefined {
    this.#count = 0;
    return this.mark?.id;
  }

  advance(id: string | undefined, event: string): EventOrder {
    const last = this.mark;
    if (++this.#count === 1) {
      this.#first = `${id} ${event}`;
      if (this.#first === last?.first) this.#repeats = last.count;
      else this.#repeats = id !== undefined && id === last?.id ? 1 : 0;
    }
    if (this.#count <= this.#repeats) return 'old';
    const step = numberIn(id) - numberIn(last?.id);
    const isCounting = last ? step === 1 && last.isCounting !== false : isFirstNumber(id) || undefined;
    this.mark = { id: id ?? last?.id, event, isCounting, first: this.#first, count: this.#count };
    return this.#count === 1 && last?.isCounting && step > 1 ? 'after a gap' : 'new';
  }
}
