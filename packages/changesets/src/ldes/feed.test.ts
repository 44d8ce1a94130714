import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { EVERYTHING, follower } from '../../../../test/support/follow.ts';
import { serve } from '../../../../test/support/http-server.ts';
import { IMMUTABLE, linksTo, member, pagesHandler, root, timeAt } from '../../../../test/support/publishers/ldes.ts';
import { readFeed } from '../../../../test/support/read-feed.ts';
import { scratch } from '../../../../test/support/scratch.ts';
import { file, query, sorted } from '../../../../test/support/small-feed.ts';

const LABELS = query('SELECT * { ?s :label ?o }');
const labelled = (entity: string, second: number) =>
  member(`${entity}${second}`, `:${entity}`, second, `:label "${second}"`);

async function stream(pages: Parameters<typeof pagesHandler>[0], interest = LABELS) {
  const { url, requests } = await serve(pagesHandler(pages));
  return { url, requests, ...follower(`${url}/stream`, interest) };
}

describe('versions', () => {
  test('the newest of each entity counts, in whatever order and run they come', async () => {
    const version = fc.record({
      entity: fc.constantFrom('a', 'b', 'c'),
      second: fc.nat(20),
      kind: fc.constantFrom('label', 'label', 'other', 'deletion'),
      page: fc.nat(2),
      round: fc.nat(2),
    });
    const versions = fc.uniqueArray(version, { selector: ({ entity, second }) => entity + second, minLength: 6 });
    const property = fc.asyncProperty(versions, async (all) => {
      const pages = { '/stream': root() + linksTo('0', '1', '2') };
      const { run } = await stream(pages);
      for (const now of [0, 1, 2]) {
        const published = all.filter(({ round }) => round <= now);
        for (const page of [0, 1, 2]) pages[`/${page}`] = linksTo('stream');
        for (const { entity, second, kind, page } of published) {
          const rest = kind === 'deletion' ? 'a :Deletion ; :label "gone"' : `:${kind} "${second}"`;
          pages[`/${page}`] += member(entity + second, `:${entity}`, second, rest);
        }
        const newest = new Map(published.sort((a, b) => a.second - b.second).map((one) => [one.entity, one]));
        const labels = [...newest.values()].filter(({ kind }) => kind === 'label');
        const replica = sorted(...labels.map(({ entity, second }) => `${entity} label "${second}"`));
        expect(await run()).toMatchObject({ error: undefined, replica });
      }
    });
    await fc.assert(property, { seed: 4, numRuns: 10 });
  });

  test('are ordered by time in any zone and precision, and then by sequence', async () => {
    const at = (name: string, time: string, number: number) =>
      `:stream tree:member :${name} . :${name} :of :${name[0]} ; :meta [ :time "${time}" ] ; :n ${number} ; :label "${name}" .`;
    const context =
      'ldes:timestampPath :at ; ldes:versionOfPath :of ; ldes:versionTimestampPath (:meta :time) ; ldes:versionSequencePath [ sh:alternativePath (:m :n) ]';
    const members = [
      [at('a1', '2025-01-01T09:30:00Z', 1), at('a2', '2025-01-01T10:00:00+01:00', 2)],
      [at('b1', '2025-01-01T00:00:00.00011Z', 1), at('b2', '2025-01-01T00:00:00.0001Z', 2)],
      [at('c1', '2025-01-01T00:00:00Z', 10), at('c2', '2025-01-01T00:00:00.000Z', 9)],
    ];
    const { run } = await stream({ '/stream': root(context) + members.flat().join('\n') });
    expect((await run()).replica).toEqual(sorted('a label "a1"', 'b label "b1"', 'c label "c1"'));
  });

  test('take their blank nodes with them, and share what another entity also says', async () => {
    const inGraph = (name: string, second: number, triples: string) =>
      `${member(name, `:${name[0]}`, second, '')} :${name} { ${triples} }`;
    const first =
      inGraph('a1', 1, ':a :has [ :label "old" ] . :x :label "both"') + inGraph('b1', 1, ':x :label "both"');
    const pages = { '/stream': root() + first };
    const { run } = await stream(pages, EVERYTHING);
    expect((await run()).replica).toHaveLength(3);
    pages['/stream'] += inGraph('a2', 2, ':a :label "new"');
    expect((await run()).replica).toEqual(sorted('a label "new"', 'x label "both"'));
  });

  test('replace what the initial data says, unless that is newer', async () => {
    const pages = { '/stream': root() + labelled('a', 5) + labelled('b', 11) };
    const initial = [join(scratch({ 'dump.nt': file('a label "dump"', 'b label "dump"') }), 'dump.nt')];
    const { run } = await stream(pages);
    const replica = sorted('a label "dump"', 'b label "11"');
    expect(await run({ initial, after: timeAt(10) })).toMatchObject({ replica, position: timeAt(11) });
    pages['/stream'] += labelled('a', 4);
    expect((await run()).replica).toEqual(replica);
  });

  test('a stream without them only adds, and one that cannot order them is refused', async () => {
    const pages = { '/stream': `${root('')} :stream tree:member :a, :nothing . :a :label "x" .` };
    const { run } = await stream(pages);
    const warnings = [expect.stringContaining('says nothing of its member')];
    expect(await run()).toMatchObject({ replica: sorted('a label "x"'), warnings });
    pages['/stream'] = root('ldes:versionOfPath :of');
    expect((await run()).error).toMatchObject({ code: 'stream-unsupported' });
  });
});

describe('pages', () => {
  test('an immutable one is fetched once, links back notwithstanding, and others only if they have changed', async () => {
    const pages = {
      '/stream': root() + linksTo('1'),
      '/1': labelled('a', 1) + IMMUTABLE + linksTo('2'),
      '/2': labelled('a', 2) + linksTo('1'),
    };
    const { run, requests } = await stream(pages);
    await run();
    await run();
    pages['/2'] += labelled('b', 2) + IMMUTABLE + linksTo('3');
    pages['/3'] = 404;
    expect((await run()).error).toMatchObject({ code: 'http-not-found' });
    pages['/3'] = labelled('a', 3) + linksTo('2');
    expect((await run()).replica).toEqual(sorted('a label "3"', 'b label "2"'));
    const asked = requests.filter(({ path }) => path !== '/stream');
    const conditional = asked.map(({ path, headers }) => path + (headers['if-none-match'] ? '?' : ''));
    expect(conditional).toEqual(['/1', '/2', '/2?', '/2?', '/3', '/3']);
  });

  test('JSON-LD with a context of its own, behind a description of the stream and a page that is gone', async () => {
    const { run } = await stream({
      '/stream': ':stream tree:view <root> .',
      '/root': root() + linksTo('1', '2'),
      '/1': 410,
      '/2': {
        '@context': 'context',
        '@id': 'ex:stream',
        member: { '@id': 'ex:a1', of: 'ex:a', at: timeAt(1), label: 'x' },
      },
      '/context': {
        '@context': {
          '@vocab': 'http://example.org/',
          ex: 'http://example.org/',
          member: 'https://w3id.org/tree#member',
          of: { '@type': '@id' },
        },
      },
    });
    const warnings = [expect.stringContaining('/1 is gone')];
    expect(await run()).toMatchObject({ error: undefined, warnings, replica: sorted('a label "x"') });
  });

  test.each([
    ['has no tree:view', ':stream', '<> tree:relation [ tree:node <1> ] .'],
    ['bears the name of its original', ':stream', ':stream tree:view :root . :root tree:relation [ tree:node <1> ] .'],
    ['names its stream relative to each page', '<#it>', '<#it> tree:view <> . <> tree:relation [ tree:node <1> ] .'],
  ])('a root node that %s is followed', async (_, name, links) => {
    const { run } = await stream({
      '/stream': `${name} a ldes:EventStream ; ldes:timestampPath :at ; ldes:versionOfPath :of . ${links}`,
      '/1': labelled('a', 1).replace(':stream', name),
    });
    expect(await run()).toMatchObject({ error: undefined, warnings: [], replica: sorted('a label "1"') });
  });

  test('secrets go to the server that was named, and neither elsewhere nor into the state', async () => {
    const other = await serve(pagesHandler({}));
    const pages = { '/stream': root() + linksTo('1?token=hush'), '/1': labelled('a', 1) + linksTo(`${other.url}/2`) };
    const { url, requests } = await stream(pages);
    const { error, last } = await readFeed(`${url}/stream?token=hush`);
    expect(error).toMatchObject({ code: 'page-elsewhere' });
    expect(requests.at(-1).path).toBe('/1?token=hush');
    expect(other.requests).toEqual([]);
    expect(last.bookmark + error.message).not.toContain('hush');
  });
});
