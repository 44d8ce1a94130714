// What a cohort must know when its source is a Wikibase, whose dumps, endpoint and stream spell the same data differently.
import { adviceIfAbsent, type Feed } from '@sluice/changesets';
import { distinct, type Interest, type TriplePattern } from '@sluice/interests';
import type { Tables } from '@sluice/store';
import { type Origin, originOf, startsFromData } from './origin.ts';

/** For a cohort that follows a Wikibase's stream with initial data that was never converted. Only the feed can tell of a copy. */
export function unconvertedWarning(origin: Origin, feed?: Feed): string | undefined {
  const { feed: identity, form, initial } = origin;
  const isWikibase = feed?.isWikibase ?? identity?.startsWith('wikidata ');
  if (!isWikibase || form !== undefined || !startsFromData(origin)) return undefined;
  return (
    `The state holds ${initial.length > 0 ? 'its dump' : "the endpoint's triples"} as spelled there, and the update stream ` +
    'spells numbers, unknown values and some strings otherwise. Removals miss such triples, which stay for good. ' +
    "It goes on, but to be exact, build it again with --rebuild: initial data is then brought to the stream's form."
  );
}

/** One warning for each pattern of the interest that no triple of a Wikibase's stream can match. */
function absentPatternWarnings({ plan, formatter }: Interest): string[] {
  const groups: TriplePattern[][] = [
    ...plan.kept.map(({ pattern }) => [pattern]),
    ...plan.rules.map(({ body }) => body.flatMap((atom) => (atom.kind === 'triple' ? [atom.pattern] : []))),
  ];
  const warningsIn = (group: TriplePattern[]) =>
    group.flatMap((pattern) => {
      const advice = adviceIfAbsent(pattern, group);
      const problem = 'matches nothing: the update stream, like the query service, has no such triples';
      return advice === undefined ? [] : [`${formatter.pattern(pattern)} ${problem}. ${advice}`];
    });
  return distinct(groups.flatMap(warningsIn));
}

/** Kept triples let a replica be derived again without its hints. A state that leaves them at the source has none. */
const UNFETCHED =
  'An earlier release matched its hints as data, and fetched too little from the endpoint. ' +
  'Hints are now ignored, but to get the missing triples, build it again with --rebuild.';

/** What a user should hear before a cohort reads its source. */
export function wikibaseWarnings(
  { cohorts, subscriptions }: Tables,
  { cohort, interests }: { readonly cohort: number; readonly interests: ReadonlyMap<number, Interest> },
  feed: Feed | undefined,
): string[] {
  const origin = originOf(cohorts.get(cohort));
  const isUnfetched = cohorts.get(cohort).asFormat1 && origin.potential !== undefined;
  const warningsOf = (interest: Interest): string[] => [
    ...(isUnfetched && interest.hasHints ? [UNFETCHED] : []),
    ...(origin.form === undefined ? [] : absentPatternWarnings(interest)),
  ];
  return [
    ...[unconvertedWarning(origin, feed) ?? []].flat(),
    ...[...interests].flatMap(([id, interest]) =>
      warningsOf(interest).map((warning) => `${subscriptions.get(id).name}: ${warning}`),
    ),
  ];
}
