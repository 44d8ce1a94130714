// Bundles the workspace packages into dist/. Dependencies stay outside, and what is imported lazily stays lazy.
import { build } from 'esbuild';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { assembledCode } from './assembled-code.mjs';

const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const { dependencies, version } = JSON.parse(readFileSync(inProject('package.json'), 'utf8'));
const external = Object.keys(dependencies);

const ENTRY_POINTS = {
  sluice: 'packages/cli/src/main.ts',
  index: 'packages/cli/src/index.ts',
  // The service starts these by their names, beside whichever chunk it is in.
  'service-writer': 'packages/service/src/writer/main.ts',
  'cluster-writer': 'packages/cluster/src/writer/main.ts',
  'service-queries': 'packages/service/src/queries/main.ts',
  'reading-thread': 'packages/changesets/src/open/thread-main.ts',
  'bzip2-thread': 'packages/rdf/src/compression/bzip2/thread-main.ts',
};

function licenceOf(folder) {
  const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const file = readdirSync(folder).find((name) => /^licen[cs]e/i.test(name));
  if (!file) throw new Error(`${name} is bundled, and has no licence file to go with it.`);
  return `== ${name} ${version} ==\n\n${readFileSync(join(folder, file), 'utf8').trim()}\n`;
}

/** Writes a bundle, and beside it the licences of the libraries that went into it. */
async function bundle(folder, options) {
  const common = { absWorkingDir: inProject('.'), bundle: true, splitting: true, format: 'esm', metafile: true };
  const { metafile } = await build({ ...common, outdir: inProject(folder), ...options });
  const libraries = Object.keys(metafile.inputs).flatMap(
    (path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? [],
  );
  const licences = [...new Set(libraries)].sort().map((library) => licenceOf(inProject(library)));
  writeFileSync(inProject(`${folder}/licenses.txt`), licences.join('\n'));
  return metafile.outputs;
}

const buildProgram = () =>
  bundle('dist', {
    entryPoints: Object.entries(ENTRY_POINTS).map(([out, source]) => ({ out, in: inProject(source) })),
    platform: 'node',
    target: 'node20',
    external,
    plugins: [assembledCode],
    define: { SLUICE_VERSION: JSON.stringify(version) },
  });

/** The page names its entry points in braces. Each is replaced by a file that is named after its content. */
async function buildConsole() {
  const sourceOf = (name) => `packages/console/src/${name}`;
  const page = readFileSync(inProject(sourceOf('index.html')), 'utf8');
  const entry = /(?<=")\{([\w.]+)\}/g;
  const notice = '/*! The licences of the libraries and fonts in this bundle are in licenses.txt, beside it. */';
  const outputs = await bundle('dist/console', {
    entryPoints: [...page.matchAll(entry)].map(([, name]) => sourceOf(name)),
    entryNames: '[name]-[hash]',
    target: 'es2023',
    minify: true,
    loader: { '.rq': 'text', '.svg': 'copy', '.woff2': 'file' },
    banner: { js: notice, css: notice },
  });
  const addressOf = (name) => {
    // A file that is only copied does not count as an entry point.
    const isIt = ({ entryPoint, inputs }) => (entryPoint ?? Object.keys(inputs).join()) === sourceOf(name);
    return `console/${basename(Object.keys(outputs).find((path) => isIt(outputs[path])))}`;
  };
  writeFileSync(
    inProject('dist/console/index.html'),
    page.replace(entry, (_, name) => addressOf(name)),
  );
}

async function buildTypes() {
  const { rollup } = await import('rollup');
  const { dts } = await import('rollup-plugin-dts');
  const workspaces = {
    name: 'workspaces',
    resolveId: (name) => (name.startsWith('@sluice/') ? fileURLToPath(import.meta.resolve(name)) : null),
  };
  const types = await rollup({
    input: inProject(ENTRY_POINTS.index),
    external: (name) => name.startsWith('node:') || external.includes(name),
    plugins: [workspaces, dts({ respectExternal: true, tsconfig: inProject('tsconfig.json') })],
  });
  await types.write({ file: inProject('dist/index.d.ts') });
}

const withTypes = !process.argv.includes('--no-types');
if (withTypes) rmSync(inProject('dist'), { recursive: true, force: true });
await Promise.all([buildProgram(), buildConsole()]);
if (withTypes) await buildTypes();
