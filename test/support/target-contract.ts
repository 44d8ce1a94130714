import { literal } from '@sluice/rdf';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { numbered, replicasByHand, type ReplicasByHand, typed, valued } from './delivery.ts';
import { byValue, type Endpoints, newGraph, triplesIn } from './store-client.ts';

/** Gives the subscriptions a new, empty target. The function that it returns delivers, and reads the target. */
type Attach = (replicas: ReplicasByHand, names: string[]) => Promise<() => Promise<string[]>>;

export const attachStore =
  (open: () => Endpoints | Promise<Endpoints>, position = true): Attach =>
  async (replicas, names) => {
    const [store, graph] = [await open(), newGraph()];
    await replicas.restart({ credentials: store.credentials });
    await replicas.attach({ kind: 'sparql', update: store.update, graph, position }, names);
    return () => replicas.finish().then(() => triplesIn(store, graph));
  };

const [A, B, C, D] = numbered(4);

const AWKWARD_TEXTS = [
  '',
  '" } } ; DROP ALL ; INSERT DATA { <a:b> <a:c> "',
  '\\u0022 } } ; DROP ALL #',
  'AT\\u0026T \\\\u0026 \\U0001F600 \\user C:\\new',
  'ends in a backslash \\',
  `''' """ # ?x $y @en ^^ _:b <a> {} %s %20 + & =`,
  'line\nbreak\r\n\ttab \u0001 \u007f \u0085 \u2028',
  'Ünï 日本語 😀 \ufeff e\u0301',
  'x'.repeat(200_000),
];

const AWKWARD_IRIS = ['a/../b', './a', 'a/.', 'a/..?x=(1)&y#z', 'é/日本/😀', 'a%20b%2f', "it's;(ok),*!$", '_:b'];

/** What every kind of target must do. */
export function targetContract(attach: Attach) {
  async function setUp(names = ['main']) {
    const replicas = replicasByHand();
    const read = await attach(replicas, names);
    const expectExact = async () => expect(await read()).toEqual(replicas.expected());
    return { replicas, read, expectExact, change: replicas.change };
  }

  test('follows additions and removals, down to nothing', async () => {
    const { change, expectExact } = await setUp();
    await expectExact();
    for (const step of [{ added: [A, B] }, { removed: [A], added: [C] }, { added: [A] }, { removed: [A, B, C] }]) {
      await change(step);
      await expectExact();
    }
  });

  test('catches up over several entries', async () => {
    const { replicas, change, expectExact } = await setUp();
    await change({ added: [A, B] });
    await expectExact();
    await change({ removed: [A], added: [C, D] });
    await change({ removed: [B, C], added: [A] });
    await expectExact();
    expect((await replicas.status()).pending).toBe(0);
  });

  test('can be given later, when the log has been pruned', async () => {
    const replicas = replicasByHand();
    await replicas.change({ added: [A, B] });
    await replicas.change({ removed: [A], added: [C] });
    expect(await replicas.pruneLog()).toBe(2);
    const read = await attach(replicas, ['main']);
    expect(await read()).toEqual([B, C]);
    await replicas.change({ removed: [B], added: [D] });
    expect(await read()).toEqual([C, D]);
  });

  test('takes entries larger than a request', async () => {
    const { change, expectExact } = await setUp();
    await change({ added: numbered(6000) });
    await expectExact();
    await change({ removed: numbered(5500), added: numbered(1200, 6000) });
    await expectExact();
  });

  test('keeps a shared triple until neither subscription needs it', async () => {
    const { change, read } = await setUp(['one', 'other']);
    await change({ added: [A, B] }, 'one');
    await change({ added: [A, C] }, 'other');
    expect(await read()).toEqual([A, B, C]);
    await change({ removed: [A] }, 'one');
    expect(await read()).toEqual([A, B, C]);
    await change({ removed: [A] }, 'other');
    expect(await read()).toEqual([B, C]);
  });

  test.each([
    [typed('01', 'integer'), typed('1', 'integer')],
    [typed('1.5', 'integer'), typed('1', 'integer')],
    [typed('1', 'int'), typed('1', 'integer')],
    [typed('1', 'integer'), typed('1.0', 'decimal')],
    [typed('true', 'boolean'), typed('1', 'integer')],
    [typed('1', 'boolean'), typed('true', 'boolean')],
    [typed('2.50', 'double'), typed('25e-1', 'double')],
    [typed('2014-01-01T12:00:00+02:00', 'dateTime'), typed('2014-01-01T10:00:00Z', 'dateTime')],
  ])('deleting %s does not lose %s', async (gone, kept) => {
    const { change, read } = await setUp(['one', 'other']);
    for (const keeper of ['one', 'other']) {
      await change({ added: [valued(gone)] }, 'one');
      await change({ added: [valued(kept)] }, keeper);
      await read();
      await change({ removed: [valued(gone)] }, 'one');
      const left = await read();
      expect(byValue(left)).toEqual(byValue([valued(kept)]));
      expect(left[0].split('^^')[1]).toBe(valued(kept).split('^^')[1]);
      await change({ removed: [valued(kept)] }, keeper);
      expect(await read()).toEqual([]);
    }
  });

  test('holds NaN and infinity, and really deletes them', async () => {
    const { change, read } = await setUp();
    const [double, float, infinity] = [typed('NaN', 'double'), typed('NaN', 'float'), typed('INF', 'double')].map(
      valued,
    );
    const others = [valued('"NaN"'), valued(typed('7', 'integer'))];
    await change({ added: [double, float, infinity, ...others] });
    expect(await read()).toEqual([double, float, infinity, ...others].sort());
    await change({ removed: [double] });
    expect(await read()).toEqual([float, infinity, ...others].sort());
    await change({ removed: [float, infinity] });
    expect(await read()).toEqual(others.sort());
  });

  test('names a blank node the same in every entry', async () => {
    const { change, read } = await setUp();
    const [link, name] = [valued('_:b.1'), '_:b.1 <http://example.org/name> "_:b.1" .'];
    await change({ added: [link] });
    const node = (await read())[0].split(' ')[2];
    await change({ added: [name] });
    expect(await read()).toEqual([valued(node), `${node} <http://example.org/name> "_:b.1" .`].sort());
    await change({ removed: [link, name] });
    expect(await read()).toEqual([]);
  });

  test('lets no text break out, and changes none', async () => {
    const { change, expectExact } = await setUp();
    const awkward = [
      ...AWKWARD_TEXTS.flatMap((text) => [literal(text), literal(text, { language: 'en-gb' })]),
      ...AWKWARD_IRIS.map((path) => `<http://example.org/${path}>`),
    ].map(valued);
    await change({ added: [A, ...awkward, '<http://example.org/x/../y> <http://example.org/./p> "dots" .'] });
    await expectExact();
    await change({ removed: awkward });
    await expectExact();
  });

  test('ends exact after random changes, delivered at random moments', async () => {
    const { replicas, change, read } = await setUp(['one', 'other']);
    const triples = fc.subarray([...numbered(6), ...['1', '01', '+1', '2'].map((n) => valued(typed(n, 'integer')))]);
    const steps = fc.record({
      removed: triples,
      added: triples,
      name: fc.constantFrom('one', 'other'),
      then: fc.constantFrom('go on', 'deliver', 'check'),
    });
    for (const { name, then, ...step } of fc.sample(steps, { seed: 3, numRuns: 60 })) {
      await change(step, name);
      if (then === 'deliver') replicas.deliverPending();
      if (then === 'check') expect(byValue(await read())).toEqual(byValue(replicas.expected()));
    }
  });
}
