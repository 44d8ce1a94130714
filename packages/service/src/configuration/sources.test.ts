import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratch } from '../../../../test/support/scratch.ts';
import { documentList } from './document-list.ts';
import { readText } from './settings.ts';
import { readYaml } from './yaml.ts';

const [A, B] = ['http://a.test/one', 'https://b.test/two?x=1,2'];
const ENDPOINT = 'endpoint: http://127.0.0.1:9/sparql';

/** The first key stands on line 3. */
function read(keys: string[], list: string | Buffer = `${A}\n${B}\n`, more = '') {
  const yaml = `sources:\n  one:\n${keys.map((key) => `    ${key}\n`).join('')}${more}`;
  const folder = scratch({ 'sluice.yaml': yaml, 'urls.txt': list, 'queries/all.rq': 'SELECT * { ?s ?p ?o }' });
  return { folder, source: readYaml(join(folder, 'sluice.yaml')).sources.get('one') };
}

test('polled sources need only what to poll', () => {
  const documents = read(['documents: urls.txt']);
  expect(documents.source).toMatchObject({
    ...{ kind: 'documents', documents: join(documents.folder, 'urls.txt'), poll: '0 * * * *' },
    ...{ budget: { share: 0.15 }, strategy: 'adaptive', hostDelay: 2000, missingRounds: 3 },
  });
  const queries = read([ENDPOINT, 'queries: queries/']);
  expect(queries.source).toMatchObject({ queries: join(queries.folder, 'queries'), budget: { amount: 50 } });
  expect(read([ENDPOINT, 'budget: 500ms']).source).toMatchObject({ kind: 'queries', budget: { amount: 0.5 } });
  expect(read([`documents: ${A}`, 'budget: 2000']).source).toMatchObject({ documents: [A], budget: { amount: 2000 } });
});

test.each([
  [['poll: "* * * * *"'], 'line 2: sources.one: Give "changesets" for a feed, or "documents" or "queries"'],
  [
    ['changesets: feed', 'budget: 15%'],
    'line 4: sources.one.budget: This is for polled documents or polled queries, and',
  ],
  [['documents: urls.txt', 'queries: queries'], 'line 4: sources.one.queries: This is for polled queries, and'],
  [['documents: urls.txt', 'initial: dump.nt'], 'line 4: sources.one.initial: This is for a feed, and'],
  [['queries: queries'], 'line 3: sources.one.queries: Give the "endpoint"'],
  [[ENDPOINT, 'queries: queries', 'hostDelay: 1s'], 'line 5: sources.one.hostDelay: This is for polled documents'],
  [[ENDPOINT, 'queries: queries', 'budget: 15%'], 'line 5: sources.one.budget: For polled queries, write a time'],
  ...['50s', '0', '0%', '101%', '0.15', '1.000'].map((budget) => [
    ['documents: urls.txt', `budget: ${budget}`],
    'line 4: sources.one.budget: For polled documents, write a share',
  ]),
  [['documents: urls.txt', 'strategy: round-robin'], 'line 4: sources.one.strategy: '],
  [['documents: urls.txt', 'strategy: clairvoyant'], 'line 4: sources.one.strategy: '],
  [['documents: urls.txt', 'token: hunter2'], 'names several servers, and each would get the credentials'],
  [['documents: []'], 'line 3: sources.one.documents: The list names no document.'],
  [[`documents: [${A}, "ftp://me:hunter2@host/"]`], 'line 3: sources.one.documents: URL 2: ftp://host/ is not a valid'],
])('%j is refused at its line', (keys, message) => {
  expect(() => read(keys)).toThrow(message);
  expect(() => read(keys)).not.toThrow('hunter2');
});

test('the endpoint of polled queries does not keep potentially interesting triples', () => {
  const subscription = 'subscriptions:\n  a: { source: one, interest: queries/all.rq, potential: source }';
  expect(() => read([ENDPOINT, 'queries: queries'], '', subscription)).toThrow('line 6: subscriptions.a.potential');
});

const listed = (list: string | Buffer) => documentList(read(['documents: urls.txt'], list).source, readText)();

test.each([
  ['in UTF-16, with CRLF', Buffer.from(`\ufeff${A}\r\n${B}\r\n`, 'utf16le')],
  ['with comments and margins', `#Vocabularies\n\n \t${A}\u00a0 # the first\n\u200b${B}\n\x1a`],
  ['as IRIs or cells', `<${A}>\n,,\n""\n"${B}";;`],
  ['with fragments and repeats', `${A}#me\nHTTP://A.test:80/one#you\n${B}#`],
])('a list %s names the same documents', (_, list) => {
  expect([...listed(list).keys()]).toEqual([A, B]);
});

test.each([
  [`url\n${A}`, 'line 1: url is not a valid'],
  [`${A}\n${A}/2,${B}`, 'line 2: Give one URL on each line'],
  [`${A}\tA title`, 'line 1: Give one URL on each line'],
  [`${A};`, 'line 1: It ends in ";"'],
  [`${A}?key=1\n${A}?key=2`, 'line 2: It differs from an earlier URL only in'],
  ['# Nothing yet\n', 'urls.txt names no document'],
])('the list %j is refused', (list, message) => {
  expect(() => listed(list)).toThrow(message);
});

test("a document's name has none of its URL's secrets", () => {
  const url = 'http://me:hunter2@a.test/one?token=hunter2';
  expect([...listed(url)]).toEqual([[A, url]]);
});
