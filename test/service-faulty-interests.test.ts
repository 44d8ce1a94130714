import { join } from 'node:path';
import { expect, test } from 'vitest';
import { inDatabase } from './formats/dump.ts';
import { sluice } from './support/command.ts';
import { writeFiles } from './support/scratch.ts';
import { at, eventually, serveBuilt, smallSource } from './support/service.ts';
import { query } from './support/small-feed.ts';

test('an interest that is not valid is refused, unless an earlier release has accepted it', async () => {
  const invalid = query('SELECT * { _:x :team ?team OPTIONAL { _:x :age ?age } }');
  const { folder, configuration, publish } = smallSource({ 'invalid.rq': invalid });
  const refused = configuration({}, { interest: join(folder, 'invalid.rq') });
  await expect(serveBuilt(refused)).rejects.toThrow(/"teams".*two basic graph patterns/);

  // A variable in the label's place keeps the same triples, so the state is the one that such a release has made.
  const valid = invalid.replaceAll('_:x', '?x');
  writeFiles(folder, { 'teams.rq': valid });
  const first = await serveBuilt(configuration());
  expect((await first.put('other', { source: 'small', interest: invalid })).status).toBe(400);
  await first.put('other', { source: 'small', interest: valid });
  for (const name of ['teams', 'other']) await eventually(() => first.status(name)).toMatchObject(at('000003'));
  const { replica } = await first.status();
  await first.close();
  inDatabase(join(folder, 'state'), (database) => database.run('UPDATE subscriptions SET interest = ?', invalid));

  const service = await serveBuilt(refused);
  const position = publish({ added: ['dee team blues'] });
  for (const subscription of ['teams', 'other']) {
    await eventually(() => service.status(subscription)).toMatchObject({ ...at(position), replica: replica + 1 });
    const msg = expect.stringContaining('its replica may be wrong');
    expect(service.log).toContainEqual(expect.objectContaining({ subscription, msg }));
  }
  expect(await sluice('export other --potential --state state', { cwd: folder })).toMatchObject({ status: 0 });
});

test('an expression that cannot be evaluated stops its own subscription, and no other', async () => {
  const { folder, configuration, publish } = smallSource({
    'patterns.rq': query('SELECT * { ?s :pattern ?pattern FILTER(!REGEX("a", ?pattern)) }'),
  });
  const subscriptions = Object.fromEntries(
    ['teams', 'patterns'].map((name) => [name, { source: 'small', interest: join(folder, `${name}.rq`) }]),
  );
  const service = await serveBuilt(configuration({ subscriptions }));
  await eventually(service.status).toMatchObject(at('000003'));
  const position = publish({ added: ['one pattern "\\\\p{IsOgham}"', 'dee team blues'] });
  await eventually(service.status).toMatchObject({ ...at(position), replica: 3 });
  await eventually(() => service.status('patterns')).toMatchObject({
    state: 'failing',
    position: '000003',
    error: expect.stringContaining('Cannot evaluate REGEX'),
  });
});
