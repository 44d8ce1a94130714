// Polled SPARQL queries: running them at an endpoint, and comparing each result with the last.
export { QueryEndpoint } from './endpoint.ts';
export { type Outline, outlineOf } from './outline.ts';
export { PollableQueries } from './pollable-queries.ts';
export { bindingsOf, type CachedResult } from './results.ts';
