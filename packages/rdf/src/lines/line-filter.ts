import { isIri, type Shape, type Term } from '../terms.ts';
import { FORMS, HASHES, IS_SHAPE } from './scanner-layout.ts';

const SLOT_BYTES = 8;

/** The scanner's own functions, so that a table has the very hashes that it looks up. */
export interface Hashing {
  hashIri(iri: Term): number;
  keyOf(subject: number, predicate: number, object: number): number;
}

/**
 * Some shapes, as the table by which the scanner drops unwanted N-Triples lines before they are checked. It never drops
 * a wanted line, but an escape, odd spacing or a hash collision lets an unwanted one through. It is immutable.
 */
export class LineFilter {
  /**
   * A hash table with linear probing. A slot is a key and a value of 32 bits each, and is free if the value is 0. The hash of a
   * predicate has the forms of its shapes, and the key of a shape has `IS_SHAPE`.
   */
  readonly table: Buffer;
  readonly slotMask: number;
  readonly formsOfAnyPredicate: number = 0;

  constructor(shapes: readonly Shape[], { hashIri, keyOf }: Hashing) {
    // At most a quarter full, and far less for a few shapes: most look-ups fail, and should do so at the first slot.
    const slots = 2 ** Math.ceil(Math.log2(Math.max(1024, 8 * shapes.length)));
    this.table = Buffer.alloc(SLOT_BYTES * slots);
    this.slotMask = slots - 1;
    const hashOf = (term: Term | undefined): number =>
      term === undefined ? HASHES.any : isIri(term) ? hashIri(term) : HASHES.notAnIri;
    for (const [subject, predicate, object] of shapes) {
      const form = subject ? (object ? FORMS.both : FORMS.subject) : object ? FORMS.object : FORMS.neither;
      if (predicate) this.#add(hashOf(predicate), form);
      else this.formsOfAnyPredicate |= form;
      this.#add(keyOf(hashOf(subject), hashOf(predicate), hashOf(object)), IS_SHAPE);
    }
  }

  #add(key: number, bits: number): void {
    for (let slot = key; ; slot++) {
      const at = SLOT_BYTES * (slot & this.slotMask);
      const value = this.table.readInt32LE(at + 4);
      if (value !== 0 && this.table.readInt32LE(at) !== key) continue;
      this.table.writeInt32LE(key, at);
      this.table.writeInt32LE(value | bits, at + 4);
      return;
    }
  }
}
