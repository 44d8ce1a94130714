import { UsageError } from '@sluice/base';
import { WIKIDATA } from '@sluice/changesets';
import { withoutSecrets } from '@sluice/http';
import { Interest } from '@sluice/interests';
import { isAbsoluteIri } from '@sluice/propagator';
import type { Literals, ReadOptions, Spelling } from '@sluice/rdf';
import type { Cohort, Subscription, Tables } from '@sluice/store';
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';

/** What a cohort's triples came from. */
export interface Origin {
  /** The feed's identity. */
  readonly feed?: string;
  /** Standard input and pipes stand here as `-`. */
  readonly initial: readonly string[];
  readonly after?: string;
  /** Without secrets. It supplies the initial data, unless files do. */
  readonly endpoint?: string;
  /** Left out, the potentially interesting triples are kept in the state. */
  readonly potential?: 'source';
  /** What relative IRIs were resolved against. */
  readonly base?: string;
  /** Left out, `term`. */
  readonly literals?: Literals;
  /** The initial data was brought to the form of a Wikibase's update stream. */
  readonly form?: Spelling['form'];
  /** That Wikibase's base, if the user named one. */
  readonly wikibase?: string;
}

export const originOf = (cohort: Cohort): Origin => JSON.parse(cohort.origin) as Origin;

/** Stored and compared as text. A field that is left out leaves no trace, so that older origins still compare equal. */
export const originText = ({
  feed,
  initial,
  after,
  endpoint,
  potential,
  base,
  literals,
  form,
  wikibase,
}: Origin): string =>
  JSON.stringify({
    feed,
    initial,
    after,
    endpoint,
    potential,
    base,
    literals: literals === 'value' ? literals : undefined,
    form,
    wikibase,
  });

/** The options that decide which triples a file gives. They stay the same for all of a cohort's life. */
export function readingOf(cohort: Cohort): Pick<ReadOptions, 'base' | 'literals' | 'form' | 'wikibase' | 'asFormat1'> {
  const { base, literals, form, wikibase } = originOf(cohort);
  return { base, literals, form, wikibase, asFormat1: cohort.asFormat1 };
}

export function spellingOf(cohort: Cohort): Spelling {
  const { literals, form } = originOf(cohort);
  return { literals, form };
}

/** A subscription's interest as it is evaluated: with its constants spelled as its cohort spells the source's. */
export const interestOf = ({ cohorts }: Tables, { cohort, interest }: Subscription): Interest =>
  Interest.reopen(interest).withSpelling(spellingOf(cohorts.get(cohort)));

/** Otherwise the source begins empty. */
export const startsFromData = ({ initial, endpoint }: Origin): boolean => initial.length > 0 || endpoint !== undefined;

/** Two cohorts may be merged only if this holds: otherwise one's removals would miss the other's triples. */
export const readAlike = (a: Cohort, b: Cohort): boolean => isDeepStrictEqual(readingOf(a), readingOf(b));

/** Says how the options differ from those with which the stored triples were read, if they do. */
export function readingConflict(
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

export function checkBase(base: string): void {
  if (typeof base === 'string' && isAbsoluteIri(base)) return;
  const problem = `The base ${JSON.stringify(base)} is not an absolute IRI`;
  throw new UsageError(
    'bad-base',
    `${problem}. Give one with a scheme and no spaces, such as https://example.org/data/.`,
  );
}

/**
 * Whether a cohort takes triples from the endpoint. Those may be ahead of its place, so it must not be merged: the feed's
 * later addition would find such a triple kept already, and never bring it to the other cohort's replicas.
 */
export const usesEndpoint = ({ initial, endpoint, potential }: Origin): boolean =>
  endpoint !== undefined && (potential === 'source' || initial.length === 0);

export const absoluteLocation = (location: string): string =>
  /^[a-z][a-z\d+.-]+:\/\//i.test(location) ? withoutSecrets(location) : resolve(location);

/** Whether a location gives other bytes each time under one name, as standard input and pipes do. */
export function isStream(location: string): boolean {
  if (/^(-|\/dev\/stdin|\/(dev|proc\/self)\/fd\/\d+)$/.test(location)) return true;
  try {
    return statSync(location).isFIFO();
  } catch {
    // It is a URL, or a file whose reader will say what is wrong with it.
    return false;
  }
}

/** A location of initial data as an origin records it. */
export const initialName = (location: string): string => (isStream(location) ? '-' : absoluteLocation(location));

const refusal = (what: string, wayOut: string): UsageError =>
  new UsageError('origin-changed', `${what} ${wayOut}, or use a new --state folder.`);

/** The origin with which a cohort goes on. What a call leaves out stays as it was; what it contradicts is refused. */
export function continuedOrigin(cohort: Cohort, given: Origin, hasMoved = false): Origin {
  const stored = originOf(cohort);
  if (given.feed !== undefined && stored.feed !== undefined && given.feed !== stored.feed && !hasMoved) {
    throw refusal(
      `The state follows ${stored.feed}, not ${given.feed}.`,
      'If that is the same feed at a new address, add --moved once',
    );
  }
  if (cohort.loaded && given.initial.some(isStream)) {
    throw refusal(
      'The state has its initial data already, and cannot tell whether standard input or a pipe gives the same again.',
      'Leave out --initial',
    );
  }
  if (
    given.initial.length > 0 &&
    given.initial.toSorted().join('\n') !== stored.initial.toSorted().join('\n') &&
    !(hasMoved && given.initial.length === stored.initial.length)
  ) {
    throw refusal(
      `The state began with ${stored.initial.join(', ') || 'an empty source'}, and cannot take other initial data.`,
      'Leave out --initial',
    );
  }
  if (given.potential === 'source' && stored.potential === undefined) {
    throw refusal('The state keeps its potentially interesting triples itself.', 'Leave out --potential source');
  }
  const conflict = readingConflict(stored, {
    base: given.base ?? stored.base,
    literals: given.literals ?? stored.literals,
    wikibase: given.wikibase ?? stored.wikibase,
  });
  if (conflict !== undefined) throw refusal(conflict, 'Leave out that option');
  const position = cohort.place?.position;
  if (given.after !== undefined && position !== undefined && given.after !== stored.after && given.after !== position) {
    throw refusal(`The state stands at ${position}, and cannot go on after ${given.after}.`, 'Leave out --after');
  }
  return {
    feed: given.feed ?? stored.feed,
    endpoint: given.endpoint ?? stored.endpoint,
    potential: stored.potential,
    base: stored.base,
    literals: stored.literals,
    form: stored.form,
    wikibase: given.wikibase ?? stored.wikibase,
    initial: hasMoved && given.initial.length > 0 ? given.initial : stored.initial,
    after: position === undefined ? (given.after ?? stored.after) : stored.after,
  };
}
