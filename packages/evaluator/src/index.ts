export { type Diagnosis, diagnostician } from './diagnosis.ts';
export { EDITS_IN_MEMORY, Evaluator, type Guard, type EvaluateOptions, shapesOf } from './evaluator.ts';
export type { NearMiss, NearMisses } from './near-misses.ts';
export { type BatchedEdit, weightOf } from './triples/pending-edits.ts';
export { patternMatcherOf, potentialOf, unmatchedPatternsOf } from './potential.ts';
export * from './source/index.ts';
