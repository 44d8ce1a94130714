// A subscription's life, for `replay`, the library, the service and the cluster alike. Each function runs in a transaction.
//
//   subscribe ─> shared ⇄ isolated ⇄ suspended        (the statuses are described at `CohortStatus`)
//                  │ createDraft, adoptDraft: another interest, or a rebuild
//                  └─> remove, or beginPurge ─> purging ─> remove
import { Interest } from '@sluice/interests';
import type { FeedCursor } from '@sluice/rdf';
import { type Cohort, isEvaluated, type LogEntry, type Subscription, type Tables } from '@sluice/store';
import { type Potential, potentialOf } from '../origin/origin.ts';

/** What a replica is built from. A change to either means building it again. */
export interface Design {
  readonly interest: Interest;
  readonly potential: Potential;
}

/** It matches every triple, and makes none. */
const KEEP_ALL = 'CONSTRUCT {} WHERE { ?s ?p ?o }';

export const keepAllInterest = (): Interest => Interest.parse(KEEP_ALL);

/** The cohort must not have begun, since it would lack the triples that only this interest keeps. Returns the id. */
export const subscribe = ({ subscriptions }: Tables, name: string, { text, kind }: Interest, cohort: number): number =>
  subscriptions.create({ name, cohort, interest: text, isView: kind === 'view' });

/** Makes a cohort that has not begun keep the whole source, with or without other subscriptions. */
export const subscribeToAll = ({ subscriptions }: Tables, cohort: number): number =>
  subscriptions.create({ name: `(keep all ${cohort})`, cohort, interest: KEEP_ALL, isView: true, keepsAll: true });

export const keepingAllOf = ({ subscriptions, cohorts }: Tables, source: string): Subscription[] =>
  subscriptions.keepingAll().filter(({ cohort }) => cohorts.get(cohort).source === source);

/** The generation that the source's new subscriptions belong to. A rebuild begins the next. */
export const generationOf = ({ cohorts }: Tables, source: string): number =>
  cohorts.all().reduce((most, cohort) => (cohort.source === source ? Math.max(most, cohort.generation) : most), 0);

/** What a subscription will be once its draft, if it has one, has taken over. */
export const latestOf = ({ subscriptions }: Tables, subscription: Subscription): Subscription =>
  subscriptions.draftOf(subscription.id) ?? subscription;

export const modeOf = ({ cohorts }: Tables, { cohort }: Subscription): Potential => potentialOf(cohorts.get(cohort));

export const hasInterest = ({ interest: text }: Subscription, interest: Interest): boolean =>
  text === interest.text || Interest.reopen(text).digest === interest.digest;

/** The subscription or its draft, if one has this design already. One that is being rebuilt does not count. */
export function builtTo(tables: Tables, subscription: Subscription, design: Design): Subscription | undefined {
  const candidates = [subscription, latestOf(tables, subscription)];
  const generations = candidates.map(({ cohort }) => tables.cohorts.get(cohort).generation);
  return candidates.find(
    (one, index) =>
      one.status !== 'standby' &&
      generations[index] === Math.max(...generations) &&
      modeOf(tables, one) === design.potential &&
      hasInterest(one, design.interest),
  );
}

/** Begins to build the subscription's next replica, in a cohort that has not begun. Any earlier draft goes. */
export function createDraft(
  tables: Tables,
  { id, name }: Subscription,
  { text, kind }: Interest,
  cohort: number,
): number {
  const { subscriptions, cohorts } = tables;
  const earlier = subscriptions.draftOf(id);
  if (earlier) subscriptions.remove(earlier.id);
  const draft = subscriptions.create({
    name: `${name} (changed)`,
    cohort,
    interest: text,
    isView: kind === 'view',
    replaces: id,
  });
  if (earlier) cohorts.removeUnused();
  return draft;
}

/** Gives a subscription a design, through a draft unless it has that design. `cohortToJoin` is asked only then. */
export function redesign(tables: Tables, subscription: Subscription, design: Design, cohortToJoin: () => number): void {
  const same = builtTo(tables, subscription, design);
  if (!same) return void createDraft(tables, subscription, design.interest, cohortToJoin());
  tables.subscriptions.setInterestText(same.id, design.interest.text);
  const draft = tables.subscriptions.draftOf(subscription.id);
  if (draft && draft.id !== same.id) remove(tables, draft.id);
}

/** Gives a subscription the replica that its draft has built. Its log goes on, with one entry for the difference. */
export function adoptDraft(tables: Tables, subscription: number, draft: Subscription): LogEntry | undefined {
  const { replicas, netChanges, cohorts } = tables;
  const recordOwn = (one: number, other: number, step: 1 | -1): void => {
    for (const page of replicas.pages(one)) {
      for (const triple of page) if (!replicas.has(other, triple)) netChanges.record(subscription, triple, step);
    }
  };
  forgetUnlogged(tables, subscription);
  recordOwn(subscription, draft.id, -1);
  recordOwn(draft.id, subscription, 1);
  tables.subscriptions.takeOver(subscription, draft.id);
  cohorts.removeUnused();
  const position = cohorts.get(draft.cohort).cursor?.position ?? null;
  return tables.log.append(subscription, position, netChanges.pieces(subscription));
}

/** A subscription that never finished loading has triples of which its log knows nothing. */
function forgetUnlogged({ cohorts, subscriptions, replicas }: Tables, subscription: number): void {
  if (!cohorts.get(subscriptions.get(subscription).cohort).loaded) replicas.clear(subscription);
}

/** Gives each of these members of a cohort a cohort of its own, or suspends it if it had one. Returns them, as they are then. */
export function demote({ cohorts, subscriptions }: Tables, cohort: number, costly: readonly number[]): Subscription[] {
  const status = cohorts.get(cohort).status === 'shared' ? 'isolated' : 'suspended';
  const members = subscriptions.ofCohort(cohort);
  const demoted = members.filter(({ id }) => costly.includes(id));
  for (const { id } of demoted) {
    const own = members.length === 1 ? cohort : cohorts.copy(cohort);
    if (own !== cohort) subscriptions.move(id, own);
    cohorts.setStatus(own, status);
  }
  cohorts.removeUnused();
  return demoted.map(({ id }) => subscriptions.get(id));
}

/** Gives a suspended interest, and a suspended draft of it, another chance. */
export function resumeEvaluation(tables: Tables, subscription: Subscription): void {
  for (const { status, cohort } of [subscription, latestOf(tables, subscription)]) {
    if (status === 'suspended') tables.cohorts.setStatus(cohort, 'isolated');
  }
}

/** Removes a subscription with its draft, or only a draft. Its targets keep their triples. */
export function remove({ subscriptions, cohorts }: Tables, id: number): void {
  const draft = subscriptions.draftOf(id);
  if (draft) subscriptions.remove(draft.id);
  subscriptions.remove(id);
  cohorts.removeUnused();
}

/** A cohort that holds no triples and is never evaluated. Returns its id. */
export function createIdleCohort(
  { cohorts }: Tables,
  status: 'purging' | 'standby',
  { source, origin, generation }: Pick<Cohort, 'source' | 'origin' | 'generation'>,
  cursor: FeedCursor | undefined,
): number {
  const cohort = cohorts.create(source, origin, generation);
  cohorts.advance(cohort, cursor);
  cohorts.setStatus(cohort, status);
  return cohort;
}

/** Empties the replica for good, as one more log entry, so that its targets give up what no other subscription needs. */
export function beginPurge(tables: Tables, { id, cohort }: Subscription): void {
  const { cohorts, subscriptions, replicas } = tables;
  const former = cohorts.get(cohort);
  function* removals() {
    for (const removed of replicas.pages(id)) yield { removed, added: [] };
  }
  forgetUnlogged(tables, id);
  tables.log.append(id, former.cursor?.position ?? null, removals());
  replicas.clear(id);
  const draft = subscriptions.draftOf(id);
  if (draft) subscriptions.remove(draft.id);
  subscriptions.move(id, createIdleCohort(tables, 'purging', former, former.cursor));
  cohorts.removeUnused();
  tables.registrations.update(id, { paused: 0 });
}

/** Removes a subscription, or begins to purge it if that is asked for and it has a target. Returns whether it is gone. */
export function unsubscribe(tables: Tables, subscription: Subscription, purge: boolean): boolean {
  const stays = purge && tables.deliveries.status(subscription.id).length > 0;
  if (stays) beginPurge(tables, subscription);
  else remove(tables, subscription.id);
  return !stays;
}

/** The purging subscriptions whose targets have had their last entry, and which can be removed. */
export const purged = ({ subscriptions, deliveries }: Tables): Subscription[] =>
  subscriptions.purging().filter(({ id }) =>
    deliveries
      .status(id)
      .flatMap((target) => deliveries.to(target.id))
      .every(({ subscription, delivered, newest }) => subscription !== id || delivered === newest),
  );

/** Returns the names of those that went. */
export function removePurged(tables: Tables): string[] {
  const done = purged(tables);
  for (const { id } of done) remove(tables, id);
  return done.map(({ name }) => name);
}

/** Whether the cohort holds triples that only former subscriptions kept, and can be relieved of them now. */
export const needsSweep = (cohort: Cohort): boolean => cohort.sweep !== null && cohort.loaded && isEvaluated(cohort);
