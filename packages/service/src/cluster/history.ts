import { TemporaryLines } from '@sluice/base';
import type { Change } from '@sluice/rdf';
import type { Tables } from '@sluice/store';
import type { News } from './journal.ts';

type Range = readonly [start: number, end: number];

interface Recalled {
  /** The entry that the next news must be about. */
  next: number;
  notified?: number;
  readonly entries: { position: string | null; time: number; slices: Range[] }[];
  slices: Range[];
}

/** What the journal has of some subscriptions beyond their checkpoints. The triples wait in a temporary file. */
export class History {
  readonly #lines = new TemporaryLines();
  readonly #recalled = new Map<string, Recalled>();

  expect(id: string, after: number): void {
    this.#recalled.set(id, { next: after + 1, entries: [], slices: [] });
  }

  /** A record may come twice, and an entry may break off where its writer died. */
  hear(id: string, news: News): void {
    const recalled = this.#recalled.get(id) as Recalled;
    if (news.kind === 'notified') recalled.notified = Math.max(news.entry, recalled.notified ?? 0);
    else if (news.kind === 'handover') recalled.slices = [];
    else if (news.entry !== recalled.next) return;
    else if (news.kind === 'entry') {
      recalled.entries.push({ position: news.position, time: news.time, slices: recalled.slices.splice(0) });
      recalled.next++;
    } else if (news.number === recalled.slices.length) {
      const start = this.#lines.flush();
      this.#lines.add(JSON.stringify([news.text, news.endsPiece]));
      recalled.slices.push([start, this.#lines.flush()]);
    }
  }

  hasEntries(id: string): boolean {
    return (this.#recalled.get(id)?.entries.length ?? 0) > 0;
  }

  notified(id: string): number | undefined {
    return this.#recalled.get(id)?.notified;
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
    for (const { position, time, slices } of this.#recalled.get(id)?.entries ?? [])
      log.append(subscription, position, applied(slices), time);
  }

  close(): void {
    this.#lines.close();
  }
}
