import { describe, expect, test } from 'vitest';
import { labelled, stream, warned } from '../../../../test/support/ldes-stream.ts';
import { IMMUTABLE, linksTo, member, root, timeAt } from '../../../../test/support/publishers/ldes.ts';
import { readFeed } from '../../../../test/support/read-feed.ts';
import { sorted } from '../../../../test/support/small-feed.ts';

const policy = (terms: string) => `<> tree:viewDescription [ ldes:retentionPolicy [ ${terms} ] ] .`;
const LATEST = policy('ldes:versionAmount 1');

describe('a stream that contradicts what was read', () => {
  const BY_NUMBER = root('ldes:sequencePath :n ; ldes:versionOfPath :of');

  test.each([
    ['has changed a member', root() + labelled('a', 5), root() + member('a5', ':a', 5, ':label "other"')],
    ['was started over', root() + labelled('a', 5), root() + labelled('b', 1) + labelled('b', 9)],
    ['was started over under retention', root() + LATEST + labelled('a', 5), root() + LATEST + labelled('b', 1)],
    [
      'counts from 1 again',
      BY_NUMBER + member('x', ':a', 0, ':n 8 ; :label "5"'),
      BY_NUMBER + member('y', ':a', 0, ':n 1'),
    ],
    ['has changed its order', root() + labelled('a', 5), BY_NUMBER + labelled('a', 5)],
  ])('stops if it %s, until that is passed', async (_, before, after) => {
    const pages = { '/stream': before };
    const { run } = await stream(pages);
    await run();
    pages['/stream'] = after;
    const stopped = {
      error: { code: 'history-changed', message: expect.stringContaining('--rebuild') },
      replica: sorted('a label "5"'),
    };
    expect(await run()).toMatchObject(stopped);
    expect(await run()).toMatchObject(stopped);
    expect((await run({ skipMissing: true })).warnings).toContainEqual(expect.stringContaining('may differ'));
    expect((await run()).error).toBeUndefined();
  });

  test('warns once if members or pages have gone without a retention policy', async () => {
    const pages = { '/stream': root() + labelled('a', 2) + linksTo('1'), '/1': labelled('b', 1) + IMMUTABLE };
    const { run } = await stream(pages);
    await run();
    pages['/stream'] = root() + labelled('c', 3);
    expect((await run()).warnings).toEqual(warned(/no longer in the stream: 1\./, /no longer leads to pages/));
    expect(await run()).toMatchObject({ changesets: 0, warnings: [] });
  });

  test('is not one whose members move to another page, even if that run is cut short', async () => {
    const pages = { '/stream': root() + labelled('a', 1), '/old': 403 as string | number };
    const { run } = await stream(pages);
    await run();
    pages['/stream'] = root() + labelled('b', 2) + linksTo('old');
    expect(await run()).toMatchObject({ error: { code: 'http-forbidden' }, warnings: [] });
    pages['/old'] = labelled('a', 1) + IMMUTABLE;
    expect(await run()).toMatchObject({ error: undefined, warnings: [] });
  });

  test('is noticed on a page whose members are too many to remember one by one', async () => {
    const many = (from: number, count: number) =>
      Array.from(
        { length: count },
        (_, index) => `:stream tree:member :m${from + index} . :m${from + index} :n ${from + index} .`,
      ).join('');
    const pages = {
      '/stream': root('ldes:sequencePath :n') + linksTo('1', '2'),
      '/2': many(100, 20_000),
      '/1': many(1, 2),
    };
    const { url } = await stream(pages);
    const { last } = await readFeed(`${url}/stream`);
    expect(JSON.parse(last.bookmark).open[0]).toEqual([
      `${url}/1`,
      expect.not.objectContaining({ taken: expect.anything() }),
    ]);
    pages['/1'] = many(1, 3);
    expect(await readFeed(`${url}/stream`, { after: last })).toMatchObject({
      warnings: [],
      edits: [expect.stringContaining('/m3>')],
    });
    pages['/1'] += ':m1 :n 0 .';
    expect((await readFeed(`${url}/stream`, { after: last })).error).toMatchObject({ code: 'history-changed' });
  });
});

describe('retention', () => {
  test.each([410, 404])('removes members and pages (%i) without an alarm', async (status) => {
    const pages = {
      '/stream': root() + LATEST + labelled('a', 3) + linksTo('1', '2'),
      '/1': labelled('a', 1) + IMMUTABLE,
      '/2': labelled('a', 2),
    };
    const { run } = await stream(pages);
    expect((await run()).warnings).toEqual([]);
    Object.assign(pages, { '/stream': root() + LATEST + labelled('a', 4), '/1': status, '/2': status });
    expect(await run()).toMatchObject({ error: undefined, warnings: [], replica: sorted('a label "4"') });
  });

  const DAY = '"P1D"^^xsd:duration';
  test.each([
    [`ldes:fullLogDuration ${DAY}`, true],
    [`a ldes:DurationAgoPolicy ; tree:value ${DAY}`, true],
    [`ldes:startingFrom "${timeAt(7)}"^^xsd:dateTime`, true],
    [`a ldes:PointInTimePolicy ; ldes:pointInTime "${timeAt(7)}"^^xsd:dateTime`, true],
    [`ldes:versionAmount 1 ; ldes:versionDeleteDuration ${DAY}`, true],
    [`ldes:versionAmount 1 ; ldes:versionDuration ${DAY}`, true],
    ['', true],
    ['ldes:fullLogDuration "P500Y"^^xsd:duration', false],
    [`ldes:startingFrom "${timeAt(5)}"^^xsd:dateTime`, false],
    ['a ldes:LatestVersionSubset', false],
  ])('with [ %s ] may have removed changes since the position: %s', async (terms, isGap) => {
    const { url } = await stream({ '/stream': root() + policy(terms) + labelled('a', 9) });
    const { warnings } = await readFeed(`${url}/stream`, { after: { position: timeAt(5) } });
    expect(warnings).toEqual(isGap ? warned(/Changes since 2025-03-01T00:00:05.000Z may be missed/) : []);
  });

  test('by age is told at the start, and leaves no gap while an earlier member is still there', async () => {
    const pages = { '/stream': root() + policy(`ldes:fullLogDuration ${DAY}`) + labelled('a', 1) };
    const { run } = await stream(pages);
    expect((await run()).warnings).toEqual(warned(/lacks whatever only older members said/));
    pages['/stream'] += labelled('a', 2);
    expect(await run()).toMatchObject({ warnings: [], replica: sorted('a label "2"') });
  });
});

test('a reader that comes late ends with the bookmark of one that followed all along', async () => {
  const pages = { '/stream': root() + linksTo('1'), '/1': labelled('a', 1) };
  const location = `${(await stream(pages)).url}/stream`;
  const first = await readFeed(location);
  pages['/1'] += labelled('b', 2) + IMMUTABLE + linksTo('2');
  pages['/2'] = labelled('a', 3);
  expect((await readFeed(location, { after: first.last })).last).toEqual((await readFeed(location)).last);
});
