import { z } from 'zod';
import { count, duration } from './values.ts';

export const observatory = z.strictObject({
  bodies: z.boolean().default(false).describe("Keeps each polled graph's triples, beside its hash."),
  retention: duration.prefault('90d').describe('How long a round is kept. Imported crawls are kept for ever.'),
  // `/observatory/sparql` needs about 10 kB for each, and this leaves most of `limits.queryMemory` free.
  observations: count.default(30_000).describe('How many are kept for each source. The oldest rounds go first.'),
});
