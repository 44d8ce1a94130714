// The keys of sluice.yaml. These schemas check the file, and are also the source of its JSON Schema.
import { z } from 'zod';
import { cluster } from './cluster.ts';
import { observatory } from './observatory.ts';
import { source } from './sources.ts';
import {
  between,
  count,
  credentials,
  duration,
  hasOneLogin,
  name,
  ONE_LOGIN,
  schedule,
  size,
  text,
  timeLimit,
  url,
  webhook,
} from './values.ts';

const target = z
  .strictObject({
    update: url.describe('The SPARQL update endpoint.'),
    query: url.optional().describe('The query endpoint; guessed when left out.'),
    position: z.boolean().optional().describe('False keeps Sluice from recording its position in the store.'),
    ...credentials,
  })
  .refine(hasOneLogin, ONE_LOGIN);

export const potential = z.enum(['local', 'source'], { error: 'Use "local" or "source".' });

const subscription = z.strictObject({
  source: name.describe('One of the sources.'),
  interest: z.string().describe('A file with a SPARQL query.'),
  target: name.optional().describe('One of the targets. Left out, the embedded Oxigraph only.'),
  graph: z.string().optional().describe("The named graph to deliver into. Left out, the store's default graph."),
  potential: potential
    .optional()
    .describe('Where the potentially interesting triples are kept: local, unless a preset chooses.'),
  webhook: webhook.optional().describe('Is sent each change, signed as Standard Webhooks say.'),
});

const limits = z.strictObject({
  requestsPerSecond: count.default(200).describe('For each token. Ten seconds of them may come at once.'),
  eventReaders: count.default(2000).describe('Open event streams, in all.'),
  queryTime: timeLimit.prefault('30s'),
  queryMemory: size
    .pipe(between(32e6, 4e9, '32MB to 4GB'))
    .prefault('1GB')
    .describe('For a query and the triples that it can match.'),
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
  contact: text
    .optional()
    .describe('An e-mail address or a URL, for the User-Agent of every request. Left out, SLUICE_CONTACT.'),
  logLevel: z.enum(['debug', 'info', 'warn', 'error', 'silent']).default('info'),
  retention: duration.prefault('30d').describe("How long a subscription's changes are kept for its consumers."),
  verify: z
    .strictObject({ schedule, repair: z.boolean().default(false) })
    .optional()
    .describe('Compares every target with its replicas, on a cron schedule.'),
  limits: limits.prefault({}),
  observatory: observatory.prefault({}),
  cluster: cluster.optional(),
  sources: z.record(name, source),
  targets: z.record(name, target).default({}),
  subscriptions: z.record(name, subscription).default({}),
});
