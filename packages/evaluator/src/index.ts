export { type Diagnosis, diagnostician } from './diagnosis.ts';
export { EDITS_IN_MEMORY, Evaluator, shapesOf } from './evaluator.ts';
export { weightOf } from './pending-edits.ts';
export { potentialOf, unmatchedPatternsOf } from './potential.ts';
