import { termsOf } from '@sluice/rdf';
import { spawnSync } from 'node:child_process';
import { readdirSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { contentsOf } from '../../../test/support/folder-contents.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { APPLICATION_ID, FIRST_SCHEMA } from './schema.ts';
import { closing, Connection } from './sqlite/connection.ts';
import { State } from './state.ts';

vi.mock('node:fs', async (original) => {
  const fs = await original();
  return { ...fs, statfsSync: vi.fn(fs.statfsSync) };
});

const TRIPLES = Array.from(
  { length: 6000 },
  (_, index) => `<http://e/${index % 3 ? index : 'hub'}> <http://e/p${index % 7}> "text ${index}"@en .`,
).sort();

const inDatabase = (folder: string, work) => closing(new Connection(join(folder, 'sluice.db')), work);
const formatIn = (folder: string) => inDatabase(folder, (database) => database.pragma('user_version'));
const sizeOf = (folder: string) => statSync(join(folder, 'sluice.db')).size;

function firstFormat() {
  const folder = scratch();
  inDatabase(folder, (database) => {
    database.exec(
      `${FIRST_SCHEMA}; PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = 1; PRAGMA journal_mode = WAL`,
    );
    database.run("INSERT INTO cohorts (source, origin, loaded) VALUES ('s', '{}', 1)");
    database.run(
      "INSERT INTO subscriptions (name, cohort, interest, is_view, replica, entry) VALUES ('one', 1, '', 0, ?, 1)",
      TRIPLES.length,
    );
    database.run('INSERT INTO kept SELECT 1, value FROM json_each(?)', JSON.stringify(TRIPLES));
    database.exec(
      "INSERT INTO replicas SELECT 1, triple, '0' FROM kept; INSERT INTO holdings SELECT 1, triple, '<urn:g>' FROM kept",
    );
    database.run('INSERT INTO log_entries VALUES (1, 1, NULL, 0, 0, ?)', TRIPLES.length);
    database.run("INSERT INTO log_pieces VALUES (1, 1, 0, '', ?)", TRIPLES.join('\n'));
  });
  return folder;
}

async function expectWhole(state: State) {
  onTestFinished(() => state.close());
  const found = await state.read((tables) => [
    [...tables.kept(1).triples.pages()].flat(),
    [...tables.kept(1).holders.pages('<urn:g>')].flat().sort(),
    [...tables.replicas.pages(1)].flat(),
    [...tables.log.pieces(1, 1)].flatMap(({ added }) => added),
    TRIPLES.slice(1990, 2010).filter(
      (triple) => tables.replicas.has(1, triple) && tables.kept(1).triples.has(termsOf(triple)),
    ),
  ]);
  expect(found).toEqual([TRIPLES, TRIPLES, TRIPLES, TRIPLES, TRIPLES.slice(1990, 2010)]);
  expect(state.check('always')).toBeUndefined();
  state.close();
}

test('a migration says what it does, and gives the space back', async () => {
  const folder = firstFormat();
  const before = sizeOf(folder);
  const messages = [];
  await expectWhole(State.forWriting(folder, { onMigration: (message) => messages.push(message) }));
  expect([messages[0], messages.at(-1)]).toEqual([
    expect.stringContaining('Migrating'),
    expect.stringContaining('has been migrated'),
  ]);
  expect(sizeOf(folder)).toBeLessThan(before / 6);
  expect(readdirSync(folder)).toEqual(['sluice.db', 'writer.lock']);
});

test('without room, nothing is begun', () => {
  const folder = firstFormat();
  const before = contentsOf(folder)['sluice.db'];
  vi.mocked(statfsSync).mockReturnValueOnce({ bavail: 10, bsize: 4096 });
  expect(() => State.forWriting(folder)).toThrow(
    expect.objectContaining({ code: 'state-disk', message: expect.stringContaining('needs 1 MB') }),
  );
  expect(contentsOf(folder)['sluice.db']).toEqual(before);
});

test('the files as they are at any step of a migration are a whole state, which is migrated in its turn', async () => {
  const folder = firstFormat();
  const copies = [];
  const { exec } = Connection.prototype;
  const spy = vi.spyOn(Connection.prototype, 'exec').mockImplementation(function (sql) {
    if (/^(DROP TABLE kept$|COMMIT|PRAGMA page_size|PRAGMA busy_timeout)/.test(sql)) {
      copies.push(scratch());
      // Another process, since closing a copied file would release this one's locks on it.
      spawnSync(process.execPath, [
        '-e',
        'fs.cpSync(...process.argv.slice(1), { recursive: true })',
        folder,
        copies.at(-1),
      ]);
    }
    exec.call(this, sql);
  });
  State.forWriting(folder).close();
  spy.mockRestore();
  const formats = [];
  for (const copy of copies) {
    await expectWhole(State.forReading(copy));
    formats.push(formatIn(copy));
    await expectWhole(State.forWriting(copy));
    expect(sizeOf(copy)).toBeLessThan(2.5 * sizeOf(folder));
  }
  expect(new Set(formats)).toEqual(new Set([1, 2]));
});

test('a reader that is open meanwhile sees the state before and after', async () => {
  const folder = firstFormat();
  const reader = State.forReading(folder);
  await reader.read(({ replicas }) => {
    const pages = replicas.pages(1);
    const first = pages.next().value;
    State.forWriting(folder).close();
    expect([first, ...pages].flat()).toEqual(TRIPLES);
  });
  await expectWhole(reader);
});

test('a connection that has read format 1 is not used again, though another has seen format 2 meanwhile', async () => {
  const folder = firstFormat();
  const reader = State.forReading(folder);
  await reader.read(async ({ cohorts }) => {
    cohorts.all();
    State.forWriting(folder).close();
    await reader.read(() => undefined);
  });
  await expectWhole(reader);
});

test('a triple with noncharacters is migrated as it is', async () => {
  const folder = firstFormat();
  const triple = '<urn:s> <urn:p> "\ufdd0\ufdd1" .';
  inDatabase(folder, (database) => database.run('INSERT INTO kept VALUES (1, CAST(? AS TEXT))', Buffer.from(triple)));
  const state = State.forWriting(folder);
  onTestFinished(() => state.close());
  expect(await state.read((tables) => [...tables.kept(1).triples.pages('<urn:s> ')])).toEqual([[triple]]);
});

test('an interest keeps a NUL, and all that follows it', async () => {
  const folder = firstFormat();
  const interest = 'SELECT * { ?s ?p "é\0b" }';
  const sql = 'UPDATE subscriptions SET interest = CAST(? AS TEXT)';
  inDatabase(folder, (database) => database.run(sql, Buffer.from(interest)));
  const state = State.forWriting(folder);
  onTestFinished(() => state.close());
  expect(await state.read(({ subscriptions }) => subscriptions.get(1).interest)).toBe(interest);
});

test('a triple that was overwritten in format 1 is not given a checksum', () => {
  const folder = firstFormat();
  inDatabase(folder, (database) => database.run("UPDATE kept SET triple = replace(triple, 'text 17\"', char(1)) "));
  expect(() => State.forWriting(folder)).toThrow(expect.objectContaining({ code: 'state-damaged' }));
  expect(formatIn(folder)).toBe(1);
});
