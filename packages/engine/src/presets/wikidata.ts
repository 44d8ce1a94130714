// What `--source wikidata` and `preset: wikidata` stand for. Nothing here reads a file or sends a request.
import { UsageError } from '@sluice/base';
import { whyNotSourceMode } from '@sluice/evaluator';
import { type Interest, widePatternsOf } from '@sluice/interests';
import { needsOfFullDump } from '../checks/full-dump.ts';
import type { Origin } from '../origin/origin.ts';
import { scholarlyWarning } from './scholarly.ts';

const STREAMS = 'https://stream.wikimedia.org/v2/stream/rdf-streaming-updater';
/** The query service has only the main graph, and this stream has only the changes to that. */
const MAIN_STREAM = `${STREAMS}.mutation-main.v2`;
const MAIN_ENDPOINT = 'https://query.wikidata.org/sparql';
/** The dumps also have the scholarly articles, and so does this stream. */
const FULL_STREAM = `${STREAMS}.mutation.v2`;

/** What the user has said of the source. */
interface Overrides {
  readonly changesets?: string;
  readonly format?: string;
  readonly endpoint?: string;
  readonly initial?: readonly string[];
  readonly potential?: 'local' | 'source';
  readonly wikibase?: string;
}

interface Locations {
  readonly changesets: string;
  readonly format: string | undefined;
  readonly endpoint: string | undefined;
  readonly hasDump: boolean;
}

/** What the user gives comes first, then what a state that has `begun` follows, and then the public services. */
export function wikidataLocations(given: Overrides, begun?: Origin): Locations {
  const hasDump = Boolean(given.initial?.length || begun?.initial.length);
  const followed = /^(?:wikidata|kafka) (.+)/.exec(begun?.feed ?? '')?.[1];
  const changesets = given.changesets ?? followed ?? (hasDump ? FULL_STREAM : MAIN_STREAM);
  const needsEndpoint = !hasDump || given.potential === 'source';
  const endpoint = given.endpoint ?? (begun ? begun.endpoint : needsEndpoint ? MAIN_ENDPOINT : undefined);
  const isElsewhere = given.wikibase !== undefined && !/^https?:\/\/www\.wikidata\.org(\/|$)/.test(given.wikibase);
  if (isElsewhere && (changesets.startsWith(STREAMS) || endpoint === MAIN_ENDPOINT)) {
    const problem = "Wikidata's stream and endpoint have no data of another Wikibase.";
    throw new UsageError('option-invalid', `${problem} Give its own, with --changesets and --source-endpoint.`);
  }
  return {
    changesets,
    // Guessing would cost a mirror one more connection.
    format: given.format ?? (/^https?:/i.test(changesets) ? 'wikidata' : undefined),
    endpoint,
    hasDump,
  };
}

/** Which dump the interest needs, and what loading it takes. */
export function dumpCost(interest: Interest): string {
  const [dump, billions] =
    needsOfFullDump(interest).length > 0 ? ['the full dump, latest-all.nt.gz', 21] : ['latest-truthy.nt.gz', 8];
  return (
    `From a dump, it needs ${dump}: about ${billions} billion triples, which take many hours to read, and a state ` +
    'with every triple that matches one of its patterns. Give the dump with --initial. A dry run then estimates both.'
  );
}

const refusedBySourceMode = (name: string, interest: Interest): string =>
  `"${name}" cannot leave its potentially interesting triples at the endpoint: ${whyNotSourceMode(interest)}.`;

/** Refuses an interest that the endpoint can neither stand in for nor, for its size, hand over. */
export const needsDump = (name: string, interest: Interest, size: string): UsageError =>
  new UsageError(
    'interest-needs-dump',
    `${refusedBySourceMode(name, interest)} To keep them locally, Sluice would have to fetch ${size}. ` +
      `${dumpCost(interest)} If the endpoint is your own and can give that much, ask for it with --potential local.`,
  );

export interface Choice {
  readonly potential: 'local' | 'source';
  /** Source mode refuses the interest, so all matches of its patterns are fetched, though nobody asked for that. */
  readonly isFallback: boolean;
  readonly warnings: readonly string[];
}

/**
 * The mode of a new interest, unless one is `asked` for. With a dump it is local, since the endpoint lacks a part of what
 * the dump has. A fallback is refused where a pattern matches most items.
 */
export function wikidataChoice(
  name: string,
  interest: Interest,
  hasDump: boolean,
  asked: Choice['potential'] | undefined,
): Choice {
  const need = whyNotSourceMode(interest);
  const potential = asked ?? (hasDump || need !== undefined ? 'local' : 'source');
  const isFallback = asked === undefined && !hasDump && need !== undefined;
  const usesMainGraph = !hasDump || potential === 'source';
  const warnings = usesMainGraph ? [scholarlyWarning(name, interest) ?? []].flat() : [];
  if (!isFallback) return { potential, isFallback, warnings };

  const [wide] = widePatternsOf(interest.plan);
  if (wide) {
    const pattern = interest.formatter.pattern(wide.kept.pattern);
    throw needsDump(name, interest, `every ${wide.noun} of Wikidata, for ${pattern}`);
  }
  const fallback = `${refusedBySourceMode(name, interest)} So every match of each of its patterns is fetched, and kept locally.`;
  return { potential, isFallback, warnings: [...warnings, `${fallback} ${dumpCost(interest)}`] };
}
