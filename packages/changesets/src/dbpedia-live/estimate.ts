import type { HourListing } from './layout.ts';
import { hoursBetween, type Position } from './position.ts';

/**
 * Estimates how many changesets one call will yield, for the progress display. It lists nothing ahead, and assumes that
 * later hours are like earlier ones.
 */
export class TotalEstimate {
  readonly #end: Position | undefined;
  readonly #report: ((total: number) => void) | undefined;
  #reported: number | undefined;
  #yielded = 0;
  #latest: Position | undefined;
  #pastHours = 0;
  #inPastHours = 0;

  constructor(end: Position | undefined, report: ((total: number) => void) | undefined) {
    this.#end = end;
    this.#report = report;
  }

  count(position: Position, { last, hoursAfter }: HourListing): void {
    if (this.#latest && this.#latest.hour !== position.hour) {
      this.#pastHours++;
      this.#inPastHours += this.#latest.serial + 1;
    }
    this.#latest = position;
    this.#yielded++;

    const end = this.#end;
    const limit = end?.hour === position.hour ? end.serial : undefined;
    const typical = Math.round(this.#inPastHours / Math.max(1, this.#pastHours)) - 1;
    const lastSerial = Math.min(last?.serial ?? limit ?? Math.max(typical, position.serial), limit ?? Infinity);
    const perHour = (this.#inPastHours + lastSerial + 1) / (this.#pastHours + 1);
    const laterHours = Math.min(hoursAfter, end ? hoursBetween(position.hour, end.hour) : Infinity);
    this.#update(this.#yielded + lastSerial - position.serial + Math.round(laterHours * perHour));
  }

  finish(): void {
    this.#update(this.#yielded);
  }

  #update(total: number): void {
    if (total !== this.#reported) this.#report?.(total);
    this.#reported = total;
  }
}
