import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { inProject } from './support/command.ts';
import { scratch } from './support/scratch.ts';

const ROOT = {
  dependencies: { zod: '^4.0.0', yaml: '^2.0.0' },
  devDependencies: { preact: '^11.0.0' },
  optionalDependencies: { 'sqlite-13': 'npm:better-sqlite3@^13.0.0' },
};

/** A project with the given files below `packages/`. A package without a package.json gets one with no dependencies. */
function project(files: Record<string, string>) {
  const tree = {
    'package.json': JSON.stringify(ROOT),
    'package-lock.json': JSON.stringify({ packages: { '': ROOT, 'packages/gone': { name: '@sluice/gone' } } }),
  };
  for (const [path, text] of Object.entries(files)) {
    const [name] = path.split('/');
    tree[`packages/${name}/package.json`] ??= JSON.stringify({ name: `@sluice/${name}`, exports: './src/index.ts' });
    tree[`packages/${path}`] = text;
  }
  const cwd = scratch(tree);
  return {
    read: (path: string) => JSON.parse(readFileSync(join(cwd, path), 'utf8')),
    check(...args: string[]) {
      const { status, stdout } = spawnSync(process.execPath, [inProject('.ci/layers.mjs'), ...args], { cwd });
      return { status, faults: String(stdout).match(/^\S.*/gm) };
    },
  };
}

test('each broken rule is reported, for all packages or for the named ones', () => {
  const { check } = project({
    'base/src/index.ts': `import '@sluice/store'; import '../../store/src/index.ts'; import 'left-pad';`,
    'bench/src/index.ts': `import '@sluice/cli'; import '../../../test/support/server.ts';`,
    'cli/src/index.ts': `await import('@sluice/bench'); import '@sluice/store/src/a.ts'; import '@sluice/engine';`,
    'extra/src/index.ts': '',
    'store/src/a.ts': `import type { B } from './b.ts';`,
    'store/src/b.ts': `export const load = () => import('./c.ts');`,
    'store/src/c.ts': `export type A = import('./a.ts').A;`,
    'http/src/left/deep/one.ts': `import '../../right/two.ts';`,
    'http/src/right/two.ts': `export * from '../left/three.ts';`,
    'http/src/left/three.ts': '',
    'kafka/src/client.ts': `import './wire/frames.ts';`,
    'kafka/src/wire/frames.ts': `import '../types.ts';`,
    'kafka/src/types.ts': '',
  });
  const circleOfFiles = 'packages/store/src: files import each other: a.ts -> b.ts -> c.ts -> a.ts';

  expect(check('--fix')).toEqual({
    status: 1,
    faults: [
      `packages/base/src/index.ts: '@sluice/store' is not a layer before base`,
      `packages/base/src/index.ts: '../../store/src/index.ts' leaves its package`,
      `packages/cli/src/index.ts: '@sluice/bench' is no part of the product`,
      `packages/cli/src/index.ts: '@sluice/store/src/a.ts' is not an entry point`,
      `packages/cli/src/index.ts: '@sluice/engine' is not a package`,
      'packages/extra has no place among the layers',
      circleOfFiles,
      'packages/http/src: folders import each other: left/ -> right/ -> left/',
      'packages/kafka/src: folders import each other: ./ -> wire/ -> ./',
      'packages/base/src imports left-pad, which the root package.json lacks',
    ],
  });
  expect(check('store', 'bench')).toEqual({ status: 1, faults: [circleOfFiles] });
});

test('--fix writes what the source imports into package.json and the lock file', () => {
  const { check, read } = project({
    'base/src/index.ts': `export * from './files/read.ts';`,
    'base/src/errors.ts': '// import "yaml";',
    'base/src/errors.test.ts': `import 'yaml'; import './files/read.ts'; import '../../../test/support/a.ts';`,
    'base/src/files/read.ts': `import 'node:fs'; import '../errors.ts';`,
    'store/package.json': JSON.stringify({ name: '@sluice/store', dependencies: { yaml: '*', zod: '^4.0.0' } }),
    'store/src/index.ts': `import '@sluice/base'; import type { Z } from 'zod/mini'; import 'preact';
      const load = createRequire(import.meta.url); load('sqlite-13');`,
  });

  const before = check();
  expect(before.status).toBe(1);
  expect(before.faults).toEqual(
    expect.arrayContaining([
      'packages/store/package.json: dependencies should have "@sluice/base": "*"',
      'packages/store/package.json: dependencies should have "zod": "*"',
      'packages/store/package.json: dependencies should not have "yaml"',
      'package-lock.json: packages/store is out of date',
      'package-lock.json: packages/gone no longer exists',
    ]),
  );

  expect(check('--fix').status).toBe(0);
  const store = {
    name: '@sluice/store',
    dependencies: { '@sluice/base': '*', zod: '*' },
    devDependencies: { preact: '*' },
    optionalDependencies: { 'sqlite-13': 'npm:better-sqlite3@*' },
  };
  expect(read('packages/store/package.json')).toEqual(store);
  expect(read('package-lock.json').packages).toEqual({
    '': ROOT,
    'node_modules/@sluice/base': { resolved: 'packages/base', link: true },
    'node_modules/@sluice/store': { resolved: 'packages/store', link: true },
    'packages/base': { name: '@sluice/base' },
    'packages/store': store,
  });
});
