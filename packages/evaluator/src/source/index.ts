// Source mode: a cohort keeps only the triples that its replicas need, and asks the source's endpoint for the others.
//
//   needed-bodies     which triples those are
//   source-assertion  finds them for the edits of a transaction, and for the pages of a first fetch
//   routes, seeds     its plans, made once for each interest
//   exploration       follows a route: `search` finds values by joins at the endpoint, `descent` fetches the triples
//   replacements      when a look-up can be spared
//   retention         when a triple that is in no replica can go
export { endsOf, type Link, linksIn, type PathStep, treeOf } from './links.ts';
export { needOfLocalTriples } from './needed-bodies.ts';
export { FormerTriples } from './replacements.ts';
export { replicaSizeOver } from './sample.ts';
export { type RowCounter, keptJoinsOf, type Seed, type SeedPlan } from './seeds.ts';
export { type JoinResult, resultOf, type Filter, isJoinDeclined, type Join, type SourceView } from './source-view.ts';
export { SourceAssertion } from './source-assertion.ts';
