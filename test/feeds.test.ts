import { describe } from 'vitest';
import { feedContract } from './support/feed-contract.ts';
import { PUBLISHERS } from './support/publishers/index.ts';

describe.each(Object.entries(PUBLISHERS))('%s', (name, create) =>
  feedContract(create, { withProcesses: !name.endsWith('patches') }),
);
