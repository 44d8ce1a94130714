import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { expectationsOf } from './oracle/contract.ts';
import { judge } from './oracle/judge.ts';
import { forAllCases, GRAMMARS, timeout } from './oracle/runs.ts';
import { closeState } from './oracle/sluice.ts';

afterAll(closeState);

const changes = (steps) => new Set(steps.flatMap(({ replica }) => replica?.join() ?? [])).size > 1;

test.for(GRAMMARS)('$name: the contract holds after every changeset', { timeout }, async (grammar) => {
  const counted = await forAllCases(grammar, async (drawn, count) => {
    const expectations = expectationsOf(drawn.queries, drawn.feed);
    if (!expectations) count('too large to list');
    fc.pre(expectations !== undefined);
    const isChanging = expectations.some(changes);
    fc.pre(isChanging || !drawn.mustChange);
    await judge(drawn, expectations);
    count('cases');
    if (isChanging) count('changing');
    if (expectations.flat().some(({ replica }) => !replica)) count('left open');
    if (drawn.queries.length > 1) count('several interests');
    if (expectations.flat().some(({ kept }) => kept.length > 100)) count('hubs');
  });
  const share = (word) => counted(word) / counted('cases');
  expect(share('changing')).toBeGreaterThan(0.7);
  expect(share('several interests')).toBeGreaterThan(0.1);
  expect(share('hubs')).toBeGreaterThan(0);
  expect(share('too large to list')).toBeLessThan(0.02);
  expect(share('left open')).toBeLessThan(0.03);
});
