import { fromQuad } from '@sluice/rdf';
import { Parser } from 'n3';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { Store } from 'oxigraph';
import { describe, expect, it } from 'vitest';
import { scratch } from '../../../test/support/scratch.ts';
import { FOOTBALL, GeneratedSource, generateFeed } from './index.ts';

const DEMO = { seed: 1, dumpTriples: 20_000, changesets: 50, triplesPerChangeset: 200 };

const read = (file) =>
  new Parser({ format: 'N-Triples' }).parse(gunzipSync(readFileSync(file)).toString()).map(fromQuad);
const take = (source, count) => Array.from({ length: count }, () => source.nextChangeset());

function football(source) {
  const store = new Store();
  store.load([...source.triples()].join('\n'), { format: 'application/n-triples' });
  return new Set(store.query(FOOTBALL).map(String));
}

describe('the generator', () => {
  it('writes files that, parsed and applied in order, give its final source', async () => {
    const feed = await generateFeed(scratch(), DEMO);
    const replayed = new Set(read(feed.dump));
    expect(replayed.size / DEMO.dumpTriples).toBeCloseTo(1, 1);

    const hour = join(feed.changesets, '2014/10/02/00');
    expect(readdirSync(hour)).toHaveLength(2 * DEMO.changesets);
    const source = new GeneratedSource(DEMO);
    for (const { position } of take(source, DEMO.changesets)) {
      for (const triple of read(join(hour, `${position.slice(-6)}.removed.nt.gz`))) replayed.delete(triple);
      for (const triple of read(join(hour, `${position.slice(-6)}.added.nt.gz`))) replayed.add(triple);
    }
    expect([...replayed].sort().join('\n')).toBe([...source.triples()].sort().join('\n'));
    expect(readFileSync(join(feed.changesets, 'lastPublishedFile.txt'), 'utf8')).toBe('2014-10-02-00-000049');
  });

  it('depends on its seed and on nothing else', () => {
    const withSeed = (seed) => take(new GeneratedSource({ ...DEMO, seed }), 3);
    expect(withSeed(1)).toEqual(withSeed(1));
    expect(withSeed(1)).not.toEqual(withSeed(2));
  });

  it('has the documented shape', () => {
    const changesets = take(new GeneratedSource({ seed: 1, dumpTriples: 100_000, triplesPerChangeset: 2100 }), 100);
    const lines = changesets.flatMap(({ removed, added }) => [...removed, ...added]);
    const share = (pattern) => lines.filter((line) => pattern.test(line)).length / lines.length;
    expect(lines.length / changesets.length / 2100).toBeCloseTo(1, 1);
    expect(share(/#label>|0\.1\/name>|ontology\/team>|\/SoccerPlayer>/)).toBeCloseTo(0.07, 2);
    expect(share(/#label>|#type>|#lat>|#long>|\/abstract>|terms\/subject>/)).toBeCloseTo(0.19, 1.7);
    for (const rare of [/#subClassOf>/, /#deprecated>/, /"@ja/]) expect(share(rare)).toBeGreaterThan(0);
  });

  it('numbers changesets from zero in each hour', () => {
    const changesets = take(new GeneratedSource({ seed: 1, dumpTriples: 0, triplesPerChangeset: 5 }), 201);
    expect(changesets.slice(-2).map(({ position }) => position)).toEqual([
      '2014-10-02-00-000199',
      '2014-10-02-01-000000',
    ]);
  });

  it("gives Football's replica additions and removals at the demo's size", () => {
    const source = new GeneratedSource(DEMO);
    const before = football(source);
    take(source, DEMO.changesets);
    const after = football(source);
    expect(before.size).toBeGreaterThan(200);
    expect([...before].filter((triple) => !after.has(triple)).length).toBeGreaterThan(10);
    expect([...after].filter((triple) => !before.has(triple)).length).toBeGreaterThan(10);
  });

  it('exports the text of interests/football.rq', () => {
    expect(FOOTBALL).toBe(readFileSync('interests/football.rq', 'utf8'));
  });
});
