import { expect, test } from 'vitest';
import { withKeysForFlags } from './wording.ts';

test('advice names keys where it named flags', () => {
  expect(withKeysForFlags('Check --target, or give the query URL with --target-query.')).toBe(
    'Check "update", or give the query URL with "query".',
  );
  expect(withKeysForFlags('Check --after, or use a new --state folder')).toBe(
    'Check "after", or use a new "state" folder',
  );
});

test('names of files, and flags of other commands, stay', () => {
  const message = 'feed--after/1.nt and --after.nt are missing. "sluice verify" deletes them with --prune.';
  expect(withKeysForFlags(message)).toBe(message);
});
