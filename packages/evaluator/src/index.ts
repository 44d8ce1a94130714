export { type Diagnosis, diagnostician } from './diagnosis.ts';
export {
  type BatchedEdit,
  EDITS_IN_MEMORY,
  Evaluator,
  type Guard,
  type EvaluateOptions,
  shapesOf,
} from './evaluator.ts';
export type { NearMiss, NearMisses } from './near-misses.ts';
export { weightOf } from './pending-edits.ts';
export { patternMatcherOf, potentialOf, unmatchedPatternsOf } from './potential.ts';
export * from './source/index.ts';
