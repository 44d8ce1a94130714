import { parseDocument, termsOf } from '@sluice/rdf';
import fc from 'fast-check';
import { Store } from 'oxigraph';
import { expect, test } from 'vitest';
import { PageGraph } from './graph.ts';
import { PropertyPath } from './path.ts';

const PREFIXES = 'PREFIX : <urn:x:> PREFIX sh: <http://www.w3.org/ns/shacl#>';

async function pathIn(turtle: string) {
  const { triples } = await parseDocument({ bytes: Buffer.from(`${PREFIXES} ${turtle}`), name: 'urn:x:page' });
  const graph = new PageGraph(triples.map((triple) => [...termsOf(triple), '']));
  return { graph, path: PropertyPath.parse(graph, graph.objects('<urn:x:stream>', '<urn:x:path>')[0]) };
}

/** One path, in SHACL and in SPARQL. */
const { path: paths } = fc.letrec<{ path: string[] }>((tie) => {
  const unary = (name: string, spell: (inner: string) => string) =>
    tie('path').map(([shacl, sparql]) => [`[ sh:${name}Path ${shacl} ]`, `(${spell(sparql)})`]);
  const pair = fc.tuple(tie('path'), tie('path'));
  return {
    path: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom([':p', ':p'], [':q', ':q']),
      unary('inverse', (inner) => `^${inner}`),
      unary('zeroOrMore', (inner) => `${inner}*`),
      unary('oneOrMore', (inner) => `${inner}+`),
      unary('zeroOrOne', (inner) => `${inner}?`),
      pair.map(([a, b]) => [`( ${a[0]} ${b[0]} )`, `(${a[1]}/${b[1]})`]),
      pair.map(([a, b]) => [`[ sh:alternativePath ( ${a[0]} ${b[0]} ) ]`, `(${a[1]}|${b[1]})`]),
    ),
  };
});

test('every form of path leads where Oxigraph says that it does', async () => {
  const edge = fc.tuple(fc.nat(4), fc.constantFrom('p', 'q'), fc.nat(4)).map(([s, p, o]) => `:n${s} :${p} :n${o} .`);
  const property = fc.asyncProperty(
    paths,
    fc.array(edge, { minLength: 4, maxLength: 8 }),
    async ([shacl, sparql], edges) => {
      const data = `:n0 a :Member . ${edges.join(' ')}`;
      const store = new Store();
      store.load(`${PREFIXES} ${data}`, { format: 'text/turtle' });
      const rows = store.query(`${PREFIXES} SELECT DISTINCT ?v { :n0 ${sparql} ?v }`) as Map<
        string,
        { value: string }
      >[];
      const { graph, path } = await pathIn(`:stream :path ${shacl} . ${data}`);
      expect(path.values('<urn:x:n0>', graph).sort()).toEqual(rows.map((row) => `<${row.get('v').value}>`).sort());
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 300 });
});

test.each(['[]', '()', '[ sh:alternativePath () ]', '_:loop . _:loop sh:oneOrMorePath _:loop'])(
  '%s is no path',
  async (text) => {
    expect((await pathIn(`:stream :path ${text} .`)).path).toBeUndefined();
  },
);
