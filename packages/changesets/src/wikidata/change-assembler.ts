import { changeNameOf, type Mutation, problemWith } from './events.ts';

/** The largest entities have about 20 MB of Turtle. */
const MAX_PIECES = 1000;

/**
 * Assembles changes from events: a large change is sent as several numbered pieces. It buffers the unfinished change,
 * and reports damaged events and missing pieces.
 */
export class ChangeAssembler {
  readonly #reportDamage: (problem: string) => void;
  #pieces: Mutation[] = [];
  /** A reader that starts from a time may first meet the rest of a change. */
  #mayBeginMidway: boolean;

  constructor(mayBeginMidway: boolean, reportDamage: (problem: string) => void) {
    this.#mayBeginMidway = mayBeginMidway;
    this.#reportDamage = reportDamage;
  }

  /** The name of a change of which only a part has come. */
  get unfinished(): string | undefined {
    const [first] = this.#pieces;
    return first && changeNameOf(first);
  }

  /** Returns the change that the event completes. */
  add(event: Partial<Mutation> | undefined): Mutation[] | undefined {
    const problem = problemWith(event);
    if (problem) {
      this.#reportDamage(`An event ${problem}.`);
      return undefined;
    }
    const piece = event as Mutation;
    const [first] = this.#pieces;
    const isSameChange = first !== undefined && changeNameOf(first) === changeNameOf(piece);
    // A producer that was restarted sends a change again from its first piece.
    if (piece.sequence === 0 && isSameChange) this.#pieces = [];
    else if (piece.sequence !== this.#pieces.length || (first && !isSameChange)) {
      if (first || !this.#mayBeginMidway) this.#reportDamage(`A piece of ${changeNameOf(first ?? piece)} is missing.`);
      this.#pieces = [];
      if (piece.sequence !== 0) return undefined;
    }
    this.#mayBeginMidway = false;
    this.#pieces.push(piece);
    if (this.#pieces.length >= piece.sequence_length) return this.#pieces.splice(0);
    if (this.#pieces.length >= MAX_PIECES) {
      this.#reportDamage(`There are more than ${MAX_PIECES} pieces of ${changeNameOf(piece)}.`);
      this.#pieces = [];
    }
    return undefined;
  }
}
