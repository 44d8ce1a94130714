import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { gzipSync } from 'node:zlib';
import { SYNTAXES } from '../../../../test/support/misbehaving-web.ts';
import { tar } from '../../../../test/support/packing.ts';
import { nameBlankNodes } from '../blank-nodes/names.ts';
import { literal, RDF_NAMESPACE, tripleOf } from '../terms.ts';
import { parseDocument } from './parse-document.ts';

const name = 'http://example.org/doc?page=2';
const parse = (content: string | Buffer, contentType?: string, more = {}) =>
  parseDocument({ bytes: Buffer.from(content), name, contentType, ...more });
const triplesIn = async (...parameters: Parameters<typeof parse>) => [...(await parse(...parameters)).triples].sort();

const xml = (content: string, prologue = '') =>
  `${prologue}<rdf:RDF xmlns:rdf="${RDF_NAMESPACE}" xmlns="urn:">${content}</rdf:RDF>`;
const about = (properties: string, prologue = '') =>
  xml(`<rdf:Description rdf:about="urn:s">${properties}</rdf:Description>`, prologue);
const saying = (object: string) => [`<urn:s> <urn:p> ${object} .`];

describe.each(Object.entries(SYNTAXES))('%s', (type, write) => {
  const node = fc.constantFrom('<http://example.org/a?b&c>', '<http://example.org/é>', '_:x', '_:y');
  const text = fc.string({ unit: fc.constantFrom(...'a <>&"\'\\\n\té😀#{}') });
  const kind = fc.constantFrom({}, { language: 'en-GB' }, { language: 'zh-classical' }, { datatype: 'urn:type' });
  const object = fc.oneof(
    node,
    fc.tuple(text, kind).map(([value, options]) => literal(value, options)),
  );
  const graph = fc.array(
    fc.tuple(node, object).map(([s, o]) => tripleOf(s, '<http://example.org/p>', o)),
    { minLength: 1 },
  );
  const label = fc.constantFrom(type, undefined, 'text/plain', 'text/html', 'application/rdf+xml', 'text/turtle');

  test('gives its graph back, whatever the server calls it', async () => {
    const property = fc.asyncProperty(graph, label, async (triples, contentType) => {
      const read = await nameBlankNodes(await triplesIn(write(triples), contentType));
      expect(read.sort()).toEqual((await nameBlankNodes(triples)).sort());
    });
    await fc.assert(property, { seed: 8, numRuns: 50 });
  });

  test('is read in pieces without harm to a character', async () => {
    const triples = [0, 1].map((shift) => saying(`"${'a'.repeat(shift)}${'😀'.repeat(20_000)}"`)[0]);
    expect(await triplesIn(write(triples), type)).toEqual([...triples].sort());
  });

  test('may state nothing', async () => {
    expect(await triplesIn(write([]), type)).toEqual([]);
  });

  test('is refused when it is cut off anywhere within a statement', async () => {
    const whole = write(saying('"text"')).trimEnd();
    for (let end = whole.indexOf('urn:s'); end < whole.length; end++) {
      await expect(parse(whole.slice(0, end), type), whole.slice(0, end)).rejects.toMatchObject({
        name: 'SluiceError',
      });
    }
  });

  test.each([
    ['UTF-8 with a mark', (text) => Buffer.from(`\ufeff${text}`), ''],
    ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le'), ''],
    ['UTF-8 that is said to be Latin-1', (text) => Buffer.from(text), '; charset=ISO-8859-1'],
    ['Windows-1252', (text) => Buffer.from(text.replace('€', '\x80'), 'latin1'), '; charset="windows-1252"'],
  ])('in %s', async (_, encode, charset) => {
    expect(await triplesIn(encode(write(saying('"é€"'))), type + charset)).toEqual(saying('"é€"'));
  });
});

test('a relative IRI that begins like a tag makes no web page', async () => {
  expect(await triplesIn('<title/1> <urn:p> 1 .', 'text/turtle')).toHaveLength(1);
});

test.each([
  ['<!DOCTYPE html><p>Sorry', 'text/turtle', 'not-rdf'],
  ['<?xml version="1.0"?>\n<!-- x --><html xmlns="http://www.w3.org/1999/xhtml"/>', 'application/rdf+xml', 'not-rdf'],
  ['Database error', 'text/html', 'not-rdf'],
  ['Database error', 'text/turtle', 'turtle-syntax'],
  ['@prefix : <urn:> . :s :p :a :b .', 'text/turtle', 'turtle-syntax'],
  ['# Database error', 'text/plain', 'not-rdf'],
  ['{"error": "busy"}', 'application/ld+json', 'not-rdf'],
  ['[]', 'application/json', 'not-rdf'],
  ['{"@timestamp": "1", "error": "busy"}', 'application/ld+json', 'not-rdf'],
  ['{"@type": "java.io.IOException", "message": "busy"}', 'application/json', 'not-rdf'],
  ['{"error:code": 5}', 'application/json', 'not-rdf'],
  ['<!-- <b> --><html xmlns="http://www.w3.org/1999/xhtml"><body/></html>', 'application/rdf+xml', 'document-damaged'],
  ['<?xml version="1.0"?><rss version="2.0"><channel/></rss>', 'application/rdf+xml', 'document-damaged'],
  ['<?xml version="1.0"?>', 'application/rdf+xml', 'document-damaged'],
  ['<urn:s> <urn:p> 1 .\n<b>Fatal error</b>', 'text/turtle', 'turtle-syntax'],
  [Buffer.from('<urn:s> <urn:p> "é" .', 'latin1'), 'text/turtle; charset=nonsense', 'bad-encoding'],
])('%j as %s is no graph', async (content, type, code) => {
  await expect(parse(content, type)).rejects.toMatchObject({ code, message: expect.stringContaining(name) });
});

test('the base is the whole URL, and graph names are kept', async () => {
  expect(await parse('<> <urn:p> <#me> . <g> { [] <urn:p> _:b0 }')).toEqual({
    triples: [`<${name}> <urn:p> <${name}#me> .`, '_:b0 <urn:p> _:b1 .'],
    graphs: ['', '<http://example.org/g>'],
    malformed: [],
  });
});

test.each([
  ['a triple term', '<urn:s> <urn:p> 1, <<( <urn:a> <urn:b> <urn:c> )>> .'],
  ['half a character', '{"@id": "urn:s", "urn:p": ["1", "\\ud800"]}'],
  ['no language', `<urn:s> <urn:p> 1, "a"^^<${RDF_NAMESPACE}langString> .`],
  ['an IRI with a space', about('<p>1</p><p rdf:resource="urn:a b"/>')],
  ['a language that is none', about('<p>1</p><p xml:lang="en .&#10;x">2</p>')],
])('a statement with %s is counted and left out', async (_, content) => {
  expect(await parse(content)).toMatchObject({ triples: [expect.stringContaining('"1"')], malformed: [{}] });
});

test('carriage returns in a long string are data, but not for format 1', async () => {
  const content = '<urn:s> <urn:p> """a\r\nb""" .\r\n';
  expect(await triplesIn(content)).toEqual(saying('"a\\r\\nb"'));
  expect(await triplesIn(content, undefined, { asFormat1: true })).toEqual(saying('"a\\nb"'));
});

test('an archive is one document, within a limit', async () => {
  const archive = gzipSync(tar({ 'a.ttl': '<urn:s> <urn:p> "a" .', 'b.rdf': about('<p>b</p>') }));
  expect(await triplesIn(archive)).toEqual([...saying('"a"'), ...saying('"b"')]);
  await expect(parse(archive, undefined, { maxBytes: 100 })).rejects.toThrow('unpacks to more than 100 bytes');
});

test('a URL that is no IRI still serves as the base', async () => {
  expect(await triplesIn('<urn:s> <urn:p> <> .', undefined, { name: `${name}|3` })).toEqual(saying(`<${name}%7C3>`));
});

test('a long prefix cannot fill the memory', async () => {
  const content = `@prefix : <urn:${'x'.repeat(2 ** 20)}> . :s :p ${':o,'.repeat(100_000)} :o .`;
  await expect(parse(content)).rejects.toThrow('limit of 256 MB');
});

describe('RDF/XML', () => {
  const entities = (...declarations: string[]) =>
    `<!DOCTYPE rdf:RDF [${declarations.map((one) => `<!ENTITY ${one}>`).join('')}]>`;
  const laughs = Array.from({ length: 9 }, (_, level) => `e${level + 1} "${`&e${level};`.repeat(10)}"`);

  test.each([
    ['text in pieces', about('<p>a<!-- b --><![CDATA[<c>]]>d</p>'), '"a<c>d"'],
    ['entities within entities', about('<p>&b;</p>', entities(`a "it's"`, `b '&a; &amp; &#233;'`)), `"it's & é"`],
    [
      'a declared encoding',
      Buffer.from(about('<p>é</p>', '\n<?xml version="1.0" encoding="ISO-8859-1"?>'), 'latin1'),
      '"é"',
    ],
    ['no rdf:RDF', `<rdf:Description xmlns:rdf="${RDF_NAMESPACE}" xmlns:u="urn:" rdf:about="urn:s" u:p="a"/>`, '"a"'],
    [
      'an XML literal',
      about('<p rdf:parseType="Literal">&lt;<b>&amp;</b></p>'),
      `"&lt;<b xmlns=\\"urn:\\">&amp;</b>"^^<${RDF_NAMESPACE}XMLLiteral>`,
    ],
  ])('with %s', async (_, content, object) => {
    expect(await triplesIn(content)).toEqual(saying(object));
  });

  test.each([
    ['entities that multiply', about('<p>&e9;</p>', entities('e0 "ha"', ...laughs)), 'entities expand past'],
    [
      'a long entity used often',
      about(`<p>${'&e5;'.repeat(1000)}</p>`, entities('e0 "ha"', ...laughs)),
      'entities expand past',
    ],
    ['an entity within itself', about('<p>&a;</p>', entities('a "&a;"')), 'entities nest deeper'],
    ['an external entity', about('<p>&a;</p>', entities(`a SYSTEM "${import.meta.url}"`)), 'undefined entity'],
    ['deep nesting', about('<p rdf:parseType="Resource">'.repeat(2000)), 'limit of 1000'],
    ['a second root', xml('') + xml(''), 'only one root'],
  ])('with %s is refused', async (_, content, cause) => {
    await expect(parse(content)).rejects.toMatchObject({
      code: 'document-damaged',
      message: expect.stringContaining(cause),
    });
  });
});

describe('JSON-LD', () => {
  const chained = (next: (number: number) => unknown) => ({
    load: async (url: string) => JSON.stringify({ '@context': next(Number(url.split('/').at(-1))) }),
  });

  test('keys may come in any order, and a type under any alias', async () => {
    const context = { kind: '@type', T: { '@id': 'urn:T', '@context': { 1: 'urn:p' } } };
    const content = `{"1": "a", "@id": "urn:s", "kind": "T", "@context": ${JSON.stringify(context)}}`;
    expect(await triplesIn(content)).toEqual([`<urn:s> <${RDF_NAMESPACE}type> <urn:T> .`, ...saying('"a"')]);
  });

  test('a text keeps its language, and loses its direction', async () => {
    const content = '{"@id": "urn:s", "urn:p": {"@value": "a", "@language": "ar", "@direction": "rtl"}}';
    expect(await triplesIn(content)).toEqual(saying('"a"@ar'));
  });

  test('deep nesting is refused', async () => {
    await expect(parse(`${'{"urn:p":'.repeat(5000)}1${'}'.repeat(5000)}`)).rejects.toThrow('limit of 100');
  });

  test('contexts without end are refused', async () => {
    const contexts = chained((number) => [`${2 * number}`, `${2 * number + 1}`]);
    await expect(parse('{"@context": "1"}', undefined, { contexts })).rejects.toThrow(/32 remote contexts|overflow/);
  });

  test('contexts that multiply can be interrupted', async () => {
    const contexts = chained((number) => (number < 20 ? Array(9).fill(`${number + 1}`) : {}));
    const reading = parse('{"@context": "1"}', undefined, { contexts, signal: AbortSignal.timeout(100) });
    await expect(reading).rejects.toMatchObject({ name: 'TimeoutError' });
  });
});
