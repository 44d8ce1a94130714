import { UsageError } from '@sluice/base';
import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { chmodSync, existsSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { Parser } from 'n3';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { gunzipSync } from 'node:zlib';
import { failure } from '../../../../test/support/reading.ts';
import { scratch } from '../../../../test/support/scratch.ts';
import { dataFactory } from '../lines/n3.ts';
import { fromQuad, iri, literal, RDF_NAMESPACE, toQuad, tripleOf, XSD } from '../terms.ts';
import { checkOutputName, writeTriples } from './write-triples.ts';

const TRIPLE = '<a:s> <a:p> "é" .';
const onUnix = test.skipIf(process.platform === 'win32');

test('N-Triples is written, plain or packed, into a new folder', async () => {
  const folder = join(scratch(), 'new', 'folder');
  await writeTriples(join(folder, 'a.NT'), [[TRIPLE], [], [TRIPLE]]);
  await writeTriples(join(folder, 'a.nt.GZ'), [[TRIPLE]]);
  expect(readFileSync(join(folder, 'a.NT'), 'utf8')).toBe(`${TRIPLE}\n${TRIPLE}\n`);
  expect(String(gunzipSync(readFileSync(join(folder, 'a.nt.GZ'))))).toBe(`${TRIPLE}\n`);
  expect(readdirSync(folder)).toHaveLength(2);
});

test('Turtle groups by subject, and declares the prefixes that it uses', async () => {
  const path = join(scratch(), 'a.ttl');
  const [bonn, dbo] = ['<http://dbpedia.org/resource/Bonn>', 'http://dbpedia.org/ontology/'];
  await writeTriples(path, [
    [`${bonn} <${RDF_NAMESPACE}type> <${dbo}City> .`],
    [`${bonn} <${RDF_NAMESPACE}type> <${dbo}Place> .`, `${bonn} <http://rare.org/p> "01"^^<${XSD}integer> .`],
  ]);
  expect(readFileSync(path, 'utf8')).toBe(`@prefix dbo: <${dbo}> .
@prefix dbr: <http://dbpedia.org/resource/> .
@prefix xsd: <${XSD}> .

dbr:Bonn a dbo:City ,
        dbo:Place ;
    <http://rare.org/p> "01"^^xsd:integer .
`);
});

test('N3.js reads back any triples from Turtle', () => {
  const path = join(scratch(), 'a.ttl');
  const local = fc.string({ unit: fc.constantFrom(...'a1_-.:/#%(é'), maxLength: 3 });
  const name = fc.oneof(
    fc.constant(`${RDF_NAMESPACE}type`),
    fc.tuple(fc.constantFrom(XSD, 'http://e.org/', 'urn:'), local).map((parts) => parts.join('')),
  );
  const node = fc.oneof(name.map(iri), fc.constantFrom('_:b', '_:a.1'));
  const text = fc.string({ unit: fc.constantFrom(...'a"\\\n\0😀 ', `<${XSD}int>`), maxLength: 4 });
  const kind = fc.oneof(fc.record({ datatype: name }), fc.constantFrom({}, { language: 'en' }));
  const object = fc.oneof(
    node,
    fc.tuple(text, kind).map((parts) => literal(...parts)),
  );
  const triple = fc.tuple(node, name.map(iri), object).map((terms) => tripleOf(...terms));
  return fc.assert(
    fc.asyncProperty(fc.array(fc.array(triple), { maxLength: 3 }), async (pages) => {
      await writeTriples(path, pages);
      const quads = new Parser({ format: 'Turtle', blankNodePrefix: '' }).parse(readFileSync(path, 'utf8'));
      expect(quads.map(fromQuad)).toEqual(pages.flat());
      expect(pages.flat().every((one, at) => toQuad(one, dataFactory).equals(quads[at]))).toBe(true);
    }),
    { seed: 20151011, numRuns: 150 },
  );
});

test('Turtle goes on past the triples that its prefixes are chosen from', async () => {
  const path = join(scratch(), 'a.ttl');
  const pages = [1, 2, 3].map((page) => Array.from({ length: 6000 }, (_, n) => `<a:s> <a:p> <a:${page}/${n}> .`));
  await writeTriples(path, pages);
  expect(new Parser().parse(readFileSync(path, 'utf8')).map(fromQuad)).toEqual(pages.flat());
});

test.each(['a.nt', 'a.nt.gz', 'a.ttl'])('a failure leaves the old %s, and nothing else', async (name) => {
  const folder = scratch({ [name]: 'old' });
  const broken = new Error('broken');
  function* pages() {
    yield [TRIPLE];
    throw broken;
  }
  await expect(writeTriples(join(folder, name), pages())).rejects.toBe(broken);
  expect(readdirSync(folder)).toEqual([name]);
  expect(readFileSync(join(folder, name), 'utf8')).toBe('old');
});

onUnix('a replaced file keeps its permissions, and a link stays a link', async () => {
  const folder = scratch({ 'a.nt': 'old' });
  const [file, link] = [join(folder, 'a.nt'), join(folder, 'link.nt')];
  chmodSync(file, 0o600);
  symlinkSync(file, link);
  await writeTriples(link, [[TRIPLE]]);
  expect(lstatSync(link).isSymbolicLink()).toBe(true);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(readFileSync(file, 'utf8')).toBe(`${TRIPLE}\n`);
});

onUnix('a pipe is written into, and needs no ending', async () => {
  const pipe = join(scratch(), 'pipe');
  execFileSync('mkfifo', [pipe]);
  const [received] = await Promise.all([readFile(pipe, 'utf8'), writeTriples(pipe, [[TRIPLE]])]);
  expect(received).toBe(`${TRIPLE}\n`);
  expect(statSync(pipe).isFIFO()).toBe(true);
});

test.skipIf(!existsSync('/dev/full'))('a full disk is named', () =>
  expect(writeTriples('/dev/full', [[TRIPLE]])).rejects.toSatisfy(failure('output-unwritable', 'the disk is full')),
);

test('a path that cannot be written is refused', async () => {
  const folder = scratch({ file: '', 'folder.nt/file': '' });
  for (const name of ['a.rdf', 'a.ttl.gz', 'a', 'folder.nt']) {
    expect(() => checkOutputName(join(folder, name))).toThrow(UsageError);
  }
  await expect(writeTriples(join(folder, 'file', 'a.nt'), [])).rejects.toSatisfy(
    failure('output-unwritable', 'not a folder'),
  );
});
