// The iRap paper's Interest Evaluator: applies a source's edits to a cohort's kept triples, and works out how each
// replica changes. Start reading at `Evaluator.evaluate`.
//
// `triples/` reads and writes the kept triples. `network/` and `operators/` evaluate rules incrementally.
// `expressions/`, `builtins/` and `comunica/` evaluate SPARQL expressions. `reevaluation/` computes the views that have
// no rules. `source/` finds at an endpoint the triples that source mode does not keep.
export { coverageOf, mayBeKeptBy } from './coverage.ts';
export { type Diagnosis, createDiagnoser } from './diagnosis.ts';
export { EDITS_IN_MEMORY, Evaluator, type Guard, type EvaluateOptions, shapesOf } from './evaluator.ts';
export type { NearMiss, NearMisses } from './near-misses.ts';
export { type BatchedEdit, weightOf } from './triples/pending-edits.ts';
export { patternMatcherOf, potentialOf, unmatchedPatternsOf } from './potential.ts';
export * from './source/index.ts';
