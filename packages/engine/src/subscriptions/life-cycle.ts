import { UsageError } from '@sluice/base';
import { Interest } from '@sluice/interests';
import type { Spelling } from '@sluice/rdf';
import type { Cohort, LogEntry, Subscription, Tables } from '@sluice/store';
import {
  continuedOrigin,
  isStream,
  type Origin,
  originOf,
  originText,
  readingOf,
  spellingOf,
  usesEndpoint,
} from '../origin/origin.ts';

export interface CohortDefinition {
  /** Names the source for good: the IRIs that stand for its blank nodes are made from it. */
  readonly source: string;
  readonly origin: string;
  /** By the name of the subscription. */
  readonly interests: ReadonlyMap<string, Interest>;
}

const START_AGAIN = 'The state kept only what its own interests needed. Use a new --state folder';

function checkedInterest({ name, interest: text }: Subscription, given: Interest | undefined): Interest {
  if (given?.text === text) return given;
  const stored = Interest.reopen(text);
  if (!given || given.digest === stored.digest) return stored;
  throw new UsageError(
    'interest-changed',
    `The interest "${name}" has changed since the state was built. ${START_AGAIN}, or put the query back as it was.`,
  );
}

/** Finds the cohort that has these subscriptions, or creates it. Its other subscriptions go along with them. */
export function enrol(
  tables: Tables,
  { source, origin, interests }: CohortDefinition,
): { cohort: number; interests: Map<number, Interest>; spelling: Spelling } {
  const names = [...interests.keys()];
  const known = names.flatMap((name) => tables.subscriptions.named(name) ?? []);
  const cohort = known[0]?.cohort ?? tables.cohorts.create(source, origin);
  if (known.length === 0) {
    for (const [name, { text, kind }] of interests) {
      tables.subscriptions.create({ name, cohort, interest: text, isView: kind === 'view' });
    }
  }
  const members = tables.subscriptions.ofCohort(cohort);
  const memberNames = new Set(members.map(({ name }) => name));
  const stranger = names.find((name) => !memberNames.has(name));
  if (stranger !== undefined) {
    throw new UsageError(
      'interest-new',
      `The interest "${stranger}" was not replayed together with "${known[0]?.name}". Replay it with a command of its own.`,
    );
  }
  const spelling = spellingOf(tables.cohorts.get(cohort));
  const evaluated = (member: Subscription) =>
    checkedInterest(member, interests.get(member.name)).withSpelling(spelling);
  return { cohort, interests: new Map(members.map((member) => [member.id, evaluated(member)])), spelling };
}

/** The cohort of this subscription. A run that failed before its first commit binds the state to nothing. */
export function begunCohortOf({ subscriptions, cohorts }: Tables, name: string): Cohort | undefined {
  const subscription = subscriptions.named(name);
  const cohort = subscription && cohorts.get(subscription.cohort);
  return cohort && (cohort.loaded || cohort.notes !== null) ? cohort : undefined;
}

/** Interests that the state has go on in their cohorts. New ones start a cohort, from where those others began. */
export function enrolAll(
  tables: Tables,
  interests: Map<string, Interest>,
  given: Origin,
  hasMoved?: boolean,
): ReturnType<typeof enrol>[] {
  if (tables.registrations.all().length > 0) {
    throw new UsageError(
      'state-of-service',
      'The state belongs to "sluice run". Give replay a --state folder of its own.',
    );
  }
  const groups = new Map<number | undefined, Map<string, Interest>>();
  for (const [name, interest] of interests) {
    const subscription = tables.subscriptions.named(name);
    const cohort = begunCohortOf(tables, name)?.id;
    if (subscription && cohort === undefined) tables.subscriptions.remove(subscription.id);
    groups.set(cohort, (groups.get(cohort) ?? new Map<string, Interest>()).set(name, interest));
  }
  tables.cohorts.removeUnused();

  let model = { source: given.feed ?? (given.initial.join(' ') || (given.endpoint ?? '')), origin: originText(given) };
  for (const id of groups.keys()) {
    if (id === undefined) continue;
    const cohort = tables.cohorts.get(id);
    const origin = continuedOrigin(cohort, given, hasMoved);
    tables.cohorts.setOrigin(id, originText(origin));
    // A new cohort converts the initial data even if the others did not.
    model = { source: cohort.source, origin: originText({ ...origin, form: origin.form ?? given.form }) };
  }
  const [newcomer] = groups.get(undefined)?.keys() ?? [];
  if (newcomer !== undefined && groups.size > 1 && (JSON.parse(model.origin) as Origin).initial.some(isStream)) {
    throw new UsageError(
      'interest-new',
      `The new interest "${newcomer}" needs the initial data, which came from standard input or a pipe and cannot be read again. ` +
        'Replay it with a command of its own, and give that the data.',
    );
  }
  return [...groups.values()].map((members) => enrol(tables, { ...model, interests: members }));
}

/** Gives a subscription the interest that its draft has built. Its log goes on, with only the difference. */
export function adoptDraft(tables: Tables, subscription: number, draft: Subscription): LogEntry | undefined {
  const { replicas, netChanges, cohorts } = tables;
  const recordOwn = (one: number, other: number, step: 1 | -1): void => {
    for (const page of replicas.pages(one)) {
      for (const triple of page) if (!replicas.has(other, triple)) netChanges.record(subscription, triple, step);
    }
  };
  // One that never finished loading has announced none of its triples.
  if (!cohorts.get(tables.subscriptions.get(subscription).cohort).loaded) replicas.clear(subscription);
  recordOwn(subscription, draft.id, -1);
  recordOwn(draft.id, subscription, 1);
  tables.subscriptions.takeOver(subscription, draft.id);
  cohorts.removeUnused();
  return tables.log.append(
    subscription,
    cohorts.get(draft.cohort).place?.position ?? null,
    netChanges.pieces(subscription),
  );
}

/** Cohorts of one source that have come to one place become one, and store their common triples once. */
export function mergeCohorts(tables: Tables): void {
  const firsts = new Map<string, number>();
  for (const cohort of tables.cohorts.all()) {
    const { id, source, origin, place, loaded } = cohort;
    const key = JSON.stringify([source, origin, place, readingOf(cohort)]);
    const first = firsts.get(key);
    // Two streams have one name, whatever data they gave.
    if (!loaded || usesEndpoint(originOf(cohort)) || originOf(cohort).initial.some(isStream)) continue;
    if (first === undefined) firsts.set(key, id);
    else tables.cohorts.merge(id, first);
  }
}
