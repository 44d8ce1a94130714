import { UsageError } from '@sluice/base';
import { adaptiveForDocuments, adaptiveForQueries } from './adaptive.ts';
import { aacp, biggestFirst, changeRatio, dynamics, lastDistance, smallestFirst } from './document-strategies.ts';
import { pageRank } from './pagerank.ts';
import { changeRate, dynamicsJaccard, longestJobFirst, shortestJobFirst, ttl, ttlReset } from './query-strategies.ts';
import { ageOf, byFeature, dice, jaccard, type Kind, type Strategy } from './strategy.ts';

export const DEFAULT_STRATEGY = 'adaptive';
export const CLAIRVOYANT = 'clairvoyant';

type Parameter = readonly [defaultValue: number, min: number, max: number];

interface StrategyEntry {
  readonly create: (values: Record<string, number>) => Strategy;
  readonly parameters: Readonly<Record<string, Parameter>>;
}

const entry = <Name extends string>(
  create: (values: Record<Name, number>) => Strategy,
  parameters = {} as Record<Name, Parameter>,
): StrategyEntry => ({ create, parameters });

/** Where Knuth et al. try several values, the default is the one with the least delay at their 50 s budget. */
const STRATEGIES: Record<Kind, ReadonlyMap<string, StrategyEntry>> = {
  documents: new Map([
    ['age', entry(() => byFeature(ageOf))],
    ['smallest-first', entry(smallestFirst)],
    ['biggest-first', entry(biggestFirst)],
    ['pagerank', entry(pageRank, { damping: [0.85, 0, 1] })],
    ['change-ratio', entry(changeRatio)],
    ['change-rate-jaccard', entry(() => lastDistance(jaccard))],
    ['change-rate-dice', entry(() => lastDistance(dice))],
    ['dynamics-jaccard', entry(() => dynamics(jaccard))],
    ['dynamics-dice', entry(() => dynamics(dice))],
    ['aacp', entry(aacp, { halfLife: [4, 0.1, 1e6], sets: [0.5, 0, 1] })],
    ['adaptive', entry(adaptiveForDocuments)],
  ]),
  queries: new Map([
    ['round-robin', entry(() => byFeature(ageOf))],
    ['shortest-job-first', entry(shortestJobFirst, { decay: [1, 0, 100] })],
    ['longest-job-first', entry(longestJobFirst, { decay: [1, 0, 100] })],
    ['change-rate', entry(changeRate, { decay: [0, 0, 100] })],
    ['dynamics-jaccard', entry(dynamicsJaccard, { decay: [1, 0, 100] })],
    ['ttl', entry(ttl, { max: [32, 1, 1e6] })],
    ['ttl-reset', entry(ttlReset, { max: [32, 1, 1e6] })],
    ['adaptive', entry(adaptiveForQueries)],
  ]),
};

export const strategyNames = (kind: Kind): string[] => [...STRATEGIES[kind].keys()];

const strategyError = (message: string): UsageError => new UsageError('strategy-unknown', message);

function valuesOf(name: string, { parameters }: StrategyEntry, settings: readonly string[]): Record<string, number> {
  const known = new Map(Object.entries(parameters));
  const values = Object.fromEntries([...known].map(([key, [defaultValue]]) => [key, defaultValue]));
  for (const setting of settings) {
    const [, key = '', text = ''] = /^([^=]*)=?(.*)$/s.exec(setting) ?? [];
    const parameter = known.get(key);
    if (!parameter) {
      const available =
        known.size === 0
          ? 'none'
          : [...known].map(([other, [defaultValue]]) => `${other}=${defaultValue}`).join(' and ');
      throw strategyError(`The strategy ${name} has no parameter "${key}". It has ${available}.`);
    }
    const [defaultValue, min, max] = parameter;
    const value = text.trim() === '' ? NaN : Number(text);
    if (!(value >= min && value <= max)) {
      throw strategyError(
        `In ${name}:${setting}, give a number from ${min} to ${max}, as in ${name}:${key}=${defaultValue}.`,
      );
    }
    values[key] = value;
  }
  return values;
}

/** A spelling is a name, and any parameters after colons: `aacp:halfLife=8:sets=0`. */
export function strategyOf(kind: Kind, spelling: string): Strategy {
  const [name = '', ...settings] = spelling.split(':');
  const found = STRATEGIES[kind].get(name);
  if (found) return found.create(valuesOf(name, found, settings));
  const problem =
    name === CLAIRVOYANT
      ? `${CLAIRVOYANT} exists only in a simulation, and has no parameters`
      : `"${name}" is not a strategy for ${kind}`;
  throw strategyError(`${problem}. Choose from: ${strategyNames(kind).join(', ')}.`);
}
