import { SluiceError } from '@sluice/base';
import type { State } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import { positionOf } from '../common/positions.ts';
import { type Entry, REPLICAS, type ChangeLog } from '../common/change-logs.ts';

export type Part = 'removed' | 'added';
export const PARTS: readonly Part[] = ['removed', 'added'];

export const positionGone = (after: number, { noun } = REPLICAS): SluiceError =>
  new SluiceError(
    'position-gone',
    `The changes after ${positionOf(after)} are not kept. Download the ${noun} again, and go on from its Sluice-Position.`,
  );

/**
 * Yields an entry's removed or added items. An entry never changes, so each piece gets its own transaction, and a slow
 * client holds neither much memory nor a transaction.
 */
export async function* itemsIn(
  state: State,
  { kind, id }: ChangeLog,
  entry: Entry,
  part: Part,
): AsyncGenerator<readonly unknown[]> {
  for (let number = 0, left = entry[part]; left > 0; number++) {
    if (number > 0) await pause();
    const piece = await state.readBriefly((tables) => kind.log(tables).piece(id, entry.entry, number));
    if (!piece) throw positionGone(entry.entry - 1, kind);
    left -= piece[part].length;
    if (piece[part].length > 0) yield piece[part];
  }
}

export const triplesIn = (state: State, subscription: number, entry: Entry, part: Part) =>
  itemsIn(state, { kind: REPLICAS, id: subscription }, entry, part);
