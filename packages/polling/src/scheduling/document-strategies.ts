// The strategies of Dividino, Gottron and Scherp, and AACP.
import type { Visit } from './history.ts';
import { byFeature, decayingSum, jaccard, type Strategy } from './strategy.ts';

type Distance = (visit: Visit) => number;

export const smallestFirst = (): Strategy => byFeature(({ size }) => -size);

export const biggestFirst = (): Strategy => byFeature(({ size }) => size);

/** The distance between the last two versions that were fetched. */
export const lastDistance = (distance: Distance): Strategy => ({
  ...byFeature(({ memory }) => memory[0] ?? 0),
  initialMemory: [0],
  learn(memory, visit) {
    memory[0] = distance(visit);
  },
});

export const changeRatio = (): Strategy => lastDistance(({ removed, added }) => removed + added);

/** The sum of all distances, each divided by the time that it took. */
export const dynamics = (distance: Distance): Strategy => decayingSum((visit) => distance(visit) / visit.interval, 0);

/**
 * Dynamics in which a change loses half its weight every `halfLife` rounds. `sets` is the share of a change that is
 * measured on dynamic characteristic sets, and the rest is measured on triples.
 */
export const aacp = ({ halfLife, sets }: { halfLife: number; sets: number }): Strategy =>
  decayingSum((visit) => ((1 - sets) * jaccard(visit) + sets * visit.reshaped) / visit.interval, Math.LN2 / halfLife);
