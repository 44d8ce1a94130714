import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { inProject } from '../../../../test/support/command.ts';
import { withKeysForFlags } from './wording.ts';

test('advice names keys where it named flags', () => {
  expect(withKeysForFlags('Check --target, or give the query URL with --target-query.')).toBe(
    'Check "update", or give the query URL with "query".',
  );
  expect(withKeysForFlags('Check --after, or use a new --state folder')).toBe(
    'Check "after", or use a new "state" folder',
  );
});

test('names of files, and flags of other commands, stay', () => {
  const message = 'feed--after/1.nt and --after.nt are missing. "sluice verify" deletes them with --prune.';
  expect(withKeysForFlags(message)).toBe(message);
});

/** The flags that messages below the service may name without an entry in the table, each with the files that may. */
const UNTRANSLATED: Record<string, RegExp> = {
  // Only a replay has an end position, a strict mode, or a choice of following, so the service never gets these errors.
  '--until': /^(changesets\/src\/feed|engine\/src\/checks\/start)\.ts$/,
  '--strict': /\/(line-reader|synchronization)\.ts$/,
  '--follow': /^engine\/src\/replay\//,
  '--source': /^engine\/src\/replay\//,
  // These are the errors of `sluice publish` and `sluice diff`.
  '--kafka': /^changesets\/src\/publish\//,
  '--topic': /^changesets\/src\/publish\//,
  '--out': /^changesets\/src\/releases\/diff\.ts$/,
  '--out-initial': /^changesets\/src\/releases\/diff\.ts$/,
  // The service shows these as they are, since the message names their program: `sluice verify`, Fuseki and zstd.
  '--repair': /\/sparql-target\.ts$/,
  '--prune': /\/sparql-target\.ts$/,
  '--update': /\/store-errors\.ts$/,
  '--long': /\/zstd\.ts$/,
};

/** The service's dependencies in the workspace, direct or not. */
function packagesBelow(name: string): string[] {
  const { dependencies = {} } = JSON.parse(readFileSync(inProject(`packages/${name}/package.json`), 'utf8'));
  const direct = Object.keys(dependencies).flatMap((one) => /^@sluice\/(.*)/.exec(one)?.[1] ?? []);
  return [...new Set([...direct, ...direct.flatMap(packagesBelow)])];
}

/** The flags that are left in a source file's messages once the service has reworded them. */
function flagsLeftIn(source: string): string[] {
  const text = source
    .replace(/\/\*[^]*?\*\/|^\s*\/\/.*/gm, '')
    // A command in quotes is meant to be typed as it is.
    .replace(/"(sluice|replay) [^"\n]*"/g, '')
    .replace(/--literals \$\{\w+\}/g, '--literals value')
    .replace(/['`]|";$/gm, ' ');
  // This leaves out decrements, and the variables of CSS.
  return withKeysForFlags(text).match(/(?<=\s|\()(?<!var\(|[|&{] )--[a-z][a-z-]*/g) ?? [];
}

test('every flag that a message below the service names is reworded, or is known not to need it', () => {
  const left = packagesBelow('service').flatMap((name) =>
    readdirSync(inProject(`packages/${name}/src`), { recursive: true, encoding: 'utf8' })
      .filter((file) => /(?<!\.test)\.ts$/.test(file))
      .map((file) => `${name}/src/${file}`)
      .flatMap((file) =>
        flagsLeftIn(readFileSync(inProject(`packages/${file}`), 'utf8')).map((flag) => ({ flag, file })),
      ),
  );
  expect(left.filter(({ flag, file }) => !UNTRANSLATED[flag]?.test(file))).toEqual([]);
  expect(new Set(left.map(({ flag }) => flag))).toEqual(new Set(Object.keys(UNTRANSLATED)));
});
