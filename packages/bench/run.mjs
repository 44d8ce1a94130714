// Bundles the benchmarks into .cache/bench/bin, and runs them from the project's root.
import { build } from 'esbuild';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('../..', import.meta.url)));
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

await build({
  entryPoints: ['packages/bench/src/main.ts', 'packages/bench/src/programs/*.ts'],
  entryNames: '[name]',
  outdir: '.cache/bench/bin',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  external: Object.keys(dependencies),
});

await import('../../.cache/bench/bin/main.js');
