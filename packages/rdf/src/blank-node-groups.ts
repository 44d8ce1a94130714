import { fingerprint } from '@sluice/base';
import type { Term } from './terms.ts';

const FIRST_CAPACITY = 1024;

/**
 * Which blank nodes are connected: union-find over fingerprints of their labels, in typed arrays, with room only for
 * nodes that are joined to another. Where two fingerprints collide, two groups share a key, and no group is ever split.
 */
export class BlankNodeGroups {
  /** By the number of the node. Numbers start at 1. */
  #fingerprints = new Float64Array(FIRST_CAPACITY);
  #parents = new Uint32Array(FIRST_CAPACITY);
  /** Open addressing, from fingerprint to number. At most half full. */
  #slots = new Uint32Array(2 * FIRST_CAPACITY);
  #count = 0;

  join(a: Term, b: Term): void {
    const [first, second] = [this.#rootOf(this.#numbered(a)), this.#rootOf(this.#numbered(b))];
    this.#parents[Math.max(first, second)] = Math.min(first, second);
  }

  /** The same for all nodes of a group, once all have been joined. */
  keyOf(blankNode: Term): number {
    const own = fingerprint(blankNode);
    const number = this.#slots[this.#slotOf(own)];
    return number ? (this.#fingerprints[this.#rootOf(number)] as number) : own;
  }

  #slotOf(wanted: number): number {
    const mask = this.#slots.length - 1;
    for (let slot = wanted & mask; ; slot = (slot + 1) & mask) {
      const number = this.#slots[slot];
      if (!number || this.#fingerprints[number] === wanted) return slot;
    }
  }

  #numbered(blankNode: Term): number {
    if (this.#count + 1 === this.#parents.length) this.#grow();
    const own = fingerprint(blankNode);
    const slot = this.#slotOf(own);
    const known = this.#slots[slot];
    if (known) return known;
    const number = ++this.#count;
    this.#fingerprints[number] = own;
    return (this.#slots[slot] = this.#parents[number] = number);
  }

  #rootOf(start: number): number {
    const parents = this.#parents;
    let number = start;
    while (parents[number] !== number) number = parents[number] = parents[parents[number] as number] as number;
    return number;
  }

  #grow(): void {
    const [fingerprints, parents] = [this.#fingerprints, this.#parents];
    const capacity = 2 * parents.length;
    (this.#fingerprints = new Float64Array(capacity)).set(fingerprints);
    (this.#parents = new Uint32Array(capacity)).set(parents);
    this.#slots = new Uint32Array(2 * capacity);
    for (let number = 1; number <= this.#count; number++) {
      this.#slots[this.#slotOf(fingerprints[number] as number)] = number;
    }
  }
}
