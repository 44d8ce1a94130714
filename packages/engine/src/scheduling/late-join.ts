// Builds a new cohort from the kept triples of another, its donor, so that it needs nothing of the source's past.
import { groupBy, paced, SluiceError } from '@sluice/base';
import type { Feed } from '@sluice/changesets';
import { coverageOf, mayBeKeptBy } from '@sluice/evaluator';
import { isTransient } from '@sluice/http';
import type { Interest } from '@sluice/interests';
import type { Edit, Triple } from '@sluice/rdf';
import type { Cohort, KeptTriples, State, Tables } from '@sluice/store';
import { checkReach } from '../checks/reach.ts';
import type { Evaluation, EvaluationObserver } from '../evaluation/evaluation.ts';
import { configurationConflict } from '../origin/continuation.ts';
import {
  cursorOf,
  interestsOf,
  type Origin,
  originOf,
  originText,
  readingOf,
  spellingOf,
  startsFromData,
} from '../origin/origin.ts';

/** What a cohort that has not begun asks of a donor. */
export interface Newcomer extends Pick<Cohort, 'source' | 'generation'> {
  readonly origin: Origin;
}

/** The cohorts that hold the same source data as the newcomer would load, as far as their interests keep it. */
export function donorsFor({ cohorts }: Tables, { source, generation, origin }: Newcomer): Cohort[] {
  if (origin.potential !== undefined) return [];
  return cohorts.all().filter((cohort) => {
    const own = originOf(cohort);
    const hasTriples = cohort.loaded && !['purging', 'standby'].includes(cohort.status) && own.potential === undefined;
    const isSameData =
      cohort.source === source &&
      cohort.generation === generation &&
      (startsFromData(own) || !startsFromData(origin)) &&
      (origin.form ?? own.form) === own.form &&
      configurationConflict(own, origin) === undefined;
    return hasTriples && isSameData;
  });
}

/** The test of whether the donor keeps every triple that an interest needs. `known` saves parsing its interests again. */
export function coveredBy(tables: Tables, donor: Cohort, known: Iterable<Interest>): (interest: Interest) => boolean {
  const covers = coverageOf([...interestsOf(tables, donor, known).values()].map(({ plan }) => plan));
  return (interest) => covers(interest.withSpelling(spellingOf(donor)).plan);
}

/** False if the feed has a gap, or another history, where the cohort stands. A source that is only down for now passes. */
export async function canGoOn(cohort: Cohort, feed: Feed | undefined, initial?: readonly string[]): Promise<boolean> {
  const request = { ...readingOf(cohort), initial: initial?.length ? initial : originOf(cohort).initial };
  try {
    if (feed) await checkReach(feed, cursorOf(cohort), request);
    return true;
  } catch (error) {
    if (error instanceof SluiceError) return isTransient(error);
    throw error;
  }
}

interface Search {
  readonly feed: Feed | undefined;
  readonly initial: readonly string[] | undefined;
  readonly until: string | undefined;
  readonly known: readonly Interest[];
}

/** The donor that covers the most of a cohort's interests and can go on, with the subscriptions that it does not cover. */
export async function findDonor(
  state: State,
  { cohort: id, interests }: Evaluation,
  { feed, initial, until, known }: Search,
): Promise<{ donor: Cohort; uncovered: number[] } | undefined> {
  const candidates = await state.readBriefly((tables) => {
    const cohort = tables.cohorts.get(id);
    return donorsFor(tables, { ...cohort, origin: originOf(cohort) }).map((donor) => {
      const isCovered = coveredBy(tables, donor, known);
      return { donor, uncovered: [...interests].flatMap(([member, interest]) => (isCovered(interest) ? [] : member)) };
    });
  });
  for (const candidate of candidates.sort((a, b) => a.uncovered.length - b.uncovered.length)) {
    const { donor, uncovered } = candidate;
    const position = donor.cursor?.position;
    const isPastUntil = feed && until !== undefined && position !== undefined && feed.compare(position, until) > 0;
    if (uncovered.length < interests.size && !isPastUntil && (await canGoOn(donor, feed, initial))) return candidate;
  }
  return undefined;
}

const additionOf = (triples: Triple[], holding?: Pick<Edit, 'holder' | 'version'>): Edit => ({
  action: 'add',
  triples,
  statements: 0,
  malformed: [],
  ...holding,
});

/** The edits that give an empty cohort those of the kept triples that it may want, with their holders. */
function* additionsFrom({ triples, holders }: KeptTriples, isWanted: (triple: Triple) => boolean): Generator<Edit> {
  for (const page of triples.pages()) {
    const wanted = new Set(page.filter(isWanted));
    const held = holders.between(page[0] as Triple, page.at(-1) as Triple).filter(({ triple }) => wanted.has(triple));
    for (const [holder, own] of groupBy(held, (holding) => holding.holder)) {
      yield additionOf(
        own.map(({ triple }) => triple),
        { holder },
      );
    }
    for (const { triple } of held) wanted.delete(triple);
    yield additionOf([...wanted]);
  }
  for (const page of holders.versions()) for (const holding of page) yield additionOf([], holding);
}

/**
 * Loads a cohort with the donor's triples, at the donor's position. The donor may go on meanwhile, since one read
 * transaction shows both. Returns false, and loads nothing, if the donor has gone or no longer covers the interests.
 */
export function loadFromDonor(
  state: State,
  evaluation: Evaluation,
  { id }: Cohort,
  known: readonly Interest[],
  observer: EvaluationObserver,
): Promise<boolean> {
  return state.read(async (tables) => {
    const donor = tables.cohorts.all().find((cohort) => cohort.id === id);
    if (!donor || ![...evaluation.interests.values()].every(coveredBy(tables, donor, known))) return false;
    const nearMisses = tables.subscriptions.ofCohort(id).reduce((most, one) => Math.max(most, one.nearMisses), 0);
    await state.write((own) => {
      // The copy has the donor's spellings and blank node labels, so it must go on reading as the donor does.
      const { feed } = originOf(own.cohorts.get(evaluation.cohort));
      own.cohorts.setOrigin(evaluation.cohort, originText({ ...originOf(donor), feed }));
      own.cohorts.setAsFormat1(evaluation.cohort, donor.asFormat1);
      evaluation.reloadMembers(own);
    });
    const isWanted = mayBeKeptBy([...evaluation.interests.values()].map(({ plan }) => plan));
    await evaluation.load(paced(additionsFrom(tables.kept(id), isWanted), observer.signal), donor.cursor, observer);
    // What casts doubt on the donor's triples does so on their copies.
    if (nearMisses + donor.malformed > 0) {
      await state.write(({ cohorts, subscriptions }) => {
        cohorts.advance(evaluation.cohort, donor.cursor, { malformed: donor.malformed });
        for (const member of evaluation.interests.keys()) subscriptions.countNearMisses(member, nearMisses);
      });
    }
    return true;
  });
}
