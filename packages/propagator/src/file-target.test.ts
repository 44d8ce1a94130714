import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { numbered, replicasByHand } from '../../../test/support/delivery.ts';
import { applyFlatFeed } from '../../../test/support/flat-feed.ts';
import { scratch, writeFiles } from '../../../test/support/scratch.ts';

const [A, B, C] = numbered(3);
const visible = (folder: string) => readdirSync(folder).filter((name) => !name.startsWith('.'));

async function twoEntries(folder = scratch()) {
  const replicas = replicasByHand();
  await replicas.change({ added: [A, B] });
  await replicas.change({ removed: [A] });
  await replicas.attach({ kind: 'files', folder });
  await replicas.finish();
  return { replicas, folder };
}

test('each entry is one changeset, also when the folder is given late', async () => {
  const { folder } = await twoEntries(join(scratch(), 'new', 'folder'));
  expect(visible(folder)).toEqual(['000001.added.nt.gz', '000002.removed.nt.gz', 'lastPublishedFile.txt']);
});

test('goes on after a crash between the files and the pointer', async () => {
  const { replicas, folder } = await twoEntries();
  writeFiles(folder, { 'lastPublishedFile.txt': '000001', '000002.removed.nt.gz': 'x', '.sluice-partial': 'x' });
  await replicas.change({ added: [C] });
  await replicas.restart();
  await replicas.finish();
  expect(applyFlatFeed(folder)).toEqual([B, C]);
});

test('a feed that never got its pointer starts again with the replica, if the log was pruned', async () => {
  const { replicas, folder } = await twoEntries();
  await replicas.pruneLog();
  rmSync(join(folder, 'lastPublishedFile.txt'));
  await replicas.finish();
  expect(visible(folder)).toEqual(['000002.added.nt.gz', 'lastPublishedFile.txt']);
  expect(applyFlatFeed(folder)).toEqual([B]);
});

test.each(['000001', '000003', 'nonsense'])(
  'a pointer %s that the log cannot go on from is an error',
  async (pointer) => {
    const { replicas, folder } = await twoEntries();
    await replicas.pruneLog();
    writeFiles(folder, { 'lastPublishedFile.txt': pointer });
    await expect(replicas.finish()).rejects.toMatchObject({ code: 'feed-astray' });
  },
);

test.each(['lastPublishedFile.txt', '000007.added.nt', '2014/10/02/21/000001.added.nt.gz'])(
  'a folder with %s is refused and left alone',
  async (name) => {
    const folder = scratch({ [name]: '' });
    await expect(twoEntries(folder)).rejects.toMatchObject({ code: 'feed-foreign' });
    expect(readdirSync(folder)).toHaveLength(1);
  },
);

test("another state's feed is refused", async () => {
  await expect(twoEntries((await twoEntries()).folder)).rejects.toMatchObject({ code: 'feed-foreign' });
});

test('a file in place of the folder is named', async () => {
  const folder = join(scratch({ file: '' }), 'file');
  await expect(twoEntries(folder)).rejects.toMatchObject({ code: 'feed-unwritable' });
});
