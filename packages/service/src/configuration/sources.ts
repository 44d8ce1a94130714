import { messageOf } from '@sluice/base';
import { isStream, wikidataLocations } from '@sluice/engine';
import type { Credentials } from '@sluice/http';
import type { Literals } from '@sluice/rdf';
import { type Budget, DEFAULT_STRATEGY, Scheduler } from '@sluice/polling';
import { resolve } from 'node:path';
import { z } from 'zod';
import {
  baseIri,
  between,
  count,
  credentials,
  duration,
  hasOneLogin,
  MILLISECONDS,
  ONE_LOGIN,
  schedule,
  size,
  text,
  timeLimit,
  url,
  wikibaseBase,
} from './values.ts';
import { withKeysForFlags } from './wording.ts';

const list = (error: string) => z.union([z.array(z.string()), z.string().min(1)], { error });

const keys = z.strictObject({
  preset: z
    .enum(['wikidata'], { error: 'The only preset is "wikidata".' })
    .optional()
    .describe("The stream, the endpoint and the subscriptions' mode that suit it. Each can be overridden."),
  changesets: text.optional().describe("The feed's folder or URL, or a kafka:// address."),
  documents: list('Give a list of URLs, or the name of a file with one on each line.')
    .optional()
    .describe('For polled documents: their URLs, or a file with one on each line.'),
  queries: text.optional().describe('For polled queries: a folder of .rq files.'),
  endpoint: url
    .optional()
    .describe("The source's SPARQL endpoint. With a feed and no initial data, subscriptions start from it."),
  poll: schedule
    .optional()
    .describe('Cron, seconds optional. Every 5 s for a feed, each hour for documents, every 10 min for queries.'),
  format: z.string().optional().describe('The kind of feed; guessed when left out.'),
  initial: list('Give a list of files or URLs.')
    .optional()
    .describe('Files or URLs with the source as it was before the first changeset to apply.'),
  base: baseIri.optional().describe('An absolute IRI, against which the relative IRIs of files are resolved.'),
  literals: z
    .enum(['term', 'value'])
    .optional()
    .describe('With value, numbers, booleans and times are read in their canonical spelling.'),
  wikibase: wikibaseBase
    .optional()
    .describe('The base of a Wikibase other than Wikidata, such as https://wikibase.example/.'),
  keep: z
    .enum(['interests', 'all'])
    .optional()
    .describe('With all, the state holds the whole source, so that any later interest starts from it.'),
  after: text.optional().describe('Start after this changeset.'),
  settle: duration.optional().describe('How long the newest changeset must stand still: 2s when left out.'),
  skipMissing: z.boolean().optional().describe("Pass holes in the feed's numbering, with a warning."),
  moved: z.boolean().optional().describe('The feed is the one that the state follows, at a new address.'),
  budget: text
    .optional()
    .describe('For each round. Documents: a number of triples, or a share of all (15%). Queries: a time (50s).'),
  strategy: text.optional().describe('Decides what a round takes: adaptive when left out.'),
  hostDelay: duration.optional().describe('The least time between two requests to one host: 2s when left out.'),
  timeout: timeLimit.optional().describe('The longest that one request for a document may take: 60s when left out.'),
  maxSize: size
    .pipe(between(1000, 256e6, '1KB to 256MB'))
    .optional()
    .describe('Of a document, unpacked: 64MB when left out.'),
  missingRounds: count.optional().describe('A document is removed after so many 404s in a row: 3 when left out.'),
  ...credentials,
});

type Keys = z.output<typeof keys>;

interface Common {
  readonly name: string;
  readonly poll: string;
  readonly credentials?: Credentials;
  readonly literals?: Literals;
}

export interface FeedSource extends Common {
  readonly kind: 'feed';
  readonly preset?: 'wikidata';
  readonly changesets: string;
  readonly format?: string;
  readonly initial: readonly string[];
  readonly base?: string;
  readonly wikibase?: string;
  readonly keep?: 'interests' | 'all';
  readonly after?: string;
  readonly settle: number;
  readonly endpoint?: string;
  readonly skipMissing: boolean;
  /** `poll` was left out, so an interval that the feed names takes its place. */
  readonly isPollDefault: boolean;
  readonly moved: boolean;
}

interface Polled extends Common {
  readonly budget: Budget;
  readonly strategy: string;
}

export interface DocumentSource extends Polled {
  readonly kind: 'documents';
  /** The URLs, or the file that lists them. */
  readonly documents: readonly string[] | string;
  readonly hostDelay: number;
  readonly timeout?: number;
  readonly maxSize?: number;
  readonly missingRounds: number;
}

export interface QuerySource extends Polled {
  readonly kind: 'queries';
  readonly endpoint: string;
  /** A folder. Left out, all queries come through the API. */
  readonly queries?: string;
}

export type PolledSource = DocumentSource | QuerySource;
export type Source = FeedSource | PolledSource;

const KINDS = {
  feed: {
    called: 'a feed',
    takes: [
      'preset',
      'changesets',
      'endpoint',
      'format',
      'initial',
      'base',
      'wikibase',
      'after',
      'settle',
      'skipMissing',
      'moved',
    ],
  },
  documents: {
    called: 'polled documents',
    takes: ['documents', 'budget', 'strategy', 'hostDelay', 'timeout', 'maxSize', 'missingRounds'],
  },
  queries: { called: 'polled queries', takes: ['queries', 'endpoint', 'budget', 'strategy'] },
};

function kindOf({ preset, changesets, documents, queries, endpoint, budget }: Keys): Source['kind'] | undefined {
  if (preset !== undefined || changesets !== undefined) return 'feed';
  if (documents !== undefined) return 'documents';
  return queries !== undefined || (endpoint !== undefined && budget !== undefined) ? 'queries' : undefined;
}

function budgetOf(kind: PolledSource['kind'], budget = kind === 'documents' ? '15%' : '50s') {
  if (kind === 'queries') {
    const ms = duration.safeParse(budget).data;
    return ms ? { amount: ms / MILLISECONDS.s } : undefined;
  }
  if (/^[1-9]\d{0,14}$/.test(budget)) return { amount: Number(budget) };
  const percent = Number(/^(\d+(?:\.\d+)?) ?%$/.exec(budget)?.[1]);
  return percent > 0 && percent <= 100 ? { share: percent / 100 } : undefined;
}

function withPreset(given: Keys): Keys {
  if (given.preset === undefined) return given;
  const { changesets, format, endpoint } = wikidataLocations({ ...given, initial: [given.initial ?? []].flat() });
  return { ...given, changesets, format, endpoint };
}

/** Finds the keys that are valid by themselves, but do not fit this kind of source. */
function* faultsOf(given: Keys): Generator<[key: string | undefined, fault: string], void, void> {
  const kind = kindOf(given);
  if (!kind) return yield [undefined, 'Give "changesets" for a feed, or "documents" or "queries" to poll.'];
  const { called, takes } = KINDS[kind];
  for (const [key, value] of Object.entries(given)) {
    const others = Object.values(KINDS).filter((other) => other.takes.includes(key));
    if (value === undefined || others.length === 0 || takes.includes(key)) continue;
    yield [key, `This is for ${others.map((other) => other.called).join(' or ')}, and the source is ${called}.`];
  }
  if ([given.initial ?? []].flat().some(isStream)) {
    yield [
      'initial',
      'Give a file or a URL. Each new subscription reads it again, which standard input or a pipe does not allow.',
    ];
  }
  try {
    withPreset(given);
  } catch (error) {
    yield ['preset', withKeysForFlags(messageOf(error))];
  }
  if (kind === 'feed') return;
  if (kind === 'queries' && given.endpoint === undefined) yield ['queries', 'Give the "endpoint" that answers them.'];
  if (!budgetOf(kind, given.budget)) {
    const forms = { documents: 'a share up to 100%, as in 15%, or a number of triples', queries: 'a time, as in 50s' };
    yield ['budget', `For ${called}, write ${forms[kind]}.`];
  }
  try {
    new Scheduler(kind, given.strategy);
  } catch (error) {
    yield ['strategy', messageOf(error)];
  }
}

export const source = keys.refine(hasOneLogin, ONE_LOGIN).superRefine((given, context) => {
  if (context.issues.length > 0) return;
  for (const [key, message] of faultsOf(given)) {
    context.addIssue({ code: 'custom', message, path: key === undefined ? [] : [key], input: given });
  }
});

/** Turns checked keys into a source, with the defaults filled in. Paths are relative to `folder`. */
export function sourceOf(written: Keys, common: Omit<Common, 'poll'>, folder: string): Source {
  const given = withPreset(written);
  const located = (location: string) =>
    /^[a-z][a-z\d+.-]+:\/\//i.test(location) ? location : resolve(folder, location);
  const { changesets, documents, queries, endpoint, literals } = given;
  if (changesets !== undefined) {
    const { poll = '*/5 * * * * *', format, initial = [], base, wikibase, after, settle = 2000 } = given;
    const { skipMissing = false, moved = false } = given;
    const isPollDefault = given.poll === undefined;
    const locations = { changesets: located(changesets), initial: [initial].flat().map(located), endpoint };
    return {
      ...common,
      kind: 'feed',
      preset: given.preset,
      keep: given.keep,
      isPollDefault,
      ...locations,
      poll,
      format,
      base,
      literals,
      wikibase,
      after,
      settle,
      skipMissing,
      moved,
    };
  }
  const budget = budgetOf(documents === undefined ? 'queries' : 'documents', given.budget) as Budget;
  const polled = { ...common, literals, budget, strategy: given.strategy ?? DEFAULT_STRATEGY };
  if (documents === undefined) {
    const { poll = '*/10 * * * *' } = given;
    return { ...polled, kind: 'queries', poll, endpoint: endpoint as string, queries: queries && located(queries) };
  }
  const { poll = '0 * * * *', hostDelay = 2000, timeout, maxSize, missingRounds = 3 } = given;
  // One URL by itself is a document, and not the list.
  const isFile = typeof documents === 'string' && !/^https?:\/\//i.test(documents);
  const listed = isFile ? resolve(folder, documents) : [documents].flat();
  return { ...polled, kind: 'documents', poll, documents: listed, hostDelay, timeout, maxSize, missingRounds };
}
