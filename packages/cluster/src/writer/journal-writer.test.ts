import { termsOf } from '@sluice/rdf';
import { State } from '@sluice/store';
import fc from 'fast-check';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scratch } from '../../../../test/support/scratch.ts';
import { Checkpoints } from '../common/checkpoints.ts';
import { RecoveredEntries } from './recovered-entries.ts';
import { Journal, type JournalPointer, initialPointer } from '../common/journal.ts';
import { JournalWriter } from './journal-writer.ts';

const START = initialPointer({ id: 'one', partition: 0, start: 0 });

/** Two partitions in memory. `meanwhile` runs before each request, and may hold it up or have it sent twice. */
function newJournal(meanwhile = () => Promise.resolve(false)) {
  const logs: string[][] = [[], []];
  const oldest = [0, 0];
  const brokers = {
    async append(_, messages) {
      const send = () => new Map(messages.map(({ partition, value }) => [partition, logs[partition].push(value) - 1]));
      for (const { value } of messages) expect(Buffer.byteLength(value)).toBeLessThan(1e6);
      if (await meanwhile()) send();
      return send();
    },
    async *read(_, partition, from) {
      await meanwhile();
      const messages = logs[partition].map((value, offset) => ({ value, offset }));
      yield { messages: messages.slice(Math.max(from, oldest[partition])), next: messages.length };
    },
  };
  const expire = () => logs.forEach(({ length }, partition) => (oldest[partition] = length));
  return { journal: new Journal(brokers as never, 'journal'), expire };
}

/** A worker that takes the one subscription over from `from`, where its log is empty. */
async function owner(journal: Journal, partition = 0, from: JournalPointer = START) {
  const [state, entries] = [State.temporary(), new RecoveredEntries()];
  onTestFinished(() => state.close());
  const journalWriter = new JournalWriter(journal, () => undefined);
  state.beforeCommit = (tables) => journalWriter.write(tables);
  entries.expect('one', 0);
  const [pointer] = await journal.takeOver([[from, partition]], (id, event) => entries.add(id, event));
  await state.write((tables) => {
    const cohort = tables.cohorts.create('source', '{}');
    const subscription = tables.subscriptions.create({ name: 'one', cohort, interest: '', isView: false });
    tables.registrations.create(subscription, 'source');
    entries.replay(tables, 'one', subscription);
    tables.ownerships.begin({ ...pointer, subscription });
    return journalWriter.read(tables, [partition]);
  });
  entries.close();
  return {
    state,
    pointer,
    add: (text: string) =>
      state.write(
        ({ log, ownerships }) =>
          ownerships.of(1) && log.append(1, null, [{ removed: [], added: [`<urn:s> <urn:p> "${text}" .`] }]),
      ),
    /** What it would show a reader. */
    shown: () =>
      state.read(({ log }) =>
        log.entries(1, 0).map(({ entry }) => termsOf(log.piece(1, entry, 0).added.join())[2].slice(1, -1)),
      ),
  };
}

test('a former owner cannot show an entry, and its successor has all that it showed', async () => {
  const { journal } = newJournal();
  const large = '€"\\😀'.repeat(400_000);
  const zombie = await owner(journal);
  await zombie.add('first');
  await zombie.add(large);
  const successor = await owner(journal, 1);
  await zombie.add('never shown');
  await successor.add('third');
  expect(await zombie.shown()).toEqual([]);
  expect((await (await owner(journal)).shown()).map((text) => text === large || text)).toEqual([
    'first',
    true,
    'third',
  ]);
});

test('whatever workers do at once, a number stands for one change', async () => {
  const plans = fc.array(fc.nat(1), { minLength: 2, maxLength: 3 });
  const property = fc.asyncProperty(fc.scheduler(), plans, fc.nat(5), async (scheduler, partitions, repeats) => {
    let requests = 0;
    const { journal } = newJournal(() => scheduler.schedule(Promise.resolve(requests++ % 6 < repeats)));
    const seen: string[][] = [];
    const live = async (partition: number, name: number) => {
      const worker = await owner(journal, partition);
      for (const step of [1, 2, 3])
        await worker.add(`${name}.${step}`).then(async () => seen.push(await worker.shown()));
    };
    await scheduler.waitFor(Promise.all(partitions.map(live)));
    const all = await (await scheduler.waitFor(owner(journal))).shown();
    expect(all.length).toBeGreaterThanOrEqual(3);
    for (const shown of seen) expect(all.slice(0, shown.length)).toEqual(shown);
  });
  await fc.assert(property, { seed: 1, numRuns: 30 });
});

test('a worker whose commit failed after the journal had the entry gives the subscription up', async () => {
  const { journal } = newJournal();
  const worker = await owner(journal);
  const { beforeCommit } = worker.state;
  worker.state.beforeCommit = async (tables) => (await beforeCommit(tables), Promise.reject(new Error('Disk full')));
  await expect(worker.add('told')).rejects.toThrow();
  worker.state.beforeCommit = beforeCommit;
  await worker.add('another');
  expect(await worker.shown()).toEqual([]);
  expect(await (await owner(journal)).shown()).toEqual(['told']);
});

test('a history that retention has cut is known as broken, and its last owner is fenced all the same', async () => {
  const { journal, expire } = newJournal();
  const zombie = await owner(journal);
  await zombie.add('first');
  expire();
  expect((await owner(journal)).pointer.hasGap).toBe(true);
  await zombie.add('never shown');
  expect(await zombie.shown()).toEqual([]);
});

test('an old checkpoint that is finished late, or a damaged one, does not displace the latest', async () => {
  const { journal } = newJournal();
  const folder = scratch({ '20990101T000000000Z-00000000/sluice.db': 'not a database' });
  const unreadable: string[] = [];
  const checkpoints = new Checkpoints(folder, (path) => unreadable.push(path));
  const zombie = await owner(journal);
  await zombie.add('first');
  const successor = await owner(journal);
  await successor.add('second');
  await checkpoints.write(successor.state);
  await checkpoints.write(zombie.state);
  writeFileSync(join(folder, 'secret.key'), '');

  await checkpoints.deleteObsolete(async () => new Set(['one']));
  const latest = (await checkpoints.latest()).get('one');
  expect(latest).toMatchObject({ entry: 2, epochNumber: 2 });
  expect(readdirSync(latest.folder)).toEqual(['sluice.db']);
  expect(readdirSync(folder)).toHaveLength(3);
  expect(unreadable[0]).toContain('2099');
  await checkpoints.deleteObsolete(async () => new Set());
  expect(readdirSync(folder)).toHaveLength(2);
});
