import { SluiceError, type Triple } from '@sluice/rdf';
import type { LogEntry } from '@sluice/store';
import { setImmediate as pause } from 'node:timers/promises';
import { positionOf } from '../positions.ts';
import type { Read } from '../reading.ts';

export type Part = 'removed' | 'added';
export const PARTS: readonly Part[] = ['removed', 'added'];

export const positionGone = (after: number): SluiceError =>
  new SluiceError(
    'position-gone',
    `The changes after ${positionOf(after)} are not kept. Download the replica again, and go on from its Sluice-Position.`,
  );

/** An entry never changes, so it is read a piece at a time: a slow reader holds neither much memory nor a snapshot. */
export async function* triplesIn(
  read: Read,
  subscription: number,
  entry: LogEntry,
  part: Part,
): AsyncGenerator<readonly Triple[]> {
  for (let number = 0, left = entry[part]; left > 0; number++) {
    if (number > 0) await pause();
    const piece = await read(({ log }) => log.piece(subscription, entry.entry, number));
    if (!piece) throw positionGone(entry.entry - 1);
    left -= piece[part].length;
    if (piece[part].length > 0) yield piece[part];
  }
}
