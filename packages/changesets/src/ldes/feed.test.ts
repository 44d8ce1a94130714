import fc from 'fast-check';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { EVERYTHING } from '../../../../test/support/follow.ts';
import { serve } from '../../../../test/support/http-server.ts';
import { labelled, stream, warned } from '../../../../test/support/ldes-stream.ts';
import { IMMUTABLE, linksTo, member, pagesHandler, root, timeAt } from '../../../../test/support/publishers/ldes.ts';
import { readFeed } from '../../../../test/support/read-feed.ts';
import { scratch } from '../../../../test/support/scratch.ts';
import { file, sorted } from '../../../../test/support/small-feed.ts';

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

  test('that tie go to the later run, and stay so when the loser is met again', async () => {
    const version = (name: string) => member(name, ':a', 1, `:label "${name}"`);
    const pages = { '/stream': root() + version('z') };
    const { run } = await stream(pages);
    await run();
    pages['/stream'] += version('m');
    const settled = { error: undefined, warnings: [], replica: sorted('a label "m"') };
    expect(await run()).toMatchObject(settled);
    pages['/stream'] = root() + version('m') + linksTo('old');
    pages['/old'] = version('z') + IMMUTABLE;
    expect(await run()).toMatchObject(settled);
  });

  test('that tie within a run go by name, with a warning unless they agree or are superseded', async () => {
    const tied = (entity: string, labels: string) =>
      [9, 10].map((number, index) => member(entity + number, `:${entity}`, 1, `:label "${labels[index]}"`)).join('');
    const { run } = await stream({
      '/stream': root() + tied('a', 'xy') + tied('b', 'xx') + tied('c', 'xy') + labelled('c', 2),
    });
    expect(await run()).toMatchObject({
      warnings: warned(/greater IRI counts: 1, such as \S+a9> and \S+a10>/),
      replica: sorted('a label "y"', 'b label "x"', 'c label "2"'),
    });
  });

  test("that tie in their own order go by the stream's", async () => {
    const context = 'ldes:timestampPath :at ; ldes:versionOfPath :of ; ldes:versionSequencePath :n';
    const versions = [member('x', ':a', 2, ':n -1 ; :label "x"'), member('y', ':a', 1, ':n -1.0 ; :label "y"')];
    const { run } = await stream({ '/stream': root(context) + versions.join('') + member('z', ':a', 3, ':n -2') });
    expect(await run()).toMatchObject({ warnings: [], replica: sorted('a label "x"') });
  });

  test.each([
    [':n "9"', ':n "10"', /compared as text/],
    [':n 9', ':n "ten"', /cannot be compared/],
    [':n 9', ':other 10', /no valid value at their sequence path.*: 1/],
  ])('with %s and then %s get a warning', async (first, second, warning) => {
    const versions = member('x', ':a', 1, `${first} ; :label "x"`) + member('y', ':a', 2, `${second} ; :label "y"`);
    const { run } = await stream({ '/stream': root('ldes:sequencePath :n ; ldes:versionOfPath :of') + versions });
    expect((await run()).warnings).toEqual(warned(warning));
  });

  test.each([
    ['ldes:timestampPath :at', /has no ldes:versionOfPath, so all of them are kept: 1/],
    ['ldes:timestampPath :at ; ldes:versionOfPath <of>', /no value at ldes:versionOfPath.*: 1/],
  ])('that cannot be told with "%s" get a warning', async (context, warning) => {
    const version = member('x', ':a', 1, '<http://purl.org/dc/terms/isVersionOf> :a ; :label "x"');
    expect((await (await stream({ '/stream': root(context) + version })).run()).warnings).toEqual(warned(warning));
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

  test('a view takes its rules from the stream, and a page that is no root is refused', async () => {
    const pages = {
      '/stream': `<it> tree:view <> . ${linksTo('1')}`,
      '/it': root().replace(':stream', '<>').replace('view <>', 'view <stream>'),
      '/1': `<it> a ldes:EventStream . ${(labelled('a', 1) + labelled('a', 2)).replaceAll(':stream', '<it>')}`,
    };
    const { run, url } = await stream(pages);
    expect(await run()).toMatchObject({ warnings: [], position: timeAt(2), replica: sorted('a label "2"') });
    expect(await readFeed(`${url}/1`)).toMatchObject({ edits: [], error: { code: 'not-a-feed' } });
  });

  test("only a page's own relations are followed, and other links are counted", async () => {
    const { run, requests } = await stream({
      '/stream': `${root()} ${linksTo('1', 'urn:x')} :stream tree:view <other> . <other> tree:relation [ tree:node <2> ] .`,
      '/1': `${labelled('a', 1)} <> <http://www.w3.org/ns/hydra/core#next> <3> .`,
    });
    expect(await run()).toMatchObject({
      warnings: warned(/not followed: 2, such as <urn:x>/),
      replica: sorted('a label "1"'),
    });
    expect(new Set(requests.map(({ path }) => path))).toEqual(new Set(['/stream', '/1']));
  });

  test('that link back from the newest are not read again when there is a newer one', async () => {
    const pages = { '/stream': root() + linksTo('1'), '/1': labelled('a', 1) + IMMUTABLE };
    const { run, requests } = await stream(pages);
    await run();
    pages['/stream'] = root() + linksTo('2');
    pages['/2'] = labelled('a', 2) + IMMUTABLE + linksTo('1');
    expect(await run()).toMatchObject({ warnings: [], replica: sorted('a label "2"') });
    expect(requests.filter(({ path }) => path === '/1')).toHaveLength(1);
  });

  test('one that is no longer there stops the stream until it is passed, once', async () => {
    const pages = { '/stream': root() + linksTo('1'), '/1': labelled('a', 1), '/2': labelled('a', 2) };
    const { run } = await stream(pages);
    await run();
    Object.assign(pages, { '/stream': root() + linksTo('2'), '/1': 404 });
    expect((await run()).error).toMatchObject({
      code: 'http-not-found',
      message: expect.stringContaining('--skip-missing'),
    });
    const passed = { error: undefined, replica: sorted('a label "2"') };
    expect(await run({ skipMissing: true })).toMatchObject({ ...passed, warnings: warned(/1 answered 404/) });
    expect(await run()).toMatchObject({ ...passed, warnings: [] });
  });

  test('one that was passed while it was still linked is read when it comes', async () => {
    const pages = { '/stream': root() + labelled('a', 1) + linksTo('1') };
    const { run } = await stream(pages);
    await run({ skipMissing: true });
    expect(await run()).toMatchObject({ error: undefined, warnings: warned(/1 is gone/) });
    pages['/1'] = labelled('a', 2);
    expect(await run()).toMatchObject({ warnings: [], replica: sorted('a label "2"') });
  });

  test('are found again after the stream has moved to another server', async () => {
    const pages = { '/stream': root() + linksTo('1'), '/1': labelled('a', 1) };
    const { run } = await stream(pages);
    await run();
    pages['/1'] += labelled('a', 2);
    const changesets = `${(await serve(pagesHandler(pages))).url}/stream`;
    expect(await run({ changesets, moved: true })).toMatchObject({ error: undefined, replica: sorted('a label "2"') });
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

describe('transactions', () => {
  const context =
    'ldes:timestampPath :at ; ldes:versionOfPath :of ; ldes:transactionPath :tx ; ldes:transactionFinalizedPath :done';
  const within = (name: string, entity: string, second: number, done: string) =>
    member(name, `:${entity}`, second, `:tx "t" ; :done ${done} ; :label "${name}"`);

  test('are applied only once they are finalized, and the finalizer wins a tie', async () => {
    const pages = {
      '/stream': root(context) + labelled('a', 1) + linksTo('1'),
      '/1': within('y', 'a', 2, 'false') + within('z', 'b', 3, 'false') + IMMUTABLE + linksTo('2'),
      '/2': linksTo('1'),
    };
    const { run, requests } = await stream(pages);
    expect(await run()).toMatchObject({
      warnings: warned(/wait for their transaction.*: 2/),
      replica: sorted('a label "1"'),
    });
    pages['/2'] += within('x', 'b', 3, '"1"^^xsd:boolean');
    expect(await run()).toMatchObject({ changesets: 1, warnings: [], replica: sorted('a label "y"', 'b label "x"') });
    await run();
    expect(requests.filter(({ path }) => path === '/1')).toHaveLength(2);
  });

  test('whose finalizer is met first are one changeset, and take a member that comes late', async () => {
    const pages = {
      '/stream': root(`${context} ; ldes:transactionFinalizedObject :yes`) + linksTo('1', '2'),
      '/1': within('x', 'a', 2, ':yes') + IMMUTABLE,
      '/2': within('y', 'b', 1, 'true'),
    };
    const { run } = await stream(pages);
    expect(await run()).toMatchObject({ changesets: 1, replica: sorted('a label "x"', 'b label "y"') });
    pages['/2'] += within('z', 'c', 1, ':no');
    expect((await run()).replica).toHaveLength(3);
  });

  test('do not wait for a finalizer that retention may have removed', async () => {
    const policy = '<> ldes:retentionPolicy [ ldes:versionAmount 1 ] .';
    const { run } = await stream({
      '/stream': root(context) + policy + within('x', 'a', 1, 'false') + labelled('b', 3),
    });
    expect(await run()).toMatchObject({ warnings: [], replica: sorted('a label "x"', 'b label "3"') });
  });
});
