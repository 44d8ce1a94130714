import { tripleOf } from '@sluice/rdf';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { createTables } from '../migration.ts';
import { Connection } from '../sqlite/connection.ts';
import { BlockStorage } from './block-storage.ts';
import { linePages } from './lines.ts';
import { MAX_PREDICATES } from './predicates.ts';

/** `reopen` commits, and gives a storage that knows only what is in the tables. */
function database(cacheBytes = 1 << 24) {
  const connection = new Connection(':memory:');
  onTestFinished(() => connection.close());
  createTables(connection);
  let storage = new BlockStorage(connection, cacheBytes);
  const reopen = () => {
    storage.flush();
    return (storage = new BlockStorage(connection, cacheBytes));
  };
  const count = (sql: string) => connection.column<number>(sql)[0];
  const commit = () => storage.prepareFlush().then(reopen);
  return { connection, reopen, commit, count };
}

const keyOf = (terms) => terms.join('\t');
const sorted = (texts: Iterable<string>) =>
  Array.from(texts, (text) => Buffer.from(text))
    .sort(Buffer.compare)
    .map(String);
const all = (set, from?, isOneFirst?) => [...set.pages(from, isOneFirst)].flat().map(keyOf);

function found(set, first, second?, thirdStart?) {
  const keys = [];
  set.match(first, second, (terms) => (keys.push(keyOf(terms)), false), thirdStart);
  return keys.sort();
}

// Names of which one starts another, and characters that UTF-8 and UTF-16 sort differently.
const NAMES = ['', 'a', 'a/b', 'ab', 'a#', 'é', '\u{1f600}', '\uff21', 'x'.repeat(253), 'x'.repeat(400)];
const name = fc.oneof(fc.constantFrom(...NAMES), fc.nat(400).map(String));
const node = fc
  .tuple(fc.constantFrom('<http://e/%>', '<http://e/a/%>', '<urn:%>', '_:b%'), name)
  .map(([form, text]) => form.replace('%', text));
const text = fc.oneof(
  { weight: 20, arbitrary: name },
  {
    weight: 20,
    arbitrary: fc.string({ unit: 'binary', maxLength: 12 }).map((any) => JSON.stringify(any).slice(1, -1)),
  },
  {
    weight: 3,
    arbitrary: fc
      .tuple(name, fc.integer({ min: 40, max: 90 }))
      .map(([word, times]) => `${word} é`.repeat(times).slice(0, 2000).toWellFormed()),
  },
);
const literal = fc
  .tuple(text, fc.constantFrom('', '@en', '@en-gb', '^^<http://e/type>'))
  .map(([value, end]) => `"${value}"${end}`);
const predicate = fc.constantFrom(
  '<urn:p>',
  '<urn:pp>',
  '<urn:\uff21>',
  '<urn:\u{1f600}>',
  `<urn:${'long'.repeat(100)}>`,
);
// Two hubs, and many small records.
const subject = fc.oneof(node, fc.constantFrom('<http://e/a>', '<http://e/ab>'));
const triple = fc.tuple(subject, predicate, fc.oneof(node, literal));

test.each([
  ['that holds it all', 1 << 24, 1],
  ['of a few blocks', 40_000, 2],
])('with a cache %s, a set answers as a plain one does, while it grows and shrinks', async (_, cacheBytes, seed) => {
  const { reopen, commit, count } = database(cacheBytes);
  const pool = fc.sample(triple, { seed, numRuns: 3000, unbiased: true });
  pool.push(['<http://e/a>', '<urn:p>', `"${'larger than a block '.repeat(5000)}"`]);
  const model = new Set<string>();
  const seen = { blocks: [], patched: 0, hubBounds: 0 };
  let set = reopen().set('kept', 1);
  for (const [round, [edits, percentAdded]] of [
    [5000, 95],
    [60, 50],
    [60, 50],
    [4000, 40],
    [12_000, 2],
    [60, 50],
    [3000, 90],
  ].entries()) {
    const steps = fc.sample(fc.tuple(fc.nat(pool.length - 1), fc.nat(99)), {
      seed: seed * 100 + round,
      numRuns: edits,
      unbiased: true,
    });
    const wrong = steps.filter(([index, chance]) => {
      const terms = pool[index];
      const wasThere = model.has(keyOf(terms));
      const isAdded = chance < percentAdded;
      model[isAdded ? 'add' : 'delete'](keyOf(terms));
      return set.has(terms) !== wasThere || set[isAdded ? 'add' : 'remove'](terms) !== (isAdded !== wasThere);
    });
    expect(wrong).toEqual([]);
    const absent = new Map(pool.slice(0, round === 4 ? 0 : round * 200).map((terms) => [keyOf(terms), terms]));
    for (const key of absent.keys()) void (model.has(key) ? absent.delete(key) : model.add(key));
    set.addNew([...absent.values()].sort(([left], [right]) => left.localeCompare(right)));
    if (round % 3 !== 1 || round === 4) set = (await commit()).set('kept', 1);
    const expected = sorted(model);
    expect(all(set)).toEqual(expected);
    const lines = expected.map((key) => tripleOf(...key.split('\t')));
    for (const terms of pool.slice(round * 8, round * 8 + 8)) {
      const [first, second, third] = terms;
      const startingWith = (prefix) => expected.filter((key) => key.startsWith(prefix)).sort();
      const start = [...third].slice(0, 12).join('');
      expect(found(set, first)).toEqual(startingWith(`${first}\t`));
      expect(found(set, first, second)).toEqual(startingWith(`${first}\t${second}\t`));
      expect(found(set, first, second, start)).toEqual(startingWith(`${first}\t${second}\t${start}`));
      const searched = [...set.pages(undefined, false, [{ second, thirdStart: start }, { thirdStart: third }])].flat();
      const isWanted = ([, own, text]) => (own === second && text.startsWith(start)) || text.startsWith(third);
      expect(searched.filter(isWanted).map(keyOf)).toEqual(expected.filter((key) => isWanted(key.split('\t'))));
      const line = tripleOf(...terms);
      for (const prefix of [
        first.slice(0, 3),
        `${first} `,
        `${first} ${second} `,
        `${first} ${second} ${start}`,
        line,
      ]) {
        expect([...linePages(set, { prefix })].flat()).toEqual(lines.filter((one) => one.startsWith(prefix)));
      }
      const later = lines.filter((one) => Buffer.compare(Buffer.from(one), Buffer.from(line)) > 0);
      expect([...linePages(set, { after: line })].flat()).toEqual(later);
    }
    seen.blocks.push(count('SELECT count(*) FROM blocks'));
    seen.patched += count('SELECT count(*) FROM block_patches WHERE length(patch) > 8');
    seen.hubBounds += count("SELECT count(*) FROM block_index WHERE instr(low, x'09')");
  }
  expect(Math.min(seen.patched, seen.hubBounds)).toBeGreaterThan(20);
  expect(seen.blocks[4]).toBeLessThan(seen.blocks[0] / 4);
  set.clear();
  expect(all(reopen().set('kept', 1))).toEqual([]);
  expect(count('SELECT (SELECT count(*) FROM blocks) + (SELECT count(*) FROM block_patches)')).toBe(0);
});

test('blocks that were made and merged away within one commit are not written', async () => {
  const { reopen, commit, count } = database();
  const set = reopen().set('kept', 1);
  const pool = Array.from({ length: 9000 }, (_, index) => [
    `<urn:s${10_000 + index}>`,
    '<urn:p>',
    `"${'x'.repeat(200)}"`,
  ]);
  set.addNew(pool);
  for (const terms of pool.splice(3000, 3000)) set.remove(terms);
  const later = (await commit()).set('kept', 1);
  expect(all(later)).toEqual(pool.map(keyOf));
  expect(count('SELECT count(*) FROM blocks')).toBeLessThanOrEqual([...later.pages()].length + 1);
});

test('a scan sees each triple once while those that it has seen are removed', () => {
  const set = database(40_000).reopen().set('kept', 1);
  const pool = fc.sample(triple, { seed: 3, numRuns: 3000, unbiased: true });
  for (const terms of pool) set.add(terms);
  const seen = [];
  for (const page of set.pages()) for (const terms of page) if (seen.push(keyOf(terms)) % 10 > 0) set.remove(terms);
  expect(seen).toEqual(sorted(new Set(pool.map(keyOf))));
  expect(all(set)).toEqual(seen.filter((_, index) => index % 10 === 9));
});

test('a prefix may end like a line, in the middle of a literal', () => {
  const set = database().reopen().set('kept', 1);
  for (const object of ['"a !"', '"a . b"', '"a b"']) set.add(['<urn:s>', '<urn:p>', object]);
  expect([...linePages(set, { prefix: '<urn:s> <urn:p> "a .' })]).toEqual([['<urn:s> <urn:p> "a . b" .']]);
});

test('predicates that find the dictionary full are stored all the same', () => {
  const { reopen } = database();
  const triples = Array.from({ length: MAX_PREDICATES + 200 }, (_, index) => [
    `<urn:s${index % 900}>`,
    `<urn:p${index}>`,
    `"${index}"`,
  ]);
  const lines = triples.map((terms) => tripleOf(...terms));
  let storage = reopen();
  for (const terms of triples.slice(0, 300)) storage.set('kept', 1).add(terms);
  storage = reopen();
  for (const terms of triples) storage.set('kept', 1).add(terms);
  const packed = storage.pack(lines, 'all');
  storage = reopen();
  const set = storage.set('kept', 1);
  expect(storage.unpack(packed, 'all')).toEqual(lines);
  expect(all(set)).toEqual(sorted(triples.map(keyOf)));
  const last = triples.at(-1);
  expect(found(set, last[0], last[1])).toEqual([keyOf(last)]);
  expect([set.add(last), set.remove(last), set.has(last)]).toEqual([false, true, false]);
});

test('a list keeps its order, and is refused under another label', () => {
  const { reopen } = database();
  const property = fc.property(fc.array(triple, { maxLength: 40 }), (triples) => {
    const lines = triples.map((terms) => tripleOf(...terms));
    const packed = reopen().pack(lines, 'here');
    expect(reopen().unpack(packed, 'here')).toEqual(lines);
    expect(() => reopen().unpack(packed, 'there')).toThrow('overwritten');
  });
  fc.assert(property, { seed: 4, numRuns: 50 });
});
