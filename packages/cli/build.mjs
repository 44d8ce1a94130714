// Bundles the workspace packages into dist/. Dependencies stay outside, and what is imported lazily stays lazy.
import { build } from 'esbuild';
import { readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const { dependencies, version } = JSON.parse(readFileSync(inProject('package.json'), 'utf8'));
const external = Object.keys(dependencies);

const ENTRY_POINTS = {
  sluice: 'packages/cli/src/main.ts',
  index: 'packages/cli/src/index.ts',
  // The service starts these by their names, beside whichever chunk it is in.
  'service-writer': 'packages/service/src/writer/main.ts',
  'service-queries': 'packages/service/src/queries/main.ts',
  'reading-thread': 'packages/changesets/src/thread/main.ts',
};

if (!process.argv.includes('--no-types')) rmSync(inProject('dist'), { recursive: true, force: true });

await build({
  entryPoints: Object.entries(ENTRY_POINTS).map(([out, source]) => ({ out, in: inProject(source) })),
  outdir: inProject('dist'),
  absWorkingDir: inProject('.'),
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  external,
  define: { SLUICE_VERSION: JSON.stringify(version) },
});

if (!process.argv.includes('--no-types')) {
  const { rollup } = await import('rollup');
  const { dts } = await import('rollup-plugin-dts');
  const workspaces = {
    name: 'workspaces',
    resolveId: (name) => (name.startsWith('@sluice/') ? inProject(`packages/${name.slice(8)}/src/index.ts`) : null),
  };
  const types = await rollup({
    input: inProject(ENTRY_POINTS.index),
    external: (name) => name.startsWith('node:') || external.includes(name),
    plugins: [workspaces, dts({ respectExternal: true, tsconfig: inProject('tsconfig.json') })],
  });
  await types.write({ file: inProject('dist/index.d.ts') });
}
