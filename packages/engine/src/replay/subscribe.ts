// Brings the state's subscriptions in line with a replay's options, in one transaction.
import { UsageError } from '@sluice/base';
import type { Interest } from '@sluice/interests';
import type { Cohort, Subscription, Tables } from '@sluice/store';
import { beginningKeyOf, continuedOrigin, moveOrigin, rebuiltOrigin, replayConflict } from '../origin/continuation.ts';
import { loadNotesOf } from '../origin/load-notes.ts';
import { hasBegun, isStream, type Origin, originOf, type Potential } from '../origin/origin.ts';
import {
  hasInterest,
  keepAllInterest,
  keepingAllOf,
  latestOf,
  remove,
  resumeEvaluation,
} from '../subscriptions/life-cycle.ts';
import { NewCohorts, type Template } from './new-cohorts.ts';

export interface Request {
  readonly interests: ReadonlyMap<string, Interest>;
  /** The source as the options describe it. */
  readonly given: Origin;
  /** The mode that the options or a preset ask for. */
  modeOf(name: string): Potential | undefined;
  readonly moved?: boolean;
  readonly rebuild?: boolean;
  readonly keep?: 'interests' | 'all';
}

/** What a replay has to bring to the end of the feed. */
export interface Subscribed {
  /** The named subscriptions, and those that keep all of their source. */
  readonly subscriptions: readonly number[];
  /** Those of them whose drafts are to be built, and to take over. */
  readonly drafted: ReadonlySet<number>;
  /** The subscriptions and drafts that were made just now, and replaced none. */
  readonly created: readonly number[];
  /** An interrupted load of some of them could not be used. */
  readonly hasDroppedLoad: boolean;
}

/** A subscription that the state has, with the interest that it is to have. */
interface Existing {
  readonly subscription: Subscription;
  readonly interest: Interest;
  /** The subscription, or its draft if that is for this interest. */
  readonly current: Subscription;
  /** That of `current`. */
  readonly cohort: Cohort;
  readonly isChanged: boolean;
}

function existingOf(tables: Tables, subscription: Subscription, interest: Interest): Existing {
  const latest = latestOf(tables, subscription);
  const { initial } = originOf(tables.cohorts.get(latest.cohort));
  const hasLostItsData = !hasBegun(tables.cohorts.get(latest.cohort)) && initial.some(isStream);
  const current = hasInterest(latest, interest) && !hasLostItsData ? latest : subscription;
  const cohort = tables.cohorts.get(current.cohort);
  return { subscription, interest, current, cohort, isChanged: !hasInterest(current, interest) };
}

/** A subscription of a replay that did not get through its initial data counts as new. */
function namedIn(tables: Tables, interests: Request['interests']): Existing[] {
  return [...interests].flatMap(([name, interest]) => {
    const subscription = tables.subscriptions.named(name);
    if (!subscription) return [];
    const isBound = hasBegun(tables.cohorts.get(subscription.cohort)) || tables.registrations.of(subscription.id);
    return isBound ? existingOf(tables, subscription, interest) : [];
  });
}

/** The cohorts in which the named subscriptions would go on. */
export const cohortsOf = (tables: Tables, interests: Request['interests']): Map<string, Cohort> =>
  new Map(namedIn(tables, interests).map(({ subscription, cohort }) => [subscription.name, cohort]));

/** Whether `--rebuild` means reading the source again, and not only building the interests that have changed. */
export function asksForNewData(tables: Tables, { interests, given, moved, modeOf }: Request): boolean {
  const named = namedIn(tables, interests);
  const differs = ({ subscription, cohort }: Existing): boolean => {
    const stored = originOf(cohort);
    const mode = modeOf(subscription.name);
    return (
      replayConflict(cohort, given, moved) !== undefined ||
      (given.after !== undefined && given.after !== stored.after) ||
      (given.endpoint !== undefined && given.initial.length === 0 && stored.initial.length > 0) ||
      (mode !== undefined && mode !== (stored.potential ?? 'local'))
    );
  };
  const isUnderWay = ({ isChanged, subscription, current }: Existing) =>
    isChanged || current.id !== subscription.id || subscription.justRebuilt === 1;
  return named.length > 0 && (named.some(differs) || !named.some(isUnderWay));
}

/**
 * The named subscriptions whose rebuild was broken off, and which the request fits as they are. The service's drafts are
 * left out, since it goes on with them.
 */
export function withUnfinishedRebuild(tables: Tables, { interests, given, moved, modeOf }: Request): Subscription[] {
  return namedIn(tables, interests).flatMap(({ subscription, interest, current }) => {
    if (current.id === subscription.id || tables.registrations.of(subscription.id)) return [];
    const cohort = tables.cohorts.get(subscription.cohort);
    const conflict = replayConflict(cohort, inMode(given, modeOf(subscription.name)), moved);
    return hasInterest(subscription, interest) && !conflict ? subscription : [];
  });
}

/** Removes a subscription's draft, and that of the keep-all subscription which was being rebuilt with it. */
export function giveUpRebuild(tables: Tables, { id }: Subscription): void {
  const { subscriptions, cohorts } = tables;
  const draft = subscriptions.draftOf(id);
  if (!draft) return;
  const { source, generation } = cohorts.get(draft.cohort);
  remove(tables, draft.id);
  for (const keepingAll of keepingAllOf(tables, source)) {
    const own = subscriptions.draftOf(keepingAll.id);
    if (own && cohorts.get(own.cohort).generation === generation) remove(tables, own.id);
  }
}

const nextGeneration = ({ cohorts }: Tables): number =>
  cohorts.all().reduce((next, { generation }) => Math.max(next, generation + 1), 0);

/** The cohort whose source data the options describe, for interests that come with a command of their own. */
export function cohortOfSameSource({ cohorts }: Tables, given: Origin): Cohort | undefined {
  const isSame = (cohort: Cohort): boolean => {
    const { feed, initial, after } = originOf(cohort);
    const isSameStart = given.endpoint === undefined || given.initial.length > 0 || initial.length === 0;
    const isUsable = cohort.loaded && cohort.status !== 'purging' && feed === given.feed && isSameStart;
    return isUsable && (given.after ?? after) === after && !replayConflict(cohort, given);
  };
  return cohorts
    .all()
    .filter(isSame)
    .toSorted((a, b) => a.generation - b.generation)
    .at(-1);
}

function checkUsable({ ownerships }: Tables, named: readonly Existing[], { rebuild, given }: Request): void {
  if (ownerships.all().length > 0) {
    throw new UsageError(
      'state-of-service',
      "The state belongs to a cluster's worker. Give replay a --state folder of its own.",
    );
  }
  for (const {
    subscription: { name, status },
    cohort,
    isChanged,
  } of named) {
    if (status === 'purging') {
      throw new UsageError(
        'subscription-leaving',
        `"${name}" is still being removed. Finish that with "sluice remove --purge".`,
      );
    }
    if (isChanged && !rebuild && hasBegun(cohort)) {
      throw new UsageError(
        'interest-changed',
        `The interest "${name}" has changed since the state was built. Add --rebuild to build it anew, or put the query back as it was.`,
      );
    }
    const { feed } = originOf(cohort);
    if (rebuild && feed !== undefined && given.feed === undefined) {
      throw new UsageError(
        'source-absent',
        `The state follows ${feed}, and a rebuild has to catch up with that. Give --changesets.`,
      );
    }
  }
}

/** Creates or updates the subscriptions that one replay asks for, within one transaction. It ends with `finish`. */
class Subscriber {
  readonly #subscriptions: number[] = [];
  readonly #drafted = new Set<number>();
  /** The subscriptions that had a draft before this replay. */
  readonly #draftedBefore = new Set<number>();
  readonly #tables: Tables;
  readonly #request: Request;
  /** The first generation for a rebuild from the source, if that is asked for. */
  readonly #rebuilt: number | undefined;
  /** Subscriptions that are rebuilt from different initial data must not share a generation. */
  readonly #generations = new Map<string, number>();
  readonly #newCohorts: NewCohorts;

  constructor(tables: Tables, request: Request, readsSourceAgain: boolean) {
    this.#tables = tables;
    this.#request = request;
    this.#newCohorts = new NewCohorts(tables);
    this.#rebuilt = readsSourceAgain ? nextGeneration(tables) : undefined;
  }

  /** Returns what a new cohort of the same source is to be like. */
  goOnWith({ subscription, interest, current, cohort, isChanged }: Existing): Template {
    const tables = this.#tables;
    const { id } = subscription;
    const template = this.#templateFor(
      cohort,
      subscription.keepsAll ? 'local' : this.#request.modeOf(subscription.name),
    );
    const draft = tables.subscriptions.draftOf(id);
    this.#subscriptions.push(id);
    if (draft) this.#draftedBefore.add(id);
    resumeEvaluation(tables, subscription);
    if (this.#rebuilt !== undefined || isChanged || !hasBegun(cohort)) {
      this.#newCohorts.add(template, { interest, subscription });
    } else if (current.id !== id) {
      this.#drafted.add(id);
    } else if (draft && !tables.registrations.of(id)) {
      // A draft for another interest is given up, unless the service will go on with it.
      remove(tables, draft.id);
    }
    return template;
  }

  /** A subscription without a name keeps all. */
  create(name: string | undefined, interest: Interest, template: Template, mode: Potential | undefined): void {
    this.#newCohorts.add({ ...template, origin: inMode(template.origin, mode) }, { interest, name });
  }

  finish(): Subscribed {
    const { placed, hasDroppedLoad } = this.#newCohorts.place();
    const created: number[] = [];
    for (const { member, id } of placed) {
      const owner = member.subscription?.id;
      if (owner === id) continue;
      if (owner === undefined) this.#subscriptions.push(id);
      else this.#drafted.add(owner);
      if (owner === undefined || !this.#draftedBefore.has(owner)) created.push(id);
    }
    return { subscriptions: this.#subscriptions, drafted: this.#drafted, created, hasDroppedLoad };
  }

  /** Throws if the cohort cannot go on with the options, and is not being rebuilt. */
  #templateFor(cohort: Cohort, mode: Potential | undefined): Template {
    const { given, moved } = this.#request;
    if (this.#rebuilt !== undefined) {
      const origin = inMode(rebuiltOrigin(originOf(cohort), given), mode);
      const start = JSON.stringify([beginningKeyOf(origin), origin.initial.length === 0 && origin.endpoint]);
      const generation = this.#generations.get(start) ?? this.#rebuilt + this.#generations.size;
      this.#generations.set(start, generation);
      return { source: cohort.source, generation, origin };
    }
    const conflict = replayConflict(cohort, inMode(given, mode), moved);
    if (conflict && hasBegun(cohort)) throw conflict;
    const origin = conflict ? rebuiltOrigin(originOf(cohort), given) : continuedOrigin(cohort, given, moved);
    if (hasBegun(cohort)) moveOrigin(this.#tables, cohort, origin);
    // A new cohort converts the initial data even if the others did not.
    return { ...cohort, origin: { ...origin, form: origin.form ?? given.form } };
  }
}

const inMode = (origin: Origin, mode: Potential | undefined): Origin =>
  mode === undefined ? origin : { ...origin, potential: mode === 'source' ? mode : undefined };

/** What the cohorts of a command's interests are to be like, if the state has none of those interests. */
function templateForNew(tables: Tables, { given, rebuild }: Request): Template {
  const model = rebuild ? undefined : cohortOfSameSource(tables, given);
  if (model) {
    const origin = continuedOrigin(model, given);
    return { ...model, origin: { ...origin, potential: undefined, form: origin.form ?? given.form } };
  }
  // Blank nodes are named after the source, which the service may have given a name of its own.
  const ofSameFeed = tables.cohorts.all().find((one) => given.feed !== undefined && originOf(one).feed === given.feed);
  const source = ofSameFeed?.source ?? given.feed ?? (given.initial.join(' ') || (given.endpoint ?? ''));
  // The service builds new subscriptions in a source's highest generation, which has to stay that of its own data.
  const isBesideService = !rebuild && tables.registrations.all().length > 0;
  const lowest = Math.min(0, ...tables.cohorts.all().map(({ generation }) => generation));
  return { source, generation: isBesideService ? lowest - 1 : nextGeneration(tables), origin: given };
}

/**
 * Subscriptions that the state has go on in their cohorts, and take the other members along. New ones, changed ones and
 * those that are rebuilt get new cohorts. No other subscription is touched.
 */
export function subscribeAll(tables: Tables, request: Request, readsSourceAgain: boolean): Subscribed {
  const { interests, keep, modeOf } = request;
  const named = namedIn(tables, interests);
  checkUsable(tables, named, request);
  const known = new Set(named.map(({ subscription }) => subscription.name));
  const added = [...interests].filter(([name]) => !known.has(name));

  const subscriber = new Subscriber(tables, request, readsSourceAgain);
  const template = named.map((one) => subscriber.goOnWith(one)).at(-1) ?? templateForNew(tables, request);
  const generations = [template, ...named.map(({ subscription }) => tables.cohorts.get(subscription.cohort))].map(
    (one) => one.generation,
  );
  const keepingAll = keepingAllOf(tables, template.source).filter((one) =>
    [one, latestOf(tables, one)].some(({ cohort }) => generations.includes(tables.cohorts.get(cohort).generation)),
  );
  for (const one of keepingAll) {
    if (keep === 'interests') remove(tables, one.id);
    // One that has loaded nothing may need a past that is gone, which must not fail a command that does not ask for it.
    else if (keep === 'all' || readsSourceAgain || hasBegun(tables.cohorts.get(one.cohort))) {
      subscriber.goOnWith(existingOf(tables, one, keepAllInterest()));
    }
  }
  if (keep === 'all' && keepingAll.length === 0) subscriber.create(undefined, keepAllInterest(), template, 'local');
  for (const [name, interest] of added) subscriber.create(name, interest, template, modeOf(name));
  return subscriber.finish();
}

/** The cohorts that the replay has to advance. Drafts come first, so that a rebuild is one change, and new cohorts last. */
export function cohortsToAdvance({ subscriptions, cohorts }: Tables, subscribed: Subscribed): number[] {
  const drafts = [...subscribed.drafted].flatMap((id) => subscriptions.draftOf(id) ?? []);
  const replaced = new Set(drafts.map(({ replaces }) => replaces));
  const others = subscribed.subscriptions.filter((id) => !replaced.has(id)).map((id) => subscriptions.get(id).cohort);
  const ids = [...new Set(others)];
  const loaded = ids.filter((id) => cohorts.get(id).loaded);
  return [...new Set([...drafts.map(({ cohort }) => cohort), ...loaded, ...ids])];
}

/** For a replay that has failed: what it made and committed nothing for is taken back, unless a target knows of it. */
export function discardUnbegun(tables: Tables, { created }: Subscribed): void {
  const { cohorts, subscriptions, deliveries } = tables;
  const unbegun = cohorts
    .all()
    .flatMap((cohort) => (hasBegun(cohort) || loadNotesOf(cohort) ? [] : subscriptions.ofCohort(cohort.id)));
  for (const { id } of unbegun) if (created.includes(id) && deliveries.status(id).length === 0) remove(tables, id);
}
