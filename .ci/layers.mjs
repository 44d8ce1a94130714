// A package imports only from packages above it in this list, and only through their entry points.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';

const LAYERS = [
  'base',
  'charts',
  'rdf',
  'http',
  'store',
  'interests',
  'changesets',
  'evaluator',
  'propagator',
  'observatory',
  'polling',
  'engine',
  'service',
  'console',
  'generators',
  'cli',
  // Not part of the product. It comes last, so that no other package may import it.
  'bench',
];

function faultOf(name, file, specifier) {
  if (specifier.startsWith('.')) {
    const target = join(dirname(file), specifier);
    const inPackage = !relative(join('packages', name), target).startsWith('..');
    const isTestSupport = (file.endsWith('.test.ts') || name === 'bench') && !relative('test', target).startsWith('..');
    const isExample = target.endsWith('.rq');
    return inPackage || isTestSupport || isExample ? undefined : 'leaves its package';
  }
  const [scope, other, ...deeper] = specifier.split('/');
  if (scope !== '@sluice') return undefined;
  if (!LAYERS.slice(0, LAYERS.indexOf(name)).includes(other)) return 'is not a layer above';
  // What the console shares with a package that needs Node has an entry point of its own.
  const { exports } = JSON.parse(readFileSync(join('packages', other, 'package.json'), 'utf8'));
  return deeper.length === 0 || exports[['.', ...deeper].join('/')] ? undefined : 'bypasses the index';
}

const faults = [];
for (const name of readdirSync('packages')) {
  if (!LAYERS.includes(name)) faults.push(`packages/${name} has no place among the layers`);
  const folder = join('packages', name, 'src');
  for (const entry of readdirSync(folder, { recursive: true }).filter((path) => /\.tsx?$/.test(path))) {
    const file = join(folder, entry);
    for (const { fileName } of ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles) {
      const fault = faultOf(name, file, fileName);
      if (fault) faults.push(`${file}: '${fileName}' ${fault}`);
    }
  }
}

console.log(faults.join('\n') || `The ${LAYERS.length} layers depend one way.`);
process.exitCode = faults.length > 0 ? 1 : 0;
