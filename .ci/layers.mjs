// Checks how the source is put together. Run it from the project's root:
//
//   node .ci/layers.mjs [--fix] [PACKAGE...]
//
// - A package imports only from the layers before it, and only through their entry points.
// - No files import each other in a circle, and no folders of a package do.
// - Each package.json, and its entry in the lock file, names exactly what the package imports. --fix writes those lists.
import { readdirSync } from 'node:fs';
import { join, relative } from 'node:path/posix';
import { parseArgs } from 'node:util';
import { fileCircles, folderCircles } from './layers/circles.mjs';
import { manifestFaults, writeManifests } from './layers/manifests.mjs';
import { entryPointsOf, readPackage } from './layers/sources.mjs';

const PRODUCT_LAYERS = [
  'base',
  'charts',
  'rdf',
  'http',
  'kafka',
  'store',
  'interests',
  'changesets',
  'evaluator',
  'propagator',
  'observatory',
  'polling',
  'engine',
  'service',
  'cluster',
  'generators',
  'console',
  'cli',
];

/** The benchmarks are no part of the product. They may import any layer, and the tests' support code. */
const BENCH = 'bench';
const LAYERS = [...PRODUCT_LAYERS, BENCH];

const isInside = (folder, path) => !relative(folder, path).startsWith('..');

function importFault(name, file, { specifier, path, library }) {
  if (path) {
    const isTestSupport = (file.isTest || name === BENCH) && isInside('test', path);
    const isExample = path.endsWith('.rq');
    return isInside(join('packages', name), path) || isTestSupport || isExample ? undefined : 'leaves its package';
  }
  if (!library.startsWith('@sluice/')) return undefined;
  const other = library.slice('@sluice/'.length);
  if (other === BENCH) return 'is no part of the product';
  if (!existing.includes(other)) return 'is not a package';
  if (!LAYERS.slice(0, LAYERS.indexOf(name)).includes(other)) return `is not a layer before ${name}`;
  return `.${specifier.slice(library.length)}` in entryPointsOf(other) ? undefined : 'is not an entry point';
}

function layerFaults({ name, files }) {
  if (!LAYERS.includes(name)) return [`packages/${name} has no place among the layers`];
  return files.flatMap((file) =>
    file.imports.flatMap((imported) => {
      const fault = importFault(name, file, imported);
      return fault ? `${file.path}: '${imported.specifier}' ${fault}` : [];
    }),
  );
}

const { values, positionals } = parseArgs({ options: { fix: { type: 'boolean' } }, allowPositionals: true });
const existing = readdirSync('packages');
const unknown = positionals.find((name) => !existing.includes(name));
if (unknown) {
  console.error(`There is no package ${unknown}. The packages are ${existing.join(', ')}.`);
  process.exit(2);
}

const packages = (positionals.length > 0 ? positionals : existing).map(readPackage);
if (values.fix) writeManifests(packages);
const faults = [
  ...packages.flatMap(layerFaults),
  ...packages.flatMap(fileCircles),
  ...packages.flatMap(folderCircles),
  ...manifestFaults(packages),
];

console.log(faults.join('\n') || 'Imports go one way, and each package.json names them.');
process.exitCode = faults.length > 0 ? 1 : 0;
