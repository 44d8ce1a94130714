import { type Chunk, type Edit } from '@sluice/rdf';
import fc from 'fast-check';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import type { Attribution } from '../feed.ts';
import { byHolder } from '../by-holder.ts';
import { namingAttribution } from '../releases/feed.ts';
import { SITELINKS } from '../wikidata/ownership.ts';
import { DUMP_CHANGED, type DumpProgress, withMarks } from './dump-marks.ts';
import { initialData } from './initial-data.ts';

const warn = () => undefined;
const ATTRIBUTIONS: Record<string, Attribution | undefined> = {
  'no holders': undefined,
  graphs: {
    async *additions(chunks) {
      for await (const chunk of chunks) yield* byHolder('add', chunk, (_, index) => chunk.graphs?.[index]);
    },
  },
  sitelinks: SITELINKS,
  'named blank nodes': namingAttribution({ warn }),
};

/** The triples of a sitelink, of a chain of blank nodes, or of a subject with more than a sitelink can have. */
function blockOf(kind: number, number: number): string[] {
  const page = `<http://example.org/page/${number}>`;
  const about = `${page} <http://schema.org/about> <http://www.wikidata.org/entity/Q${number + 1}> .`;
  const values = (count: number) => Array.from({ length: count }, (_, value) => `${page} <urn:p> "é${value}" .`);
  if (kind === 0) return values(150);
  if (kind < 3) return [`_:b${number} <urn:next> _:b${number + 1} .`];
  return values(3).toSpliced(kind % 4, 0, about);
}

const dumps = fc.array(fc.nat(7), { minLength: 1, maxLength: 8 }).map((kinds) => kinds.flatMap(blockOf));
const cuts = fc.array(fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 200 })), { minLength: 1 });
const runs = fc.array(fc.record({ sizes: cuts, edits: fc.nat(12) }), { minLength: 1, maxLength: 3 });

async function* chunksOf(dump: string[], sizes: number[]): AsyncGenerator<Chunk> {
  for (let start = 0, turn = 0; start < dump.length; turn++) {
    const triples = dump.slice(start, start + sizes[turn % sizes.length]);
    const graphs = triples.map((_, index) => `<urn:graph:${(start + index) % 3}>`);
    yield { triples, graphs, statements: triples.length, malformed: [] };
    start += triples.length;
  }
}

/** What a state would keep across runs. */
class Loaded {
  readonly holdings = new Set<string>();
  progress: DumpProgress | undefined;
  statements = 0;
  triples = 0;

  /** Takes so many edits. It then reads one more and drops it, as a load does whose read is under way at its commit. */
  async run(attribution: Attribution | undefined, dump: string[], sizes: number[], edits = Infinity) {
    const options = { warn, attribution, earlier: this.progress, onMark: (mark) => (this.progress = mark) };
    const read = (_, request) => withMarks(chunksOf(dump, sizes), request);
    this.statements = this.triples = 0;
    for await (const edit of initialData([], options, read) as AsyncIterable<Edit & Chunk>) {
      if (edits-- === 0) break;
      this.statements += edit.statements;
      this.triples += edit.triples.length;
      for (const triple of edit.triples) this.holdings.add(`${edit.holder} ${triple}`);
    }
    return this;
  }
}

test.each(Object.entries(ATTRIBUTIONS))('with %s, interrupted loads add up to a whole one', async (_, attribution) => {
  const property = fc.asyncProperty(dumps, runs, cuts, async (dump, interrupted, sizes) => {
    const loaded = new Loaded();
    for (const run of interrupted) await loaded.run(attribution, dump, run.sizes, run.edits);
    await loaded.run(attribution, dump, sizes);
    expect(loaded.holdings).toEqual((await new Loaded().run(attribution, dump, [dump.length])).holdings);
    expect(loaded.statements).toBe(dump.length);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test.each(Object.entries(ATTRIBUTIONS))(
  'with %s, another dump is refused or loaded exactly',
  async (_, attribution) => {
    const outcomes = new Set<string>();
    const property = fc.asyncProperty(
      dumps,
      runs,
      cuts,
      fc.nat(),
      fc.nat(2),
      async (dump, [first], sizes, at, kind) => {
        const index = at % (dump.length + 1);
        const link = `_:b${at % 8} <urn:other> _:new .`;
        const other = [dump.slice(0, index), dump.toSpliced(index, 1, link), [...dump, link]][kind];
        const loaded = await new Loaded().run(attribution, dump, first.sizes, first.edits);
        const before = new Set(loaded.holdings);
        const error = await loaded.run(attribution, other, sizes).then(warn, (thrown) => thrown);
        outcomes.add(error?.code ?? 'loaded');
        expect(loaded.holdings).toEqual(error ? before : (await new Loaded().run(attribution, other, sizes)).holdings);
      },
    );
    await fc.assert(property, { seed: 2, numRuns: 100 });
    expect(outcomes).toEqual(new Set([DUMP_CHANGED, 'loaded']));
  },
);

test('a mark has the CRC-32 of the triples as a file, whatever their lengths', async () => {
  const dump = [1, 20_000, 1, 21_000, 21_000, 70_000, 2].map((length) => `<urn:s> <urn:p> "${'€'.repeat(length)}" .`);
  for (const size of [1, 3, 7]) {
    const { progress } = await new Loaded().run(undefined, dump, [size]);
    expect(progress.read.checksums[0]).toBe(crc32(`${dump.join('\n')}\n`));
  }
});

test('the triples that are loaded do not come again', async () => {
  const dump = blockOf(0, 0);
  const loaded = await new Loaded().run(undefined, dump, [10], 4);
  expect((await loaded.run(undefined, dump, [7])).triples).toBe(110);
});
