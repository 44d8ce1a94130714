import { TemporaryLines } from '@sluice/base';
import type { Change } from '@sluice/rdf';
import type { Tables } from '@sluice/store';
import type { JournalEvent } from '../common/journal.ts';

type Range = readonly [start: number, end: number];

interface Collected {
  /** The number of the entry that is being collected. */
  next: number;
  notified?: number;
  readonly entries: { position: string | null; time: number; slices: Range[] }[];
  slices: Range[];
}

/**
 * Collects the log entries that the journal has beyond some subscriptions' checkpoints, during one takeover, and then
 * applies them to the state. Their triples wait in a temporary file, so `close` must be called.
 */
export class RecoveredEntries {
  readonly #lines = new TemporaryLines();
  readonly #collected = new Map<string, Collected>();

  /** Starts collecting a subscription's entries after this number. */
  expect(id: string, after: number): void {
    this.#collected.set(id, { next: after + 1, entries: [], slices: [] });
  }

  /** Ignores duplicate records, and entries that are incomplete because their writer died. */
  add(id: string, event: JournalEvent): void {
    const collected = this.#collected.get(id) as Collected;
    if (event.kind === 'notified') collected.notified = Math.max(event.entry, collected.notified ?? 0);
    else if (event.kind === 'handover') collected.slices = [];
    else if (event.entry !== collected.next) return;
    else if (event.kind === 'entry') {
      collected.entries.push({ position: event.position, time: event.time, slices: collected.slices.splice(0) });
      collected.next++;
    } else if (event.number === collected.slices.length) {
      const start = this.#lines.flush();
      this.#lines.add(JSON.stringify([event.text, event.endsPiece]));
      collected.slices.push([start, this.#lines.flush()]);
    }
  }

  hasEntries(id: string): boolean {
    return (this.#collected.get(id)?.entries.length ?? 0) > 0;
  }

  notified(id: string): number | undefined {
    return this.#collected.get(id)?.notified;
  }

  /** Appends the entries to a subscription's log, and makes the changes to its replica. */
  replay({ log, replicas }: Tables, id: string, subscription: number): void {
    const lines = this.#lines;
    function* applied(slices: readonly Range[]): Generator<Change> {
      let json = '';
      for (const [start, end] of slices) {
        const [line = ''] = lines.pages(start, end, end - start).next().value ?? [];
        const [text, endsPiece] = JSON.parse(line) as [string, boolean];
        json += text;
        if (!endsPiece) continue;
        const piece = JSON.parse(json) as Change;
        for (const triple of piece.removed) replicas.retract(subscription, triple, '');
        for (const triple of piece.added) replicas.derive(subscription, triple, '');
        yield piece;
        json = '';
      }
    }
    for (const { position, time, slices } of this.#collected.get(id)?.entries ?? [])
      log.append(subscription, position, applied(slices), time);
  }

  close(): void {
    this.#lines.close();
  }
}
