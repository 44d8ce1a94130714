import { expect, test } from 'vitest';
import { canonicalForm } from '../../../../test/support/blank-nodes.ts';
import { readTriples } from '../read/read-triples.ts';
import { BlankNodeSpool } from './spool.ts';

const TURTLE = '@prefix : <http://x/> . :s :p (1 2 3), [ :q 1 ] . _:a :p [ :p [ :p [ :p _:a ] ] ] .\n';

async function namedAt(name: string) {
  const [read, named, warnings] = [[], [], []];
  const spool = new BlankNodeSpool(3);
  for await (const { triples } of readTriples({ name, bytes: [Buffer.from(TURTLE)] })) read.push(...triples);
  for (const triple of [...read, ...read]) spool.add(triple);
  await spool.name((triple) => named.push(triple), { name, warn: (text) => warnings.push(text) });
  spool.close();
  return { read, named: named.sort(), warnings };
}

test('groups past the limit are named by their labels, faithfully and wherever their file is', async () => {
  const { read, named, warnings } = await namedAt('/old/a.ttl');
  expect(named).toHaveLength(read.length);
  expect(await canonicalForm(named)).toBe(await canonicalForm(read));
  expect(named.filter((triple) => triple.includes('_:b'))).toHaveLength(2);
  expect(warnings).toEqual(Array(2).fill(expect.stringMatching(/a\.ttl: a connected group .* too large/)));
  expect((await namedAt('/new/b.ttl')).named).toEqual(named);
});
