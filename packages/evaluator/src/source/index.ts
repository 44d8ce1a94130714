// Source mode: a cohort keeps only the triples that its replicas need, and asks the source's endpoint for the others.
// `SourceAssertion` is the entry. It sends `Join`s to a `SourceView`, which the engine implements.
//
// `needed-bodies` says which triples are needed, and `needed-triples` when one no longer is. `fetch-plans` and `seeds`
// plan how to fetch them, once for each interest. `match-fetcher` runs a plan: `search` finds values by joins at the
// endpoint, and `descent` fetches the triples. `replacements` says when a look-up can be skipped.
export { endsOf, type Link, linksIn, treeOf } from './links.ts';
export { whyNotSourceMode } from './needed-bodies.ts';
export { FormerTriples } from './replacements.ts';
export { replicaSizeOver } from './sample.ts';
export { type RowCounter, keptJoinsOf, type Seed, type SeedPlan } from './seeds.ts';
export { type JoinResult, resultOf, type Filter, isJoinDeclined, type Join, type SourceView } from './source-view.ts';
export { SourceAssertion } from './source-assertion.ts';
