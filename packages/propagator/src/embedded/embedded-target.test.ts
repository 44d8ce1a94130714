import { expect, test } from 'vitest';
import { numbered, replicasByHand, valued } from '../../../../test/support/delivery.ts';
import { serve } from '../../../../test/support/http-server.ts';
import { EmbeddedTarget } from './embedded-target.ts';

const [A, B, C] = numbered(3);

async function embedded(added: string[]) {
  const replicas = replicasByHand();
  const target = await EmbeddedTarget.open([await replicas.idOf('main')]);
  async function contents() {
    await replicas.state.read((tables) => target.catchUp(tables));
    return target.query('CONSTRUCT WHERE { ?s ?p ?o }').text.split('\n').slice(0, -1).sort();
  }
  await replicas.change({ added });
  await contents();
  return { replicas, target, contents };
}

test('skips and reports what Oxigraph refuses, for as long as the replica has it', async () => {
  const refused = [valued('<http://x/100%>'), '_:b <http://example.org/p> <http://x/a[1]> .'];
  const { replicas, target, contents } = await embedded([A, ...refused, B]);
  expect(await contents()).toEqual([A, B]);
  expect(target.refusals()).toEqual(refused.map((triple) => ({ triple, reason: expect.stringMatching(/IRI/) })));
  await replicas.change({ removed: refused });
  await contents();
  expect(target.refusals()).toEqual([]);
});

test('loads the replica again when the log has moved on without it', async () => {
  const { replicas, contents } = await embedded([A, B]);
  await replicas.change({ removed: [A], added: [C] });
  await replicas.pruneLog();
  expect(await contents()).toEqual([B, C]);
});

test.each([
  ['ask {}', 'results'],
  ['# CONSTRUCT\nPREFIX construct: <http://x/#describe> SELECT * {}', 'results'],
  ['BASE <http://x/> PREFIX select: <#> # SELECT\n describe select:a', 'triples'],
])('knows the form of %j', async (query, format) => {
  expect((await embedded([A])).target.query(query).format).toBe(format);
});

test('a query neither reaches the network nor writes', async () => {
  const { target, contents } = await embedded([A]);
  const { url, requests } = await serve((_, response) => response.end());
  const codeOf = (query: string) => {
    try {
      return target.query(query).format;
    } catch (error) {
      return (error as { code: string }).code;
    }
  };
  expect(codeOf(`SELECT * { SERVICE <${url}> { ?s ?p ?o } }`)).toBe('query-service');
  expect(codeOf(`SELECT * FROM <${url}> { ?s ?p ?o }`)).toBe('results');
  for (const query of [`LOAD <${url}>`, 'CLEAR ALL', 'SELECT {']) expect(codeOf(query)).toBe('query-syntax');
  expect(await contents()).toEqual([A]);
  expect(requests).toEqual([]);
});
