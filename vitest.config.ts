import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

const UNIT = 'packages/*/src/**/*.test.ts';
const END_TO_END = 'test/*.test.ts';

// `npm test` must stay under four minutes on two cores. It has all unit tests but these, which take many seconds each.
const LONG_UNIT = [
  'packages/bench/src/**/*.test.ts',
  'packages/changesets/src/**/dbpedia-live/{feed,history,publisher}.test.ts',
  'packages/changesets/src/**/wikidata/{feed,listening}.test.ts',
  'packages/interests/src/**/unsupported.test.ts',
  'packages/propagator/src/**/{other-stores,sparql-target}.test.ts',
  'packages/rdf/src/**/{bunzip2,data-files,decompress,spellings,syntaxes}.test.ts',
];

// Of the end-to-end tests, it has only these. `npm run test:long` has all the rest.
const QUICK_END_TO_END = [
  'test/{docs,examples,layers,library,replay,simulate}.test.ts',
  'test/{exactness,exactness-cases}.test.ts',
  'test/{service-access,service-alone}.test.ts',
];

/** Starts the end-to-end tests first. They take longest, and one that started last would leave the other cores idle. */
class EndToEndFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const isUnit = ({ moduleId }: TestSpecification) => Number(/\/packages\/[^/]+\/src\//.test(moduleId));
    return (await super.sort(files)).sort((a, b) => isUnit(a) - isUnit(b));
  }
}

const project = (name: string, options: object) => ({
  test: { name, testTimeout: 120_000, hookTimeout: 300_000, ...options },
});

/** These start real servers, which are installed on first use. */
const withServers = (name: string) => project(name, { include: [`test/${name}/*.test.ts`], fileParallelism: false });

export default defineConfig({
  test: {
    // On two cores, Vitest would use only one.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    sequence: { sequencer: EndToEndFirst },
    projects: [
      project('default', { include: [UNIT, ...QUICK_END_TO_END], exclude: LONG_UNIT }),
      project('long', { include: [END_TO_END, ...LONG_UNIT], exclude: QUICK_END_TO_END }),
      withServers('stores'),
      withServers('cluster'),
      withServers('console'),
    ],
  },
});
