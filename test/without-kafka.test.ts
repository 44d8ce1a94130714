import { expect, test } from 'vitest';
import { sluice } from './support/command.ts';
import { writeFiles } from './support/scratch.ts';
import { eventually, runCommand, smallSource } from './support/service.ts';

/** In every thread, the client is as good as not installed. */
const FORBIDDING = {
  'hooks.mjs': `export function resolve(name, context, next) {
    if (name.includes('@platformatic/kafka')) throw new Error('The Kafka client was asked for');
    return next(name, context);
  }`,
  'forbid.cjs': `require('node:module').register('./hooks.mjs', require('node:url').pathToFileURL(__filename));`,
};

test("Kafka's client is loaded only for a topic", async () => {
  const { folder: cwd, configuration } = smallSource(FORBIDDING);
  writeFiles(cwd, { 'sluice.yaml': JSON.stringify(configuration()) });
  const env = { NODE_OPTIONS: `--require ${cwd}/forbid.cjs` };
  expect(await sluice('replay --interest teams.rq --changesets feed', { cwd, env })).toMatchObject({ status: 0 });
  const service = await runCommand(cwd, { env });
  await eventually(service.status).toMatchObject({ position: '000003' });
  expect(await service.end('SIGTERM')).toEqual({ status: 0, output: expect.not.stringContaining('Kafka client') });

  // The hook does bite, even in the service's writer. This address lacks a topic, so it is never dialled.
  const changesets = 'kafka://127.0.0.1';
  writeFiles(cwd, {
    'sluice.yaml': JSON.stringify(configuration({ state: 'other', sources: { small: { changesets } } })),
  });
  const other = await runCommand(cwd, { env });
  await eventually(other.status).toMatchObject({ error: expect.stringContaining('The Kafka client was asked for') });
});
