import { withoutSecrets } from '@sluice/http';
import type { Tables } from '@sluice/store';
import { estimateDifference, type Sketched } from './sketch.ts';

/** What a scheduler can learn from one observation. */
export interface Observation {
  /** The polled source's name. Empty for an imported crawl. */
  readonly source: string;
  /** The time of its snapshot, in milliseconds since 1970. */
  readonly time: number;
  /** The status of the last response. A 304 is given as 200. */
  readonly status: number;
  /** Whether it gave a graph. If not, the numbers below are 0. */
  readonly available: boolean;
  readonly triples: number;
  /**
   * Against the last graph before it, and 0 for the first. They are both 0 exactly if nothing changed, and are estimates
   * where a graph has more than 64 triples.
   */
  readonly removed: number;
  readonly added: number;
}

const UNCHANGED = { removed: 0, added: 0 };

/** A seed's observations, from crawls and from rounds, oldest first. */
export function observationsOf({ observations }: Tables, seed: string): Observation[] {
  let last: (Sketched & { hash: string }) | undefined;
  return observations.ofSeed(withoutSecrets(seed)).map(({ source, time, status, hash, size, sketch }) => {
    if (hash === null || size === null || sketch === null) {
      return { source, time, status, available: false, triples: 0, ...UNCHANGED };
    }
    const difference = last && last.hash !== hash ? estimateDifference(last, { size, sketch }) : UNCHANGED;
    last = { hash, size, sketch };
    return { source, time, status, available: true, triples: size, ...difference };
  });
}
