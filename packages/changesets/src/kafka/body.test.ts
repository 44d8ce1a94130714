import { type Edit, literal, type ReadOptions } from '@sluice/rdf';
import fc from 'fast-check';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { BodyReader, encodeBody } from './body.ts';

const text = fc.string({ unit: 'grapheme', maxLength: 8 }).chain((some) => fc.constantFrom(some, `${some}\r\n"\\`));
const subject = fc.constantFrom('<http://x/é>', '_:b1');
const triple = fc.tuple(subject, text).map(([node, value]) => `${node} <http://x/p> ${literal(value)} .`);
const malformed = fc.array(fc.record({ file: text, line: fc.nat(), reason: text }), { maxLength: 2 });
const holding = {
  holder: fc.option(text, { nil: undefined }),
  version: fc.option(text, { nil: undefined }),
  malformed,
};
const edit = fc.oneof(
  fc.record({
    action: fc.constantFrom('add', 'remove'),
    triples: fc.array(triple),
    statements: fc.nat(),
    staying: fc.constantFrom(true, undefined),
    ...holding,
  }),
  fc.record({ action: fc.constant('clear'), subjects: fc.array(subject), presumed: fc.array(text), ...holding }),
);

const bodyOf = (...parts: Buffer[]) => new BodyReader(Readable.from(parts), 'the topic');
const editsIn = (body: BodyReader, options: ReadOptions = {}) => Readable.from(body.edits(options)).toArray();
const encoded = (edits: Edit[], bookmark?: string) => buffer(encodeBody({ bookmark, edits }));

test('every edit comes back as it was, wherever its body is cut', async () => {
  const property = fc.asyncProperty(
    fc.array(edit),
    text,
    fc.integer({ min: 1, max: 99 }),
    async (edits, mark, size) => {
      const whole = await encoded(edits, mark);
      const starts = Array.from({ length: Math.ceil(whole.length / size) }, (_, index) => index * size);
      const parts = starts.map((start) => whole.subarray(start, start + size));
      expect(await bodyOf(...parts).bookmark()).toBe(mark);
      expect(await editsIn(bodyOf(...parts))).toEqual(edits);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

test('unwanted lines are left out and counted, and a strict reader stops at what the publisher skipped', async () => {
  const triples = ['<http://x/s> <http://x/p> "1" .', '<http://x/s> <http://x/q> "2" .'];
  const malformed = [{ file: '7.added.nt', line: 3, reason: 'no object' }];
  const whole = await encoded([{ action: 'add', triples, statements: 2, malformed }]);
  expect(await editsIn(bodyOf(whole), { wanted: [[undefined, '<http://x/q>', undefined]] })).toEqual([
    { action: 'add', triples: [triples[1]], statements: 2, malformed },
  ]);
  await expect(editsIn(bodyOf(whole), { strict: true })).rejects.toThrow(/7.added.nt, line 3: no object/);
});

test.each([
  '',
  '{}\n{"action":"drop"}\n',
  '{}\n{"action":"add","statements":1,"bytes":99}\n<http://x/s>',
  '{}\n{"action":"add","statements":1,"bytes":1e12}\n',
  '{}\n{"action":"clear","subjects":["<http://x/s> } ; DROP ALL"]}\n',
])('%j is refused', async (body) => {
  await expect(editsIn(bodyOf(Buffer.from(body)))).rejects.toMatchObject({ code: 'topic-damaged' });
});
