import { SluiceError } from '@sluice/base';
import { setImmediate as pause } from 'node:timers/promises';
import { positionOf } from '../positions.ts';
import type { Read } from '../reading.ts';
import { type Entry, REPLICAS, type Topic } from '../topics.ts';

export type Part = 'removed' | 'added';
export const PARTS: readonly Part[] = ['removed', 'added'];

export const positionGone = (after: number, { noun } = REPLICAS): SluiceError =>
  new SluiceError(
    'position-gone',
    `The changes after ${positionOf(after)} are not kept. Download the ${noun} again, and go on from its Sluice-Position.`,
  );

/** An entry never changes, so it is read a piece at a time: a slow reader holds neither much memory nor a snapshot. */
export async function* itemsIn(
  read: Read,
  { kind, id }: Topic,
  entry: Entry,
  part: Part,
): AsyncGenerator<readonly unknown[]> {
  for (let number = 0, left = entry[part]; left > 0; number++) {
    if (number > 0) await pause();
    const piece = await read((tables) => kind.log(tables).piece(id, entry.entry, number));
    if (!piece) throw positionGone(entry.entry - 1, kind);
    left -= piece[part].length;
    if (piece[part].length > 0) yield piece[part];
  }
}

export const triplesIn = (read: Read, subscription: number, entry: Entry, part: Part) =>
  itemsIn(read, { kind: REPLICAS, id: subscription }, entry, part);
