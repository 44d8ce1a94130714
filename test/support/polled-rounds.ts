import { canonicalGraph, record } from '@sluice/observatory';
import type { State } from '@sluice/store';
import fc from 'fast-check';

export const KEEP_ALL = { bodies: false, retention: Infinity, observations: Infinity };

export interface Round {
  source: string;
  time: number;
  /** By the document's name: a status, or the one value in a graph that came with a 200. */
  fetched: Record<string, number | string>;
}

export const urlOf = (name: string) => `http://${name}.example/doc`;

export function recordRounds(state: State, rounds: readonly Round[], settings = KEEP_ALL) {
  return state.write(async (tables) => {
    for (const { fetched, ...round } of rounds) {
      for (const [name, outcome] of Object.entries(fetched)) {
        const [url, isGraph] = [urlOf(name), typeof outcome === 'string'];
        const graph = isGraph ? await canonicalGraph([`_:it <http://x/value> "${outcome}" .`]) : undefined;
        const exchanges = [{ url, status: isGraph ? 200 : outcome, headers: {}, time: round.time }];
        record(tables, round, { seed: url, exchanges, graph }, settings);
      }
    }
  });
}

/** Rounds of two sources, which share documents and instants, and each fetch only some. */
export const anyRounds = fc
  .array(
    fc.record({
      source: fc.constantFrom('one', 'two'),
      fetched: fc.dictionary(
        fc.constantFrom(...'abcd'),
        fc.constantFrom<number | string>('x', 'y', 'z', 304, 200, 404, 603),
      ),
    }),
    { maxLength: 14, size: 'max' },
  )
  .map((rounds) => rounds.map((round, index): Round => ({ ...round, time: 1.7e12 + 250 * (index >> 1) })));
