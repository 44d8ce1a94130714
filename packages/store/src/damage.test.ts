import { chmodSync, cpSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { contentsOf } from '../../../test/support/folder-contents.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { closing, Connection } from './sqlite/connection.ts';
import { State } from './state.ts';

const PAGE = 1024;
const triples = (word: string) =>
  Array.from({ length: 500 }, (_, index) => `<urn:${word}:${1000 + index}> <urn:p> "${'text '.repeat(10)}" .`);
const damagedBy = (words: string) =>
  expect.objectContaining({ code: 'state-damaged', message: expect.stringContaining(words) });

function closedLater(state: State) {
  onTestFinished(() => state.close());
  return state;
}

const subscribe = (state: State, name: string) =>
  state.write(({ cohorts, subscriptions, replicas, log }) => {
    const cohort = cohorts.create(name, '{}');
    const id = subscriptions.create({ name, cohort, interest: '', isView: false });
    for (const triple of triples(name)) replicas.derive(id, triple, '');
    log.append(id, null, [{ removed: [], added: triples(name) }]);
    cohorts.advance(cohort, undefined);
  });

const names = (state: State) => state.read(({ subscriptions }) => subscriptions.all().map(({ name }) => name));

/** `killed` is the same state with one more commit, which only its write-ahead log holds. */
async function states() {
  const closed = join(scratch(), 'closed');
  const first = State.forWriting(closed);
  await subscribe(first, 'one');
  first.close();
  const running = join(scratch(), 'running');
  const killed = join(scratch(), 'killed');
  cpSync(closed, running, { recursive: true });
  await subscribe(closedLater(State.forWriting(running)), 'two');
  cpSync(running, killed, { recursive: true });
  return { closed, killed };
}

function overwrite(folder: string, change: (bytes: Buffer) => unknown) {
  const bytes = readFileSync(join(folder, 'sluice.db'));
  change(bytes);
  writeFileSync(join(folder, 'sluice.db'), bytes);
}

function leafOf(folder: string, table: string): number {
  const sql = "SELECT pageno FROM dbstat('main') WHERE name = ? AND pagetype = 'leaf'";
  const [page] = closing(new Connection(join(folder, 'sluice.db')), (database) => database.column<number>(sql, table));
  return (page - 1) * PAGE;
}

describe.each(['closed', 'killed'] as const)('a state that was %s', (kind) => {
  const cutBy = (bytes: number) => (file: string) => truncateSync(file, statSync(file).size - bytes);

  test.each([
    ['emptied', (file: string) => truncateSync(file, 0)],
    ['deleted', (file: string) => rmSync(file)],
    ['cut to one byte', (file: string) => truncateSync(file, 1)],
    ['cut to one page', (file: string) => truncateSync(file, PAGE)],
    ['cut by some pages', cutBy(5 * PAGE)],
    ['cut within a page', cutBy(4 * PAGE + 100)],
  ])('is refused, and left as it is, if its database was %s', async (_, harm) => {
    const folder = (await states())[kind];
    harm(join(folder, 'sluice.db'));
    const before = contentsOf(folder);
    for (const open of [State.forReading, State.forWriting]) expect(() => open(folder)).toThrow(damagedBy(folder));
    expect(contentsOf(folder)).toEqual(before);
  });

  test('is read, checked and backed up without a change to its files', async () => {
    const folder = (await states())[kind];
    const before = contentsOf(folder);
    const state = State.forReading(folder);
    const copy = scratch();
    const expected = kind === 'killed' ? ['one', 'two'] : ['one'];
    expect(await names(state)).toEqual(expected);
    expect(state.check('always')).toBeUndefined();
    await state.backUp(copy);
    state.close();
    expect(contentsOf(folder)).toEqual(before);
    expect(await names(closedLater(State.forWriting(copy)))).toEqual(expected);
  });
});

test('a database that lacks the end of its last page is refused', async () => {
  const file = join((await states()).closed, 'sluice.db');
  truncateSync(file, statSync(file).size - 100);
  expect(() => State.forWriting(join(file, '..'))).toThrow(damagedBy('cut short'));
});

test('a state that has lost its write-ahead log goes back to an earlier commit only when told to', async () => {
  const { killed } = await states();
  rmSync(join(killed, 'sluice.db-wal'));
  expect(() => State.forWriting(killed)).toThrow(damagedBy('delete sluice.db-shm'));
  rmSync(join(killed, 'sluice.db-shm'));
  expect(await names(closedLater(State.forWriting(killed)))).toEqual(['one']);
});

test('a newer format is refused without folding its write-ahead log back', async () => {
  const { closed } = await states();
  const database = new Connection(join(closed, 'sluice.db'));
  database.exec('PRAGMA user_version = 999');
  const folder = scratch();
  cpSync(closed, folder, { recursive: true });
  database.close();
  const before = contentsOf(folder);
  for (const open of [State.forReading, State.forWriting]) {
    expect(() => open(folder)).toThrow(expect.objectContaining({ code: 'state-newer' }));
  }
  expect(contentsOf(folder)).toEqual(before);
});

test.each([
  { 'sluice.db.new': '' },
  { 'sluice.db.new': '', 'writer.lock': '' },
  { 'sluice.db.new': 'SQLite format 3\0 and half a page', 'writer.lock': '' },
])('a creation that was killed, leaving %j, is begun again', async (files) => {
  const folder = scratch(files);
  expect(() => State.forReading(folder)).toThrow(expect.objectContaining({ code: 'state-absent' }));
  const state = State.forWriting(folder);
  await subscribe(state, 'one');
  state.close();
  expect(readdirSync(folder)).toEqual(['sluice.db', 'writer.lock']);
});

describe('a check', () => {
  test.each([
    ['a page of zeros', 'page', (bytes: Buffer, leaf: number) => bytes.fill(0, leaf, leaf + PAGE)],
    ['zeros within a triple', 'overwritten', (bytes: Buffer, leaf: number) => bytes.writeUInt16BE(0, leaf + PAGE - 20)],
    ['one flipped bit', 'overwritten', (bytes: Buffer, leaf: number) => (bytes[leaf + PAGE - 40] ^= 1)],
  ])('finds %s, and nothing is copied', async (_, words, harm) => {
    const { closed } = await states();
    const leaf = leafOf(closed, 'blocks');
    overwrite(closed, (bytes) => harm(bytes, leaf));
    const state = closedLater(State.forReading(closed));
    const copy = scratch();
    await expect(state.backUp(copy)).rejects.toEqual(damagedBy(closed));
    await expect(state.copyTo(copy)).rejects.toEqual(damagedBy(closed));
    expect(readdirSync(copy)).toEqual([]);
    expect(state.check('always')).toEqual(damagedBy(words));
  });

  test('finds a replica that has lost a triple', async () => {
    const state = closedLater(State.forWriting((await states()).closed));
    await state.write(({ replicas }) => replicas.retract(1, triples('one')[0], ''));
    expect(state.check('always')).toEqual(damagedBy('has 499 triples, and should have 500'));
  });

  test('finds that kept triples are lost, unless their cohort is not evaluated', async () => {
    const state = closedLater(State.forWriting((await states()).closed));
    await state.write(({ subscriptions }) => subscriptions.countKept(1, 2));
    expect(state.check('always')).toEqual(damagedBy('0 source triples are kept, and "one" should have 2'));
    await state.write(({ cohorts }) => cohorts.setStatus(1, 'purging'));
    expect(state.check('always')).toBeUndefined();
  });

  test('finds an origin that has been overwritten', async () => {
    const { closed } = await states();
    overwrite(closed, (bytes) => bytes.write('one{x', bytes.indexOf('one{}')));
    expect(closedLater(State.forReading(closed)).check('always')).toEqual(damagedBy('the source "one"'));
  });

  test('that passes clears what a reader has recorded for all others', async () => {
    const { closed } = await states();
    const sound = readFileSync(join(closed, 'sluice.db'));
    const leaf = leafOf(closed, 'blocks');
    overwrite(closed, (bytes) => bytes.fill(0xff, leaf, leaf + PAGE));
    const other = closedLater(State.forReading(closed));
    expect(other.damage).toBeUndefined();
    const reader = State.forReading(closed);
    await expect(reader.read(({ replicas }) => [...replicas.pages(1)])).rejects.toEqual(damagedBy('malformed'));
    reader.close();
    expect(other.damage).toEqual(damagedBy('malformed'));
    expect(() => State.forWriting(closed)).toThrow(damagedBy('page'));
    writeFileSync(join(closed, 'sluice.db'), sound);
    expect([other.check('if-small-or-suspect'), other.damage]).toEqual([undefined, undefined]);
  });
});

test('no changed byte in the pages that hold triples is served as data', async () => {
  const { closed } = await states();
  const writer = State.forWriting(closed);
  await writer.write(({ replicas, log }) => {
    const removed = triples('one').filter((_, index) => index % 50 === 0);
    for (const triple of removed) replicas.retract(1, triple, '');
    log.append(1, null, [{ removed, added: [] }]);
  });
  writer.close();
  async function read() {
    const state = State.forReading(closed);
    const reading = state.read(({ replicas, log }) =>
      JSON.stringify([[...replicas.pages(1)], [1, 2].map((entry) => [...log.pieces(1, entry)])]),
    );
    return reading.finally(() => state.close());
  }
  const expected = await read();
  const sound = readFileSync(join(closed, 'sluice.db'));
  const sql = `SELECT pageno FROM dbstat('main') WHERE name LIKE 'block%' OR name LIKE '%log_pieces%' OR name = 'predicates'`;
  const pages = closing(new Connection(join(closed, 'sluice.db')), (database) => database.column<number>(sql));
  const used = pages
    .flatMap((page) => Array.from({ length: PAGE }, (_, at) => (page - 1) * PAGE + at))
    .filter((at) => sound[at] !== 0);
  const step = Number(process.env.SLUICE_TEST_CASES ? 1 : 23);
  const outcomes = { same: 0, noticed: 0, wrong: [] as number[] };
  for (const at of used.filter((_, index) => index % step === 0)) {
    writeFileSync(join(closed, 'sluice.db'), sound.with(at, sound[at] ^ (1 << (at % 8))));
    const found = await read().catch((error) => error.code ?? error.stack);
    if (found === expected) outcomes.same++;
    else if (found === 'state-damaged') outcomes.noticed++;
    else outcomes.wrong.push(`${at}: ${found.slice(0, 200)}`);
  }
  expect(outcomes.wrong).toEqual([]);
  expect(outcomes.noticed).toBeGreaterThan(outcomes.same);
});

test.each([
  ['lost', 1, 'triple_set = 1000'],
  ['given to an empty set', 3, 'triple_set = 48'],
  ["given to another set, in place of that one's own", 2, 'triple_set = 32'],
])('the only block of a set is missed or refused if it is %s', async (_, subscription, change) => {
  const folder = scratch();
  const writer = State.forWriting(folder);
  await writer.write(({ replicas }) => [1, 2].map((id) => replicas.derive(id, `<urn:s> <urn:p> "${id}" .`, '')));
  writer.close();
  const sql = `UPDATE OR REPLACE block_index SET ${change} WHERE triple_set = 16`;
  expect(closing(new Connection(join(folder, 'sluice.db')), (database) => database.run(sql))).toBe(1);
  const reading = closedLater(State.forReading(folder)).read(({ replicas }) => [...replicas.pages(subscription)]);
  await expect(reading).rejects.toEqual(damagedBy('a block of triples'));
});

test('the space of a removed subscription comes back', async () => {
  const folder = scratch();
  const sizeAfter = async (work: (state: State) => Promise<unknown>) => {
    const state = State.forWriting(folder);
    await work(state).finally(() => state.close());
    return statSync(join(folder, 'sluice.db')).size;
  };
  const empty = await sizeAfter(async () => undefined);
  expect(await sizeAfter((state) => subscribe(state, 'one'))).toBeGreaterThan(empty);
  expect(await sizeAfter((state) => state.write(({ subscriptions }) => subscriptions.remove(1)))).toBe(empty);
});

describe('only its owner has access', () => {
  const modeOf = (path: string) => (statSync(path).mode & 0o777).toString(8);
  const modesIn = (folder: string) =>
    Object.fromEntries(['.', ...readdirSync(folder)].map((name) => [name, modeOf(join(folder, name))]));
  const PRIVATE = {
    '.': '700',
    'sluice.db': '600',
    'sluice.db-shm': '600',
    'sluice.db-wal': '600',
    'writer.lock': '600',
  };

  test('to a new state, and to its copies', async () => {
    const state = closedLater(State.forWriting(join(scratch(), 'state')));
    await subscribe(state, 'one');
    expect(modesIn(state.folder)).toEqual(PRIVATE);
    for (const method of ['backUp', 'copyTo'] as const) {
      const copy = scratch();
      await state[method](copy);
      expect(modesIn(copy)).toEqual({ '.': '700', 'sluice.db': '600' });
    }
  });

  test.each([false, true])('to one that was open to all; other files beside it: %s', async (isShared) => {
    const { killed } = await states();
    if (isShared) writeFileSync(join(killed, 'notes.txt'), '');
    for (const name of readdirSync(killed)) chmodSync(join(killed, name), 0o644);
    chmodSync(killed, 0o755);
    closedLater(State.forWriting(killed));
    expect(modesIn(killed)).toEqual({ ...PRIVATE, ...(isShared && { '.': '755', 'notes.txt': '644' }) });
  });
});
