import { closeSync, existsSync, openSync, rmSync, statSync, truncateSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { inDatabase } from './formats/dump.ts';
import { sluice } from './support/command.ts';
import { at, eventually, runCommand, serveBuilt, smallSource } from './support/service.ts';
import { REPLAY, workplace } from './support/small-feed.ts';

const PAGE_BYTES = 1024;
const DAMAGED = { status: 1, stderr: expect.stringContaining('is damaged') };

function overwritePageOf(table: string, state: string) {
  const page = inDatabase(state, (database) => {
    database.exec('PRAGMA wal_checkpoint(TRUNCATE)');
    return database.column('SELECT rootpage FROM sqlite_schema WHERE name = ?', table)[0];
  });
  const file = openSync(join(state, 'sluice.db'), 'r+');
  writeSync(file, Buffer.alloc(PAGE_BYTES, 0xff), 0, PAGE_BYTES, (page - 1) * PAGE_BYTES);
  closeSync(file);
}

test('the commands notice a damaged page, and an emptied database', async () => {
  const { cwd: folder, run } = workplace();
  const state = join(folder, '.sluice');
  await run(`${REPLAY} --state .sluice`);
  expect(await run('status --check')).toMatchObject({ status: 0, stderr: expect.stringContaining('no damage') });
  expect(await run('backup sound')).toMatchObject({ status: 0 });
  expect(statSync(join(folder, 'sound')).mode & 0o777).toBe(0o700);

  overwritePageOf('log_pieces', state);
  const status = await run('status --json');
  expect(status).toMatchObject(DAMAGED);
  expect(JSON.parse(status.stdout)).toMatchObject({ subscriptions: [{ replica: 2 }], damage: DAMAGED.stderr });
  for (const command of ['status --check', 'backup copy', `${REPLAY} --state .sluice`]) {
    expect(await run(command)).toMatchObject(DAMAGED);
  }
  expect(await run('export')).toMatchObject({ ...DAMAGED, status: 0 });
  expect(existsSync(join(folder, 'copy/sluice.db'))).toBe(false);

  truncateSync(join(folder, 'sound/sluice.db'));
  for (const command of ['status', REPLAY]) expect(await run(`${command} --state sound`)).toMatchObject(DAMAGED);
});

test('the service shows damage that another process has found, and finds it itself when it starts', async () => {
  const { folder, configuration } = smallSource({
    'sluice.yaml': `{ state: state, listen: 0, sources: { small: { changesets: feed, settle: 0 } },
      subscriptions: { teams: { source: small, interest: teams.rq } } }`,
  });
  const failing = { state: 'failing', error: DAMAGED.stderr };
  const running = await runCommand(folder);
  await eventually(running.status).toMatchObject(at('000003'));
  overwritePageOf('blocks', join(folder, 'state'));
  expect(await sluice('status --check --state state', { cwd: folder })).toMatchObject(DAMAGED);
  expect(await running.status()).toMatchObject(failing);
  expect((await running.json('/sources')).sources).toMatchObject([failing]);
  expect(await (await running.get('/metrics')).text()).toContain('sluice_subscription_failing{subscription="teams"} 1');
  const health = await running.json('/health');
  expect(health).toMatchObject({ status: 503, code: 'unhealthy', detail: expect.not.stringContaining(folder) });
  await running.end('SIGTERM');

  rmSync(join(folder, 'state/sluice.db.damaged'));
  const restarted = await serveBuilt(configuration());
  expect(await restarted.status()).toMatchObject(failing);
  expect(restarted.log).toContainEqual(expect.objectContaining({ level: 'error', msg: DAMAGED.stderr }));
});
