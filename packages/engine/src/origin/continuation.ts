// Whether a cohort can go on with the source as the user describes it now. If not, only a rebuild helps.
import { UsageError } from '@sluice/base';
import { WIKIDATA } from '@sluice/changesets';
import type { Cohort, Tables } from '@sluice/store';
import { isStream, type Origin, originOf, originText, startsFromData } from './origin.ts';

const refusal = (what: string, wayOut: string): UsageError =>
  new UsageError('origin-changed', `${what} ${wayOut}, or build the replicas again with --rebuild.`);

/** Says how the options differ from those with which the stored triples were read, if they do. */
function readingConflict(
  stored: Origin,
  { base, literals = 'term', wikibase = WIKIDATA }: Pick<Origin, 'base' | 'literals' | 'wikibase'>,
): string | undefined {
  const spelling = stored.literals ?? 'term';
  if (literals !== spelling) {
    return `The state was built with --literals ${spelling}, and removals would miss its triples if their values were spelled otherwise.`;
  }
  // A state in which nothing was converted under Wikidata's base can still be told another.
  const isConverted = stored.form !== undefined && startsFromData(stored);
  const site = stored.wikibase ?? (isConverted ? WIKIDATA : wikibase);
  if (wikibase !== site) {
    return `The state was built for the Wikibase at ${site}, and removals would miss its triples under another base.`;
  }
  if (base === stored.base) return undefined;
  const was = stored.base === undefined ? 'without --base' : `with --base ${stored.base}`;
  return `The state was built ${was}, and removals would miss its triples if their relative IRIs were read otherwise.`;
}

function feedConflict({ feed: stored }: Origin, { feed }: Origin): UsageError | undefined {
  if (feed === undefined || stored === undefined || feed === stored) return undefined;
  return refusal(
    `The state follows ${stored}, not ${feed}.`,
    'If that is the same feed at a new address, set --moved once',
  );
}

/**
 * Why a cohort cannot go on with the source of a configuration. That is complete, so a key that has gone from it is a
 * change too. Its initial data may be newer, since only new cohorts read that.
 */
export function configurationConflict(stored: Origin, configured: Origin, hasMoved = false): UsageError | undefined {
  const reading = readingConflict(stored, configured);
  if (reading !== undefined) return refusal(reading, 'Put that key back as it was');
  return hasMoved ? undefined : feedConflict(stored, configured);
}

export const hasSameInitial = (a: Origin, b: Origin): boolean =>
  a.initial.toSorted().join('\n') === b.initial.toSorted().join('\n');

/** Why a cohort cannot go on with the options of a replay. What those leave out stays as it was. */
export function replayConflict(cohort: Cohort, given: Origin, hasMoved = false): UsageError | undefined {
  const stored = originOf(cohort);
  const ofFeed = hasMoved ? undefined : feedConflict(stored, given);
  if (ofFeed) return ofFeed;
  if (cohort.loaded && given.initial.some(isStream)) {
    return refusal(
      'The state has its initial data already, and cannot tell whether standard input or a pipe gives the same again.',
      'Leave out --initial',
    );
  }
  const mayBeMovedFiles = hasMoved && given.initial.length === stored.initial.length;
  if (given.initial.length > 0 && !hasSameInitial(given, stored) && !mayBeMovedFiles) {
    return refusal(
      `The state began with ${stored.initial.join(', ') || 'an empty source'}, and cannot take other initial data.`,
      'Leave out --initial',
    );
  }
  if (given.potential === 'source' && stored.potential === undefined) {
    return refusal('The state keeps its potentially interesting triples itself.', 'Leave out --potential source');
  }
  const reading = readingConflict(stored, {
    base: given.base ?? stored.base,
    literals: given.literals ?? stored.literals,
    wikibase: given.wikibase ?? stored.wikibase,
  });
  if (reading !== undefined) return refusal(reading, 'Leave out that option');
  const position = cohort.cursor?.position;
  if (given.after !== undefined && position !== undefined && given.after !== stored.after && given.after !== position) {
    return refusal(`The state stands at ${position}, and cannot go on after ${given.after}.`, 'Leave out --after');
  }
  return undefined;
}

/** The origin with which a cohort goes on, under options that have no {@link replayConflict} with it. */
export function continuedOrigin(cohort: Cohort, given: Origin, hasMoved = false): Origin {
  const stored = originOf(cohort);
  return {
    ...stored,
    feed: given.feed ?? stored.feed,
    endpoint: given.endpoint ?? stored.endpoint,
    wikibase: given.wikibase ?? stored.wikibase,
    initial: hasMoved && given.initial.length > 0 ? given.initial : stored.initial,
    after: cohort.cursor ? stored.after : (given.after ?? stored.after),
  };
}

/** The origin for a rebuild from the source. Options that name no initial data and no endpoint keep the stored ones. */
export function rebuiltOrigin(stored: Origin, given: Origin): Origin {
  const start = startsFromData(given) ? given : stored;
  const isSameStart = start === stored || (given.initial.length > 0 && hasSameInitial(given, stored));
  return {
    feed: given.feed ?? stored.feed,
    initial: start.initial,
    after: given.after ?? (isSameStart && !given.initial.some(isStream) ? stored.after : undefined),
    endpoint: given.endpoint ?? stored.endpoint,
    potential: stored.potential,
    base: given.base ?? stored.base,
    literals: given.literals ?? stored.literals,
    form: given.form ?? stored.form,
    wikibase: given.wikibase ?? stored.wikibase,
  };
}

/** The key under which the state records what an origin first supplied. It is the same in both modes. */
export const beginningKeyOf = ({ feed, initial, after }: Origin): string => originText({ feed, initial, after });

/** Gives a cohort the new addresses of its source. What the source first supplied still has to be there. */
export function moveOrigin({ cohorts, registrations }: Tables, cohort: Cohort, origin: Origin): void {
  if (originText(origin) === cohort.origin) return;
  const stored = originOf(cohort);
  if (stored.after === origin.after && beginningKeyOf(stored) !== beginningKeyOf(origin)) {
    registrations.setBeginning(beginningKeyOf(origin), registrations.beginning(beginningKeyOf(stored)));
  }
  cohorts.setOrigin(cohort.id, originText(origin));
}
