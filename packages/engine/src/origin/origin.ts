import { UsageError } from '@sluice/base';
import type { Feed } from '@sluice/changesets';
import { withoutSecrets } from '@sluice/http';
import { Interest } from '@sluice/interests';
import { isAbsoluteIri } from '@sluice/propagator';
import type { FeedCursor, Literals, ReadOptions, Spelling } from '@sluice/rdf';
import type { Cohort, Subscription, Tables } from '@sluice/store';
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { loadNotesOf } from './load-notes.ts';

/** Where the potentially interesting triples are: in the state, or left at the source's endpoint. */
export type Potential = 'local' | 'source';

/** What the user says of a source, in the options of a replay or the keys of the configuration. */
export interface SourceSettings {
  readonly initial?: readonly string[];
  readonly after?: string;
  readonly endpoint?: string;
  readonly base?: string;
  readonly literals?: Literals;
  readonly wikibase?: string;
}

/** What a cohort's triples came from. It is stored, so it has no secrets. */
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

/** The origin of a cohort that begins now. Without the feed, it lacks what only that can tell. */
export function originFrom(settings: SourceSettings, potential: Potential | undefined, feed?: Feed): Origin {
  const { initial = [], after, endpoint, base, literals, wikibase } = settings;
  return {
    feed: feed?.identity,
    initial: initial.map(initialName),
    after,
    endpoint: endpoint && absoluteLocation(endpoint),
    potential: potential === 'source' ? potential : undefined,
    base,
    literals,
    form: formOf(feed, wikibase),
    wikibase,
  };
}

/** The form in which a new cohort keeps the triples of this feed. */
export function formOf(feed: Feed | undefined, wikibase: string | undefined): Origin['form'] {
  if (wikibase !== undefined && feed && !feed.isWikibase) {
    throw new UsageError(
      'option-invalid',
      `--wikibase goes with a Wikibase's update stream, and the feed is ${feed.identity}. Leave it out.`,
    );
  }
  return wikibase !== undefined || feed?.isWikibase ? 'wikibase' : undefined;
}

export const potentialOf = (cohort: Cohort): Potential => originOf(cohort).potential ?? 'local';

/** Where the cohort's feed goes on. Undefined stands for the feed's beginning. */
export function cursorOf(cohort: Cohort): FeedCursor | undefined {
  const { after } = originOf(cohort);
  return cohort.cursor ?? (after === undefined ? undefined : { position: after });
}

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

/** Those of all the cohort's subscriptions, by their ids. `known` saves parsing some again. */
export function interestsOf(tables: Tables, cohort: Cohort, known: Iterable<Interest>): Map<number, Interest> {
  const spelling = spellingOf(cohort);
  const byText = new Map([...known].map((interest) => [interest.text, interest]));
  const parsed = (text: string) => (byText.get(text) ?? Interest.reopen(text)).withSpelling(spelling);
  return new Map(tables.subscriptions.ofCohort(cohort.id).map(({ id, interest }) => [id, parsed(interest)]));
}

/** Otherwise the source begins empty. */
export const startsFromData = ({ initial, endpoint }: Origin): boolean => initial.length > 0 || endpoint !== undefined;

export const needsLoad = (cohort: Cohort): boolean => !cohort.loaded && startsFromData(originOf(cohort));

/**
 * Until a cohort has committed something, it binds the state to nothing. Nor does a part of its dumps, which is used if
 * it fits the next run, and is dropped otherwise.
 */
export const hasBegun = (cohort: Cohort): boolean => cohort.loaded || (cohort.notes !== null && !loadNotesOf(cohort));

/** Two cohorts may be merged only if this holds: otherwise one's removals would miss the other's triples. */
export const readAlike = (a: Cohort, b: Cohort): boolean => isDeepStrictEqual(readingOf(a), readingOf(b));

export function checkBase(base: string): void {
  if (typeof base === 'string' && isAbsoluteIri(base)) return;
  const problem = `The base ${JSON.stringify(base)} is not an absolute IRI`;
  throw new UsageError(
    'bad-base',
    `${problem}. Give one with a scheme and no spaces, such as https://example.org/data/.`,
  );
}

/**
 * Whether a cohort takes triples from the endpoint. Those may be ahead of its position, so it must not be merged: the feed's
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
