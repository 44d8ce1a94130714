import { groupBy } from '@sluice/base';
import { remove } from '@sluice/engine';
import type { OwnedSubscription, Tables } from '@sluice/store';
import { concerns, isSame, type Journal, type JournalRecord, SLICE_CHARACTERS } from './journal.ts';

/**
 * Ends each of a worker's transactions. It writes the new log entries to the journal, and removes the subscriptions that
 * had been handed over before those got there. Whatever is committed, and so can be shown, a successor will find.
 */
export class Scribe {
  readonly #journal: Journal;
  readonly #onLost: (lost: readonly OwnedSubscription[]) => void;
  /** By subscription, the last entry that was sent, whether or not its transaction was then committed. */
  readonly #sent = new Map<number, number>();

  constructor(journal: Journal, onLost: (lost: readonly OwnedSubscription[]) => void) {
    this.#journal = journal;
    this.#onLost = onLost;
  }

  async write(tables: Tables): Promise<void> {
    const { ownerships, subscriptions, registrations } = tables;
    const all = ownerships.unjournaled();
    if (all.length === 0) return;
    // The journal may have another entry of that number already. Only taking over from it again can tell.
    const isInDoubt = ({ subscription, entry }: OwnedSubscription) => entry < (this.#sent.get(subscription) ?? 0);
    const untold = all.filter((holding) => !isInDoubt(holding));
    this.#lose(tables, all.filter(isInDoubt));

    for (const { subscription } of untold) {
      const { entry } = subscriptions.get(subscription);
      this.#sent.set(subscription, entry);
      ownerships.setJournaled(subscription, entry, registrations.of(subscription)?.notified ?? 0);
    }
    const offsets = ownerships.offsets();
    const shared = new Set<number>();
    const byPartition = groupBy(untold, ({ partition }) => partition);
    const records = new Map([...byPartition].map(([partition, some]) => [partition, recordsOf(tables, some)]));
    await this.#journal.append(records, (partition, offset) => {
      if (offset !== offsets.get(partition)) return void shared.add(partition);
      offsets.set(partition, offset + 1);
      ownerships.setOffset(partition, offset + 1);
    });
    await this.read(tables, shared);
  }

  /** Reads what others have written to these partitions, and what a transaction that failed has left there. */
  async read(tables: Tables, partitions: Iterable<number>): Promise<void> {
    const { ownerships } = tables;
    for (const partition of partitions) {
      const from = ownerships.offsets().get(partition);
      if (from === undefined) continue;
      const onRecord = (record: JournalRecord, offset: number): void => {
        if (record.kind !== 'handover' && record.kind !== 'entry') return;
        const holding = ownerships.withId(record.id);
        if (holding?.partition !== partition || offset < holding.start || !concerns(record, holding)) return;
        const isKnown = record.kind === 'entry' ? record.entry <= holding.entry : isSame(record.to, holding);
        if (!isKnown) this.#lose(tables, [holding]);
      };
      const onGap = () =>
        this.#lose(
          tables,
          ownerships.all().filter((one) => one.partition === partition),
        );
      ownerships.setOffset(partition, await this.#journal.read(partition, from, onRecord, onGap));
    }
  }

  forget(subscription: number): void {
    this.#sent.delete(subscription);
  }

  #lose(tables: Tables, lost: readonly OwnedSubscription[]): void {
    if (lost.length === 0) return;
    for (const { subscription } of lost) remove(tables, subscription);
    this.#onLost(lost);
  }
}

function* recordsOf({ log, registrations }: Tables, holdings: readonly OwnedSubscription[]): Generator<JournalRecord> {
  for (const { subscription, id, start: tenure, entry: told } of holdings) {
    for (const { entry, position, time } of log.entries(subscription, told)) {
      let number = 0;
      for (const piece of log.pieces(subscription, entry)) {
        const json = JSON.stringify(piece);
        for (let at = 0; at < json.length;) {
          const text = json.slice(at, (at += SLICE_CHARACTERS));
          yield { kind: 'slice', id, tenure, entry, number: number++, text, endsPiece: at >= json.length };
        }
      }
      yield { kind: 'entry', id, tenure, entry, position, time };
    }
    const registration = registrations.of(subscription);
    if (registration?.webhook) yield { kind: 'notified', id, tenure, entry: registration.notified };
  }
}
