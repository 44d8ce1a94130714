// The keys of sluice.yaml. These schemas check the file, and are also the source of its JSON Schema.
import { parseHttpUrl } from '@sluice/http';
import { messageOf } from '@sluice/rdf';
import { validate as isCron } from 'node-cron';
import { z } from 'zod';

const MILLISECONDS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const BYTES = { kb: 1e3, mb: 1e6, gb: 1e9 };

function quantity(units: Record<string, number>, examples: string) {
  const error = `Write a number and a unit, as in ${examples}.`;
  const names = Object.keys(units).flatMap((unit) => (unit.endsWith('b') ? [unit, unit.toUpperCase()] : unit));
  const spelling = new RegExp(`^(?:0|(\\d+(?:\\.\\d+)?) ?(${names.join('|')}))$`);
  return z
    .string({ error })
    .regex(spelling, { error })
    .transform((text) => {
      const [, number = 0, unit = ''] = spelling.exec(text) ?? [];
      return Math.round(Number(number) * (units[unit.toLowerCase()] ?? 0));
    });
}

const between = (least: number, most: number, range: string) =>
  z.number().min(least, `Give ${range}.`).max(most, `Give ${range}.`);

const duration = quantity(MILLISECONDS, '500ms, 2s, 10m, 12h or 30d');
const timeLimit = duration.pipe(between(1, MILLISECONDS.d, '1ms to 1d'));
const size = quantity(BYTES, '500KB, 64MB or 2GB');
const text = z.union([z.string().min(1), z.number().transform(String)], { error: 'Give a text.' });
const count = z.coerce.number<number | string>({ error: 'Give a number.' }).int().positive();
const schedule = z.string().refine(isCron, 'Write a cron schedule, seconds optional, as in "*/5 * * * * *".');

const url = z.string().superRefine((value, context) => {
  try {
    parseHttpUrl(value);
  } catch (error) {
    context.addIssue({ code: 'custom', message: messageOf(error) });
  }
});

export const name = z
  .string()
  .regex(/^[A-Za-z0-9][\w.-]{0,99}$/, 'A name has up to 100 letters, digits, dots, hyphens and underscores.');

const credentials = { user: text.optional(), password: text.optional(), token: text.optional() };

const hasOneLogin = ({ user, password, token }: { user?: string; password?: string; token?: string }): boolean =>
  (user === undefined) === (password === undefined) && (user === undefined || token === undefined);
const ONE_LOGIN = 'Give both user and password, or else a token.';

const source = z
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

const target = z
  .strictObject({
    update: url.describe('The SPARQL update endpoint.'),
    query: url.optional().describe('The query endpoint; guessed when left out.'),
    position: z.boolean().optional().describe('False keeps Sluice from recording its position in the store.'),
    ...credentials,
  })
  .refine(hasOneLogin, ONE_LOGIN);

export const webhook = z.strictObject({
  url,
  secret: z
    .string()
    .regex(
      /^(whsec_)?[A-Za-z0-9+/]{4,}={0,2}$/,
      'A secret is in base64, usually after whsec_. "openssl rand -base64 32" makes one.',
    ),
});

export const potential = z.enum(['local', 'source'], { error: 'Use "local" or "source".' });

const subscription = z.strictObject({
  source: name.describe('One of the sources.'),
  interest: z.string().describe('A file with a SPARQL query.'),
  target: name.optional().describe('One of the targets. Left out, the embedded Oxigraph only.'),
  graph: z.string().optional().describe("The named graph to deliver into. Left out, the store's default graph."),
  potential: potential.default('local').describe('Where the potentially interesting triples are kept.'),
  webhook: webhook.optional().describe('Is sent each change, signed as Standard Webhooks say.'),
});

const limits = z.strictObject({
  requestsPerSecond: count.default(200).describe('For each token. Ten seconds of them may come at once.'),
  eventReaders: count.default(2000).describe('Open event streams, in all.'),
  queryTime: timeLimit.prefault('30s'),
  queryMemory: size
    .pipe(between(32e6, 4e9, '32MB to 4GB'))
    .prefault('1GB')
    .describe('For a query and its replica.'),
  queryResult: size.pipe(between(1000, 256e6, '1KB to 256MB')).prefault('32MB'),
  sharedEvaluation: timeLimit.prefault('500ms').describe('An interest that needs longer at a time is set apart.'),
  evaluation: timeLimit.prefault('10s').describe('An interest that needs longer at a time is suspended.'),
});

const ADDRESS = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]+)):)?(\d{1,5})$/i;

const listen = text.transform((address, context) => {
  const [, bracketed, plain, port] = ADDRESS.exec(address) ?? [];
  if (!(Number(port) < 65536)) context.addIssue({ code: 'custom', message: 'Write an address like 127.0.0.1:8420.' });
  return { host: bracketed ?? plain ?? '127.0.0.1', port: Number(port) };
});

export const configuration = z.strictObject({
  state: text.default('.sluice').describe('The state folder.'),
  listen: listen.prefault('127.0.0.1:8420'),
  publicUrl: url.optional().describe('Where clients reach the service, if that is through a proxy.'),
  adminToken: z
    .string()
    .regex(/^[!-~]+$/, 'A token is not empty, and has only visible ASCII characters.')
    .optional()
    .describe('Required unless listening on loopback.'),
  logLevel: z.enum(['debug', 'info', 'warn', 'error', 'silent']).default('info'),
  retention: duration.prefault('30d').describe("How long a subscription's changes are kept for its consumers."),
  verify: z
    .strictObject({ schedule, repair: z.boolean().default(false) })
    .optional()
    .describe('Compares every target with its replicas, on a cron schedule.'),
  limits: limits.prefault({}),
  sources: z.record(name, source),
  targets: z.record(name, target).default({}),
  subscriptions: z.record(name, subscription).default({}),
});

/** Keys that later releases will take, by the section that they stand in. */
export const RESERVED_KEYS: Readonly<Record<string, readonly string[]>> = {
  '': ['cluster', 'observatory', 'console'],
  sources: ['documents', 'queries', 'budget', 'strategy', 'hostDelay'],
};
