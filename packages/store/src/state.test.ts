import { termsOf } from '@sluice/rdf';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { closing, Connection } from './sqlite/connection.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { State } from './state.ts';

function closedLater(state: State) {
  onTestFinished(() => state.close());
  return state;
}

const line = (key: string) => `<urn:s> <urn:p> "${key}" .`;
const keys = (tables) => [...tables.kept(1).triples.pages()].flat().map((triple) => triple.split('"')[1]);
const add = (key: string) => (tables) => tables.kept(1).triples.add(termsOf(line(key)));
const withCode = (code: string) => expect.objectContaining({ code });

describe('a transaction', () => {
  test('that fails leaves nothing, and the next one works', async () => {
    const state = closedLater(State.temporary());
    const failing = state.write(async (tables) => {
      add('lost')(tables);
      tables.netChanges.record(1, 'lost', 1);
      throw new Error('on purpose');
    });
    const next = state.write((tables) => add('kept')(tables) && tables.netChanges.ids());
    await expect(failing).rejects.toThrow('on purpose');
    expect(await next).toEqual([]);
    expect(await state.read(keys)).toEqual(['kept']);
  });

  test('is seen by readers only once it is committed, and does not disturb one that has begun', async () => {
    const folder = scratch();
    const [writer, reader] = [closedLater(State.forWriting(folder)), closedLater(State.forReading(folder))];
    await writer.write(async (tables) => {
      add('a')(tables);
      expect(await reader.read(keys)).toEqual([]);
    });
    await reader.read(async (tables) => {
      expect(keys(tables)).toEqual(['a']);
      await writer.write(add('b'));
      expect(keys(tables)).toEqual(['a']);
    });
    expect(await reader.read(keys)).toEqual(['a', 'b']);
  });
});

describe('a folder', () => {
  test('has one writer at a time, and outlasts it', async () => {
    const folder = join(scratch(), 'new', 'ünï côde?#');
    const first = State.forWriting(folder);
    await first.write(add('a'));
    expect(() => State.forWriting(folder)).toThrow(withCode('state-locked'));
    first.close();
    expect(await closedLater(State.forWriting(folder)).read(keys)).toEqual(['a']);
  });

  test('that is temporary goes when it is closed', () => {
    const state = State.temporary();
    expect(existsSync(state.folder)).toBe(true);
    state.close();
    expect(existsSync(state.folder)).toBe(false);
  });

  const database = (sql: string) => (file: string) =>
    closing(new Connection(file), (connection) => connection.exec(`CREATE TABLE other (a); ${sql}`));

  test.each([
    ['state-foreign', database('')],
    ['state-newer', database('PRAGMA application_id = 0x534c4345; PRAGMA user_version = 999')],
    ['state-damaged', (file: string) => writeFileSync(file, 'not a database '.repeat(100))],
  ])('is refused as %s, and its file left alone', (code, write) => {
    const folder = scratch();
    write(join(folder, 'sluice.db'));
    const bytes = readFileSync(join(folder, 'sluice.db'));
    for (const open of [State.forWriting, State.forReading, State.forWriting]) {
      expect(() => open(folder)).toThrow(withCode(code));
    }
    expect(readFileSync(join(folder, 'sluice.db')).equals(bytes)).toBe(true);
  });
});

test('a text keeps a NUL, and all that follows it', async () => {
  await closedLater(State.temporary()).write(({ cohorts, subscriptions }) => {
    const interest = 'ASK { ?s ?p "a\0b" }';
    const id = subscriptions.create({ name: 'one', cohort: cohorts.create('s', '{}'), interest, isView: false });
    expect(subscriptions.get(id).interest).toBe(interest);
  });
});

test('the log numbers non-empty changes without gaps, and prunes from its old end', async () => {
  await closedLater(State.temporary()).write(({ cohorts, subscriptions, log }) => {
    const id = subscriptions.create({ name: 'one', cohort: cohorts.create('s', '{}'), interest: '', isView: false });
    const pieces = [
      { removed: [line('a')], added: [] },
      { removed: [], added: ['c', 'd'].map(line) },
    ];
    log.append(id, 'first', [{ removed: [], added: ['a', 'b'].map(line) }]);
    expect(log.append(id, 'empty', [])).toBeUndefined();
    expect(log.append(id, 'third', pieces)).toMatchObject({ entry: 2, position: 'third', removed: 1, added: 2 });
    expect(subscriptions.get(id)).toMatchObject({ entry: 2, replica: 3 });
    expect(log.prune(0, 10)).toBe(0);
    expect(log.prune(Date.now() + 1, 1)).toBe(1);
    expect([0, 1, 2].map((after) => log.reaches(id, after))).toEqual([false, true, true]);
    expect([...log.pieces(id, 2)]).toEqual(pieces);
  });
});

test('kept triples come by prefix, in byte order, across pages', async () => {
  await closedLater(State.temporary()).write((tables) => {
    const wanted = [...Array.from({ length: 3998 }, (_, index) => `b ${10_000 + index}`), 'b \uffff', 'b 😀'];
    for (const key of ['a', 'c', 'bb', ...wanted.toReversed()]) add(key)(tables);
    tables.kept(2).triples.add(termsOf(line('b of another cohort')));
    expect([...tables.kept(1).triples.pages('<urn:s> <urn:p> "b ')].flat()).toEqual(wanted.map(line));
  });
});
