import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sluice } from './support/command.ts';
import { serve } from './support/http-server.ts';
import { scratch } from './support/scratch.ts';
import { eventually, runCommand, serveBuilt, smallSource } from './support/service.ts';
import { query, workplace } from './support/small-feed.ts';

const yaml = (listen: string | number) => `listen: ${listen}
sources: { small: { changesets: feed, poll: "* * * * * *", settle: 0 } }
subscriptions: { teams: { source: small, interest: teams.rq } }`;

test('the demo serves a feed that keeps changing', async () => {
  const demo = await runCommand(scratch(), { args: 'demo --serve --listen 0' });
  await eventually(() => demo.status('football')).toMatchObject({ state: 'following' });
  const { position, replica } = await demo.status('football');
  expect(replica).toBeGreaterThan(100);
  await eventually(async () => (await demo.status('football')).position).not.toBe(position);
  expect(await demo.end('SIGINT')).toMatchObject({ status: 0 });
});

test('run says what keeps it from starting', async () => {
  const taken = await serve((_, response) => response.end());
  const { run } = workplace({
    'taken.yaml': yaml(new URL(taken.url).host),
  });
  const failure = (status: number, words: string) => ({ status, stderr: expect.stringContaining(words) });
  expect(await run('run')).toMatchObject(failure(2, 'Cannot read sluice.yaml'));
  expect(await run('run taken.yaml')).toMatchObject(failure(1, 'the address is in use'));
});

test('a backup that fails leaves its folder empty, for the next try', async () => {
  const { folder, configuration } = smallSource();
  await (await serveBuilt(configuration())).close();
  const database = join(folder, 'state/sluice.db');
  const bytes = readFileSync(database);
  // The third page is that of a table: the state opens, and cannot be copied.
  const page = bytes.readUInt16BE(16);
  writeFileSync(database, bytes.fill(0xff, 2 * page, 3 * page));
  expect(await sluice('backup copy --state state', { cwd: folder })).toMatchObject({ status: 1 });
  expect(readdirSync(join(folder, 'copy'))).toEqual([]);
});

test('an interest that uses up the memory is suspended, and the service goes on', async () => {
  const { folder, publish } = smallSource({
    'sluice.yaml': `${yaml(0)}\nlimits: { sharedEvaluation: 50ms, evaluation: 10m }`,
  });
  publish({ added: Array.from({ length: 300 }, (_, number) => `p${number} age "${number}"`) });
  const service = await runCommand(folder, { env: { NODE_OPTIONS: '--max-old-space-size=150' } });
  const all = '{ SELECT * { ?a :age ?b . ?c :age ?d . ?e :age ?f } ORDER BY ?a ?c ?e OFFSET 1 }';
  await service.put('greedy', { source: 'small', interest: query(`CONSTRUCT { ?a ?c ?e } { ${all} }`) });
  await eventually(() => service.status('greedy')).toMatchObject({ state: 'suspended' });
  await eventually(service.status).toMatchObject({ position: publish({ added: ['dee team blues'] }), replica: 3 });
  expect(await service.end('SIGTERM')).toMatchObject({ status: 0, output: expect.stringContaining('too much memory') });
});

test('a state has one service, and follows its feed to a new address only when told to', async () => {
  const [{ configuration }, mirror] = [smallSource(), smallSource()];
  const service = await serveBuilt(configuration());
  await eventually(service.status).toMatchObject({ position: '000003' });
  await expect(serveBuilt(configuration())).rejects.toMatchObject({ code: 'state-locked' });
  await service.close();

  const position = mirror.publish({ added: ['dee team blues'] });
  const refusing = await serveBuilt(configuration({ sources: { small: mirror.source } }));
  await eventually(refusing.status).toMatchObject({
    position: '000003',
    error: expect.stringContaining(join(mirror.folder, 'feed')),
  });
  await refusing.close();
  const moved = await serveBuilt(configuration({ sources: { small: { ...mirror.source, moved: true } } }));
  await eventually(moved.status).toMatchObject({ position, replica: 3 });
});
