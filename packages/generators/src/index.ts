// Seeded generators of invented data: a dump and changesets shaped like DBpedia Live for `sluice demo`, and histories of
// documents and query results for `sluice simulate`. The tests and the benchmarks use them too.
export { BROAD_CLASS, CLASSES } from './classes.ts';
export {
  feedIn,
  type GeneratedFeed,
  generateFeed,
  type ChangesetToPublish,
  publishChangeset,
  writeDump,
} from './files.ts';
export { FOOTBALL } from './football.ts';
export { logNormal } from './change-processes.ts';
export { mix, Random } from './random.ts';
export { generatedSnapshots } from './snapshots.ts';
export { GeneratedSource, type SourceOptions } from './source.ts';
export { generatedTrace } from './traces.ts';
export * as vocabulary from './vocabulary.ts';
export { properName } from './words.ts';
