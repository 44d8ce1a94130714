import { UsageError } from '@sluice/rdf';

/** Far above real interests, and low enough that planning one stays quick. */
export const LIMITS = {
  characters: 4_000_000,
  depth: 40,
  triplePatterns: 200,
  /** Operators, filters and groups. The lists of VALUES and IN do not count. */
  operators: 1000,
  /** Ways to match, which UNION, OPTIONAL and alternative paths multiply. */
  cases: 1024,
} as const;

export const tooLarge = (what: string): UsageError =>
  new UsageError('interest-too-large', `The interest has ${what}. Split it into several interests.`);
