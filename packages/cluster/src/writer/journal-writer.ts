import { groupBy } from '@sluice/base';
import { remove } from '@sluice/engine';
import type { OwnedSubscription, State, Tables } from '@sluice/store';
import { countsIn, isSameEpoch, type Journal, type JournalRecord, SLICE_CHARACTERS } from '../common/journal.ts';

/**
 * Runs at the end of every transaction, on the writer thread. It appends the new log entries to the journal, and
 * removes the subscriptions that another worker had taken over before those entries got there. So whatever is
 * committed, and can be shown to a consumer, is also found by the next owner.
 */
export class JournalWriter {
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
    // After a failed commit, the journal may have a different entry with the same number. Only a new takeover can tell.
    const isInDoubt = ({ subscription, entry }: OwnedSubscription) => entry < (this.#sent.get(subscription) ?? 0);
    const pending = all.filter((owned) => !isInDoubt(owned));
    this.#lose(tables, all.filter(isInDoubt));

    for (const { subscription } of pending) {
      const { entry } = subscriptions.get(subscription);
      this.#sent.set(subscription, entry);
      ownerships.setJournaled(subscription, entry, registrations.of(subscription)?.notified ?? 0);
    }
    const offsets = ownerships.offsets();
    // The partitions to which somebody else has written in between.
    const interleaved = new Set<number>();
    const byPartition = groupBy(pending, ({ partition }) => partition);
    const records = new Map([...byPartition].map(([partition, some]) => [partition, recordsOf(tables, some)]));
    await this.#journal.append(records, (partition, offset) => {
      if (offset !== offsets.get(partition)) {
        interleaved.add(partition);
        return;
      }
      offsets.set(partition, offset + 1);
      ownerships.setOffset(partition, offset + 1);
    });
    await this.read(tables, interleaved);
  }

  /**
   * Reads what other workers, or failed transactions, have written to these partitions. Removes the subscriptions that
   * are lost.
   */
  async read(tables: Tables, partitions: Iterable<number>): Promise<void> {
    const { ownerships } = tables;
    for (const partition of partitions) {
      const from = ownerships.offsets().get(partition);
      if (from === undefined) continue;
      const onRecord = (record: JournalRecord, offset: number): void => {
        if (record.kind !== 'handover' && record.kind !== 'entry') return;
        const owned = ownerships.withId(record.id);
        if (owned?.partition !== partition || offset < owned.start || !countsIn(record, owned)) return;
        const isKnown = record.kind === 'entry' ? record.entry <= owned.entry : isSameEpoch(record.to, owned);
        if (!isKnown) this.#lose(tables, [owned]);
      };
      const onGap = () =>
        this.#lose(
          tables,
          ownerships.all().filter((one) => one.partition === partition),
        );
      ownerships.setOffset(partition, await this.#journal.read(partition, from, onRecord, onGap));
    }
  }

  /** Reads the partitions that have new records. For a worker that has had nothing to write. */
  async catchUp(state: State): Promise<void> {
    const ends = await this.#journal.ends(
      await state.readBriefly(({ ownerships }) => [...ownerships.offsets().keys()]),
    );
    const unread = ({ ownerships }: Tables) =>
      [...ownerships.offsets()].flatMap(([partition, offset]) =>
        offset < (ends.get(partition) ?? 0) ? partition : [],
      );
    if ((await state.readBriefly(unread)).length > 0) await state.write((tables) => this.read(tables, unread(tables)));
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

function* recordsOf({ log, registrations }: Tables, pending: readonly OwnedSubscription[]): Generator<JournalRecord> {
  for (const { subscription, id, start, entry: journaled } of pending) {
    for (const { entry, position, time } of log.entries(subscription, journaled)) {
      let number = 0;
      for (const piece of log.pieces(subscription, entry)) {
        const json = JSON.stringify(piece);
        for (let at = 0; at < json.length; at += SLICE_CHARACTERS) {
          const text = json.slice(at, at + SLICE_CHARACTERS);
          const endsPiece = at + SLICE_CHARACTERS >= json.length;
          yield { kind: 'slice', id, tenure: start, entry, number: number++, text, endsPiece };
        }
      }
      yield { kind: 'entry', id, tenure: start, entry, position, time };
    }
    const registration = registrations.of(subscription);
    if (registration?.webhook) yield { kind: 'notified', id, tenure: start, entry: registration.notified };
  }
}
