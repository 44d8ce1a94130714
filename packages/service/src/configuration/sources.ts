import { z } from 'zod';
import { credentials, duration, hasOneLogin, ONE_LOGIN, schedule, text, url } from './values.ts';

export const source = z
  .strictObject({
    changesets: text.describe("The feed's folder or URL."),
    format: z.string().optional().describe('The kind of feed; guessed when left out.'),
    initial: z
      .union([z.array(z.string()), z.string().transform((one) => [one])], { error: 'Give a list of files or URLs.' })
      .default([])
      .describe('Files or URLs with the source as it was before the first changeset to apply.'),
    after: text.optional().describe('Start after this changeset.'),
    poll: schedule.default('*/5 * * * * *').describe('When to look for changesets: cron, seconds optional.'),
    settle: duration.prefault('2s').describe('How long the newest changeset must stand still.'),
    endpoint: url
      .optional()
      .describe("The source's SPARQL endpoint. With no initial data, subscriptions start from it."),
    skipMissing: z.boolean().default(false).describe("Pass holes in the feed's numbering, with a warning."),
    moved: z.boolean().default(false).describe('The feed is the one that the state follows, at a new address.'),
    ...credentials,
  })
  .refine(hasOneLogin, ONE_LOGIN);
