// Keeps each package.json, and its entries in the lock file, equal to what the package's source imports.
// The root package.json alone chooses versions, so a package asks for "*", in the same section as the root does.
import { existsSync, writeFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { readJson } from './sources.mjs';

const LOCK = 'package-lock.json';
const SECTIONS = ['dependencies', 'devDependencies', 'optionalDependencies'];

/** Libraries that no import names, since their WebAssembly is read from their files. */
const READ_AS_FILES = { rdf: ['xz-decompress', 'zstddec'] };

const manifestPath = ({ name }) => `packages/${name}/package.json`;
const writeJson = (path, value) => writeFileSync(path, `${JSON.stringify(value, null, 2)}\n`);
const inNpmOrder = (a, b) => a.localeCompare(b, 'en');

function librariesOf({ name, files }) {
  const imported = files.flatMap((file) => (file.isTest ? [] : file.imports.flatMap(({ library }) => library ?? [])));
  return [...new Set([...imported, ...(READ_AS_FILES[name] ?? [])])].sort(inNpmOrder);
}

/** The sections that a package.json should have, and the imported libraries that the root does not install. */
function dependenciesOf(pack, root) {
  const sections = {};
  const notInstalled = [];
  for (const library of librariesOf(pack)) {
    const section = library.startsWith('@sluice/') ? 'dependencies' : SECTIONS.find((key) => root[key]?.[library]);
    if (!section) {
      notInstalled.push(library);
      continue;
    }
    // With "*", an alias would name some other package of the registry.
    const range = root[section]?.[library];
    sections[section] ??= {};
    sections[section][library] = range?.startsWith('npm:') ? range.replace(/@[^@/]+$/, '@*') : '*';
  }
  const inOrder = SECTIONS.filter((key) => sections[key]).map((key) => [key, sections[key]]);
  return { sections: Object.fromEntries(inOrder), notInstalled };
}

const lockEntriesOf = ({ name }, sections) => ({
  [`node_modules/@sluice/${name}`]: { resolved: `packages/${name}`, link: true },
  [`packages/${name}`]: { name: `@sluice/${name}`, ...sections },
});

/** The keys in the lock file of packages that no longer exist. */
const staleKeysOf = (lock) =>
  Object.keys(lock.packages).filter((key) => {
    const [, name] = /^(?:packages|node_modules\/@sluice)\/([^/]+)$/.exec(key) ?? [];
    return name && !existsSync(manifestPath({ name }));
  });

function sectionFaults(section, actual = {}, expected = {}) {
  const missing = Object.keys(expected).filter((library) => actual[library] !== expected[library]);
  const unused = Object.keys(actual).filter((library) => !expected[library]);
  return [
    ...missing.map((library) => `${section} should have "${library}": "${expected[library]}"`),
    ...unused.map((library) => `${section} should not have "${library}"`),
  ];
}

export function manifestFaults(packages) {
  const root = readJson('package.json');
  const lock = readJson(LOCK);
  const faults = [];
  const fixable = staleKeysOf(lock).map((key) => `${LOCK}: ${key} no longer exists`);
  for (const pack of packages) {
    const { sections, notInstalled } = dependenciesOf(pack, root);
    const manifest = readJson(manifestPath(pack));
    faults.push(...notInstalled.map((name) => `${pack.folder} imports ${name}, which the root package.json lacks`));
    const differences = SECTIONS.flatMap((key) => sectionFaults(key, manifest[key], sections[key]));
    fixable.push(...differences.map((difference) => `${manifestPath(pack)}: ${difference}`));
    for (const [key, entry] of Object.entries(lockEntriesOf(pack, sections))) {
      if (!isDeepStrictEqual(lock.packages[key], entry)) fixable.push(`${LOCK}: ${key} is out of date`);
    }
  }
  if (fixable.length > 0) faults.push(...fixable, 'To write the lists of dependencies: node .ci/layers.mjs --fix');
  return faults;
}

export function writeManifests(packages) {
  const root = readJson('package.json');
  const lock = readJson(LOCK);
  const entries = new Map(Object.entries(lock.packages));
  for (const key of staleKeysOf(lock)) entries.delete(key);
  for (const pack of packages) {
    const { sections } = dependenciesOf(pack, root);
    const otherFields = Object.entries(readJson(manifestPath(pack))).filter(([key]) => !SECTIONS.includes(key));
    writeJson(manifestPath(pack), { ...Object.fromEntries(otherFields), ...sections });
    for (const [key, entry] of Object.entries(lockEntriesOf(pack, sections))) entries.set(key, entry);
  }
  const updated = Object.fromEntries([...entries].sort(([a], [b]) => inNpmOrder(a, b)));
  // A lock file that is newer than node_modules makes `npm test` install again.
  if (!isDeepStrictEqual(updated, lock.packages)) writeJson(LOCK, { ...lock, packages: updated });
}
