import fc from 'fast-check';
import { expect, test } from 'vitest';
import { assign, type Claim } from './assignment.ts';

const NEW = { partitions: [], generation: 0 };

test('each partition has one owner, shares are even, and only a newcomer takes from others', () => {
  const changes = fc.array(fc.record({ joins: fc.boolean(), which: fc.nat() }), { maxLength: 20 });
  const property = fc.property(fc.integer({ min: 1, max: 70 }), changes, (count, steps) => {
    let claims = new Map<string, Claim>();
    for (const [generation, { joins, which }] of steps.entries()) {
      if (joins || claims.size < 2) claims.set(`worker ${generation}`, NEW);
      else claims.delete([...claims.keys()][which % claims.size]);
      const shares = assign(claims, count);
      const sizes = [...shares.values()].map(({ length }) => length);
      expect([...shares.values()].flat().sort((a, b) => a - b)).toEqual([...Array(count).keys()]);
      expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
      const moved = [...claims].flatMap(([member, { partitions }]) =>
        partitions.filter((partition) => !shares.get(member).includes(partition)),
      );
      if (claims.size > 1) expect(moved).toEqual(expect.arrayContaining(shares.get(`worker ${generation}`) ?? []));
      expect(moved.length).toBeLessThanOrEqual(shares.has(`worker ${generation}`) ? count / claims.size : 0);
      claims = new Map([...shares].map(([member, partitions]) => [member, { partitions, generation }]));
    }
  });
  fc.assert(property, { seed: 1 });
});

test('a worker that was frozen has no claim to what others have been given since', () => {
  const claims = { frozen: { partitions: [0, 1], generation: 1 }, heir: { partitions: [0, 1, 2, 3], generation: 2 } };
  expect(Object.fromEntries(assign(new Map(Object.entries(claims)), 4))).toEqual({ heir: [0, 1], frozen: [2, 3] });
});
