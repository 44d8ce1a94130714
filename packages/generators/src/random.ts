/** Folds a number into a 32-bit hash, with MurmurHash3's finaliser. */
export function mix(hash: number, value: number): number {
  let bits = (Math.imul(hash, 0x9e3779b1) + value + 1) | 0;
  bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return bits ^ (bits >>> 16);
}

/** A seeded random number generator. Creating one is cheap, so each generated value can have its own. */
export class Random {
  readonly #seed: number;
  #draws = 0;

  constructor(seed: number) {
    this.#seed = seed;
  }

  fraction(): number {
    return (mix(this.#seed, this.#draws++) >>> 0) / 2 ** 32;
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  /** Favours small numbers: the lowest thousandth of the range gets a tenth of the draws. */
  skewedBelow(limit: number): number {
    const fraction = this.fraction();
    return Math.floor(fraction * fraction * fraction * limit);
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.below(items.length)] as Item;
  }

  shuffle<Item>(items: Item[]): Item[] {
    for (let last = items.length - 1; last > 0; last--) {
      const other = this.below(last + 1);
      const item = items[last] as Item;
      items[last] = items[other] as Item;
      items[other] = item;
    }
    return items;
  }
}
