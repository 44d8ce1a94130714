export { type Commit, Evaluation, type Observer } from './evaluation.ts';
export { potentialTriples, triplesOf } from './triples.ts';
