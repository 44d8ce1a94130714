// The generator only: the benchmarks have their own entry point, main.ts.
export { generateFeed, publishChangeset, writeDump } from './generator/files.ts';
export { FOOTBALL } from './generator/football.ts';
export { GeneratedSource, type SourceOptions } from './generator/source.ts';
export { generatedSnapshots } from './generator/snapshots.ts';
export { generatedTrace } from './generator/traces.ts';
