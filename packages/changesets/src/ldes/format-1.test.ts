import type { Edit, FeedCursor } from '@sluice/rdf';
import { expect, test } from 'vitest';
import { serve } from '../../../../test/support/http-server.ts';
import { stream, warned } from '../../../../test/support/ldes-stream.ts';
import { member, root, timeAt } from '../../../../test/support/publishers/ldes.ts';
import { readFeed } from '../../../../test/support/read-feed.ts';
import { openFeed } from '../open/formats.ts';

const HEAD = root('ldes:timestampPath :at ; ldes:sequencePath :n ; ldes:versionOfPath :of');
const FIRST = member('z1', ':a', 5, ':n 7 ; :has [ :label "first" ]');
const observation = (...labels: string[]) =>
  `:stream tree:member :m1 . :m1 :has ${labels.map((label) => `[ :label "${label}" ]`).join()} .`;

// From the state that the release of format 1 made of HEAD, FIRST and observation('heat', 'damp').
const RELEASED = {
  members: '5d2020f43a9ba4f9',
  version: '0101740787205000 0017 http://example.org/z0011',
  entityLabel: '_:mbe934f202b12d0ef-0',
  observationLabel: '_:m83d0fa14030b298d-1',
};

async function released(page: string) {
  const pages = { '/stream': page };
  const location = `${(await stream(pages)).url}/stream`;
  const bookmark = JSON.stringify({ open: [[location, { etag: '"old"', members: RELEASED.members, followed: [] }]] });
  return { pages, location, after: { position: timeAt(5), bookmark } as FeedCursor };
}

test('a bookmark of format 1 goes on with the new members only, and with its labels', async () => {
  const page = HEAD + observation('damp', 'heat') + FIRST + member('b2', ':a', 5, ':n 7 ; :has [ :label "second" ]');
  const { pages, location, after } = await released(page);
  const { edits, last, warnings } = await readFeed(location, { after });
  expect(edits.filter((edit) => edit.includes('/label>'))).toEqual([
    `add ${RELEASED.entityLabel} <http://example.org/label> "second" .`,
  ]);
  expect(warnings).not.toContainEqual(expect.stringContaining('applied again'));
  expect(JSON.parse(last.bookmark)).toMatchObject({ isFormat1: true });

  pages['/stream'] = HEAD + observation('heat', 'damp');
  const late = await readFeed(location, { asFormat1: true });
  expect(late.edits).toContain(`add ${RELEASED.observationLabel} <http://example.org/label> "damp" .`);
});

test.each([
  [4, 9, false],
  [5, 6, false],
  [5, 7, true],
  [5, 10, true],
  [6, 1, true],
])('a version at second %i with number %i outranks one of format 1: %s', async (second, number, isNewer) => {
  const { location, after } = await released(HEAD + member('b2', ':a', second, `:n ${number}`));
  const feed = await openFeed({ location, warn: () => undefined });
  const edits: Edit[] = [];
  for await (const changeset of feed.changesets({ after })) edits.push(...(changeset.edits as Edit[]));
  await feed.close();
  expect(edits[0].version > RELEASED.version).toBe(isNewer);
});

test('a state of format 1 is told what that format could not read', async () => {
  const { location } = await released(`${HEAD} ${member('b2', ':a', 6, ':n -1')} :a :label "beside" .`);
  const { warnings } = await readFeed(location, { asFormat1: true });
  expect(warnings).toEqual(warned(/orders these sequence values as text/, /left out parts/));
});

test.each([
  [true, 'one\\ntwo'],
  [false, 'one\\r\\ntwo'],
])('a line end in a long string is spelled as the state has it (format 1: %s)', async (asFormat1, spelling) => {
  const page =
    'PREFIX tree: <https://w3id.org/tree#>\r\n<s> tree:view <> ; tree:member <m> . <m> <p> """one\r\ntwo""" .';
  const location = `${(await serve((_, response) => response.end(page))).url}/stream.ttl`;
  expect((await readFeed(location, { asFormat1 })).edits).toEqual([expect.stringContaining(`"${spelling}"`)]);
});
