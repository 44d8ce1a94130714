import { hash } from 'node:crypto';

const MODULUS = 2 ** 48;

/** A count and an order-independent checksum of a set of lines, for comparing large replicas. */
export class Digest {
  #count = 0;
  #sum = 0;

  add(line: string): void {
    this.#count++;
    this.#sum = (this.#sum + parseInt(hash('md5', line).slice(0, 12), 16)) % MODULUS;
  }

  toString(): string {
    return `${this.#count} triples with checksum ${this.#sum.toString(16)}`;
  }
}
