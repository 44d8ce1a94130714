// The iRap paper's Interest Manager: turns the text of a SPARQL query into a checked `Plan`, which the evaluator runs.
// It reads no data. Start reading at the constructor of `Interest`.
//
// `syntax/` parses and validates the text, with the prefixes of `prefixes/`. `wikidata/` rewrites Wikidata's
// extensions. `planning/` translates the syntax tree to algebra, and that to rules. The files here explain a plan to
// people, and prepare a query for the embedded store (store-query.ts).
export { atomsOf, constantsOf } from './constants.ts';
export { formatKeptPattern, ruleGroupsOf } from './explanation.ts';
export type { Expression } from './planning/expression.ts';
export { Interest } from './interest.ts';
export { LIMITS } from './syntax/limits.ts';
export * from './planning/plan.ts';
export { digestOf } from './planning/planner.ts';
export { explainSyntaxError } from './query-errors.ts';
export type * from './query-structure.ts';
export { regExpOf } from './syntax/regular-expressions.ts';
export { asStandardSparql, type StoreQuery, storeQueryOf } from './store-query.ts';
export { parseSparql } from './syntax/parser.ts';
export { widePatternsOf } from './wide-patterns.ts';
