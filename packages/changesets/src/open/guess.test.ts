import { expect, test } from 'vitest';
import { folderHandler, serve } from '../../../../test/support/http-server.ts';
import { scratch } from '../../../../test/support/scratch.ts';
import { guessFormat } from './guess.ts';

const guess = (location: string) => guessFormat({ location, warn: () => undefined });

test.each([
  [['2014/10/02/21/000000.added.nt.gz', 'dump-2014.nt.gz'], 'dbpedia-live'],
  [['000001.added.nt', 'dump-1.nt'], 'dbpedia-live'],
  [['dump-1.nq', 'a.rdfp.gz'], 'rdf-patch'],
  [['patch-0001', 'source.cfg'], 'rdf-patch'],
  [['v1.json.gz', 'v2.json.gz'], 'releases'],
  [['29.4.nt.gz', '30.0.nt.gz', 'README.md'], 'releases'],
  [['onto-1.0.owl', 'onto-1.1.jsonld.xz'], 'releases'],
  [['onto-1.0.zip'], 'releases'],
  [['2024-01-05/onto.nt', '2024-06-01/rdf/onto.ttl', '2024-07-01/index.md'], 'releases'],
  [['v1.0/onto.rdf', 'README.md'], 'releases'],
  [['2014-10-02/21/000000.removed.ttl.xz'], 'dbpedia-live'],
  [['2014/10/02.tar.gz', '2014/dump.nt'], 'dbpedia-live'],
  [['000001.deleted.nt'], 'dbpedia-live'],
  [['added-1.nt', 'added-2.nt'], 'dbpedia-live'],
  [['1.RDFP.XZ'], 'rdf-patch'],
  [[], 'dbpedia-live'],
])('a folder with %j, on disk or on a server, is %s', async (names, format) => {
  const folder = scratch(Object.fromEntries(names.map((name) => [name, ''])));
  expect(await guess(folder)).toBe(format);
  expect(await guess((await serve(folderHandler(folder))).url)).toBe(format);
});

test.each([
  ['text/event-stream', 'wikidata'],
  ['application/ld+json', 'ldes'],
  ['text/turtle; charset=utf-8', 'ldes'],
])('an answer in %s is %s, and is not read to its end', async (type, format) => {
  const { url } = await serve((_, response) => response.writeHead(200, { 'content-type': type }).write('\n'));
  expect(await guess(url)).toBe(format);
});

test.each([
  ['text/plain', '<> a <https://w3id.org/ldes#EventStream> .', 'ldes'],
  ['application/json', '{ "@context": "context.json", "@type": "EventStream" }', 'ldes'],
  ['text/html', '<html><a href="https://w3id.org/ldes">LDES</a> <a href="1.rdfp">1.rdfp</a></html>', 'rdf-patch'],
])('an answer in %s is judged by its text', async (type, text, format) => {
  const { url } = await serve((_, response) => response.writeHead(200, { 'content-type': type }).end(text));
  expect(await guess(url)).toBe(format);
});

test('a server that shows nothing is taken for DBpedia Live without an index', async () => {
  const { url } = await serve((_, response) => response.writeHead(404).end());
  expect(await guess(`${url}/changesets/`)).toBe('dbpedia-live');
});
