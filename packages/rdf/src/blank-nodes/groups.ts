import { fingerprint } from '@sluice/base';
import type { Term } from '../terms.ts';

const FIRST_CAPACITY = 1024;

/**
 * Finds the connected groups of blank nodes. It is a union-find over fingerprints of their labels, in typed arrays, and
 * stores only nodes that are joined to another. If two fingerprints collide, two groups share a key, but no group is
 * ever split.
 */
export class BlankNodeGroups {
  /** Indexed by a node's number. Numbers start at 1. */
  #fingerprints = new Float64Array(FIRST_CAPACITY);
  #parents = new Uint32Array(FIRST_CAPACITY);
  /** Open addressing, from fingerprint to number. At most half full. */
  #slots = new Uint32Array(2 * FIRST_CAPACITY);
  #count = 0;

  join(a: Term, b: Term): void {
    const first = this.#rootOf(this.#numberOf(a));
    const second = this.#rootOf(this.#numberOf(b));
    this.#parents[Math.max(first, second)] = Math.min(first, second);
  }

  /** A key that all nodes of a group share. Call it only after the last `join`. */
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

  #numberOf(blankNode: Term): number {
    if (this.#count + 1 === this.#parents.length) this.#grow();
    const own = fingerprint(blankNode);
    const slot = this.#slotOf(own);
    const known = this.#slots[slot];
    if (known) return known;
    const number = ++this.#count;
    this.#fingerprints[number] = own;
    this.#parents[number] = number;
    this.#slots[slot] = number;
    return number;
  }

  #rootOf(start: number): number {
    const parents = this.#parents;
    let number = start;
    while (parents[number] !== number) {
      const grandparent = parents[parents[number] as number] as number;
      parents[number] = grandparent;
      number = grandparent;
    }
    return number;
  }

  #grow(): void {
    const fingerprints = this.#fingerprints;
    const parents = this.#parents;
    const capacity = 2 * parents.length;
    this.#fingerprints = new Float64Array(capacity);
    this.#fingerprints.set(fingerprints);
    this.#parents = new Uint32Array(capacity);
    this.#parents.set(parents);
    this.#slots = new Uint32Array(2 * capacity);
    for (let number = 1; number <= this.#count; number++) {
      this.#slots[this.#slotOf(fingerprints[number] as number)] = number;
    }
  }
}
