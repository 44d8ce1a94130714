import type { FeedCursor } from '@sluice/rdf';
import { expect, test } from 'vitest';
import { folderHandler, serve } from '../../../../test/support/http-server.ts';
import { deltaHandler, patch } from '../../../../test/support/publishers/delta.ts';
import { EventStreams, mutation, START } from '../../../../test/support/publishers/wikidata.ts';
import { changesetFiles, lineOf, readFeed } from '../../../../test/support/read-feed.ts';
import { scratch } from '../../../../test/support/scratch.ts';
import { RECENT_CHANGESETS } from '../feed.ts';
import { openFeed } from './formats.ts';

/** The positions of the changesets that come after `Feed.recent`. */
async function replayed(location: string) {
  const feed = await openFeed({ location, warn: () => undefined });
  const after: FeedCursor | undefined = await feed.recent().finally(() => feed.close());
  const { positions, error } = await readFeed(location, { after });
  expect(error).toBeUndefined();
  return positions;
}

const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1);
const serial = (number: number) => String(number).padStart(6, '0');
const patchOf = (number: number) => patch(number, [`A ${lineOf(`${number}`)}`]);
const folderOf = (count: number, ending: string, textOf: (number: number) => string) =>
  scratch(Object.fromEntries(upTo(count).map((number) => [number + ending, textOf(number)])));

test.each([
  ['a flat feed', serial, (count) => scratch(changesetFiles(upTo(count).map(serial)))],
  ['a folder of patches', String, (count) => folderOf(count, '.rdfp', patchOf)],
  ['a Delta log', String, async (count) => `${(await serve(deltaHandler(upTo(count).map(patchOf)))).url}/log`],
  ['releases', String, (count) => folderOf(count, '.nt', (number) => `${lineOf(`${number}`)}\n`)],
])('%s is replayed from its last few changesets, or whole if it has no more', async (_, positionOf, publish) => {
  for (const count of [1, RECENT_CHANGESETS, RECENT_CHANGESETS + 3]) {
    expect(await replayed(await publish(count))).toEqual(upTo(count).slice(-RECENT_CHANGESETS).map(positionOf));
  }
});

test('a dated tree is replayed from before midnight, and what is not announced does not count', async () => {
  const hours = ['2014-10-02-23', '2014-10-03-00'];
  const positions = hours.flatMap((hour) => upTo(8).map((number) => `${hour}-${serial(number - 1)}`));
  const folder = scratch({ ...changesetFiles(positions), 'lastPublishedFile.txt': positions.at(-3) });
  for (const location of [folder, (await serve(folderHandler(folder))).url]) {
    expect(await replayed(location)).toEqual(positions.slice(0, -2).slice(-RECENT_CHANGESETS));
  }
});

test("Wikidata's stream is replayed from further back than its query service lags", async () => {
  const streams = new EventStreams();
  const edit = (elapsed: number) => streams.append(mutation('diff', 'Q1'), { elapsed });
  const [, ...late] = [edit(Date.now() - START - 60 * 60_000), edit(50 * 60_000), edit(9 * 60_000)];
  expect(await replayed((await serve(streams.handler)).url)).toEqual(late);
});
