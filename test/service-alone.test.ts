import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sluice } from './support/command.ts';
import { writeFiles } from './support/scratch.ts';
import { at, eventually, runCommand, smallSource } from './support/service.ts';

/** Has V8 write down every script that any thread has loaded. */
const coverageIn = (folder: string) => ({ NODE_V8_COVERAGE: join(folder, 'coverage') });

function loadedIn(folder: string): string[] {
  const reports = readdirSync(join(folder, 'coverage')).map((name) => join(folder, 'coverage', name));
  return reports.flatMap((path) => JSON.parse(readFileSync(path, 'utf8')).result.map(({ url }) => url));
}

test.each([
  ['feed', false],
  // This address lacks a topic, so it is never dialled.
  ['kafka://127.0.0.1', true],
])("a replay of %s loads Kafka's client: %s", async (changesets, isLoaded) => {
  const { folder } = smallSource();
  await sluice(`replay --interest teams.rq --changesets ${changesets}`, { cwd: folder, env: coverageIn(folder) });
  expect(loadedIn(folder).some((url) => url.includes('platformatic'))).toBe(isLoaded);
});

test('one machine loads neither the Kafka client nor the code of a cluster', async () => {
  const { folder, configuration } = smallSource();
  writeFiles(folder, { 'sluice.yaml': JSON.stringify(configuration()) });
  const service = await runCommand(folder, { env: coverageIn(folder) });
  await eventually(() => service.status()).toMatchObject(at('000003'));
  await service.end('SIGTERM');

  const urls = loadedIn(folder);
  expect(urls.join()).toContain('service-writer.js');
  expect(urls.filter((url) => url.includes('platformatic'))).toEqual([]);
  const bundled = urls.filter((url) => /^file:(?!.*node_modules).*\.js$/.test(url));
  const code = bundled.map((url) => readFileSync(new URL(url), 'utf8')).join();
  expect(code.includes('// packages/service/src/writer/writer.ts')).toBe(true);
  expect(code.match(/\/\/ packages\/cluster\/.*/g)).toBeNull();
});

const STORE = { update: 'http://127.0.0.1:1/ds/update' };

test.each([
  [{ sources: { pages: { documents: ['http://127.0.0.1:1/'] } }, subscriptions: {} }, '"pages" is polled'],
  [{ targets: { store: { ...STORE, position: false } } }, 'needs the position'],
  [{ targets: { one: STORE, other: STORE } }, 'are one store'],
])('a cluster refuses what works on one machine only: %#', async (keys, message) => {
  const { folder, configuration } = smallSource();
  const cluster = { kafka: '127.0.0.1:1', checkpoints: 'shared' };
  writeFiles(folder, { 'sluice.yaml': JSON.stringify(configuration({ cluster, ...keys })) });
  expect(await sluice('run', { cwd: folder })).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
});
