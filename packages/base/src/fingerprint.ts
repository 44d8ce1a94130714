const RANGE = 2 ** 52;

/** A quick hash of 52 bits. Published blank node names depend on it, so it must never change. */
export function fingerprint(text: string, seed = 0): number {
  let low = 0x243f6a88 ^ seed;
  let high = 0x13198a2e ^ Math.floor(seed / 2 ** 32);
  for (let index = 0; index < text.length; index++) {
    const unit = text.charCodeAt(index);
    low = mix(low ^ unit, 0x9e3779b1);
    high = mix(high ^ unit, 0x85ebca77);
  }
  low = mix(low + high, 0xc2b2ae3d);
  high = mix(high + low, 0x27d4eb2f);
  return (high >>> 12) * 2 ** 32 + (low >>> 0);
}

function mix(word: number, odd: number): number {
  const product = Math.imul(word, odd);
  return product ^ (product >>> 15);
}

/** The fingerprint of a multiset is the sum of its members' fingerprints, in any order. */
export function sumOfFingerprints(a: number, b: number): number {
  const sum = a + b;
  return sum < RANGE ? sum : sum - RANGE;
}
