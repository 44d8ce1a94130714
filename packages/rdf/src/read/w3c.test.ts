import { readFileSync } from 'node:fs';
import { Parser, Store } from 'n3';
import { describe, expect, test } from 'vitest';
import { readAll } from '../../../../test/support/reading.ts';
import { hasRealData, realData } from '../../../../test/support/shared.ts';
import { fromQuad, RDF_NAMESPACE } from '../index.ts';

const ACTION = 'http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#action';

function casesOf(suite: string) {
  if (!hasRealData) return [];
  const manifest = new Store(new Parser().parse(readFileSync(realData('w3c', suite, 'manifest.ttl'), 'utf8')));
  return manifest.getQuads(null, ACTION, null, null).map(({ subject, object }) => ({
    file: object.value,
    valid: manifest.getObjects(subject, `${RDF_NAMESPACE}type`, null)[0].value.endsWith('PositiveSyntax'),
  }));
}

describe.skipIf(!hasRealData).each([
  ['rdf-n-triples', 70],
  ['rdf-n-quads', 87],
])('the W3C suite %s', (suite, size) => {
  const cases = casesOf(suite);
  const contentOf = (file) => readFileSync(realData('w3c', suite, file));

  test('is all there', () => expect(cases).toHaveLength(size));

  test.each(cases.filter(({ valid }) => valid))('reads $file as N3.js does', async ({ file }) => {
    const expected = new Parser({ format: 'N-Quads', blankNodePrefix: '' }).parse(contentOf(file).toString());
    expect((await readAll(file, contentOf(file), { strict: true })).triples).toEqual(expected.map(fromQuad));
  });

  test.each(cases.filter(({ valid }) => !valid))('refuses $file, wanted or not', async ({ file }) => {
    for (const wanted of [undefined, []]) {
      await expect(readAll(file, contentOf(file), { strict: true, wanted })).rejects.toMatchObject({
        code: 'malformed-line',
      });
    }
  });
});
