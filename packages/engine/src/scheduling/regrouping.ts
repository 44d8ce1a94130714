// How subscriptions pass from one cohort to another while their runners are at work.
import { isSameCursor } from '@sluice/rdf';
import type { Cohort, LogEntry, State, Subscription, Tables } from '@sluice/store';
import { originOf, readAlike, usesEndpoint } from '../origin/origin.ts';
import { adoptDraft } from '../subscriptions/life-cycle.ts';
import type { CohortRunner } from './cohort-runner.ts';

/** Drafts that are ready together share a transaction of about this length. */
const ADOPTING_MS = 100;

/** Whether two cohorts may become one, once they stand at the same position. */
export const areMergeable = (a: Cohort, b: Cohort): boolean =>
  [a, b].every((one) => one.loaded && one.status === 'shared' && !usesEndpoint(originOf(one))) &&
  a.source === b.source &&
  a.generation === b.generation &&
  readAlike(a, b);

const canMergeNow = (a: Cohort, b: Cohort): boolean =>
  areMergeable(a, b) && a.sweep === null && b.sweep === null && isSameCursor(a.cursor, b.cursor);

/** Brings two cohorts to one position, and makes them one. Returns false if that has to be tried again later. */
export async function merge(state: State, newer: CohortRunner, older: CohortRunner): Promise<boolean> {
  const both = ({ cohorts }: Tables) => [cohorts.get(newer.cohort), cohorts.get(older.cohort)] as const;
  async function mergeExclusively(): Promise<boolean> {
    const [from, into] = await state.readBriefly(both);
    const order = newer.compare(from, into);
    const until = (order < 0 ? into : from).cursor?.position;
    if (until !== undefined) {
      if (order <= 0 && !canMergeNow(from, into)) await newer.advance(until);
      if (order >= 0 && !canMergeNow(...(await state.readBriefly(both)))) await older.advance(until);
    }
    const isMerged = await state.write((tables) => {
      if (!canMergeNow(...both(tables))) return false;
      tables.cohorts.merge(from.id, into.id);
      return true;
    });
    if (isMerged) await older.reloadMembers();
    return isMerged;
  }
  await Promise.all([newer.sweep(), older.sweep()]);
  // A runner waits only for older ones, so no two wait for each other.
  return newer.exclusively(() => older.exclusively(mergeExclusively));
}

/** A subscription whose draft has taken over. */
export interface Adoption {
  /** As it was before. */
  readonly subscription: Subscription;
  /** The difference, if there was any. */
  readonly entry: LogEntry | undefined;
}

/** Lets the drafts in a runner's cohort take over, wherever `mayReplace` allows that for the subscription's present cohort. */
export async function adoptDrafts(
  state: State,
  runner: CohortRunner,
  mayReplace: (former: Cohort, own: Cohort) => boolean,
  inTransaction?: (tables: Tables, subscription: number) => void,
): Promise<Adoption[]> {
  const isOwn = ({ cohort }: Subscription) => cohort === runner.cohort;
  const waiting = await state.readBriefly(({ subscriptions }) => subscriptions.drafts().filter(isOwn));
  const adoptions: Adoption[] = [];
  function adoptSome(tables: Tables): void {
    const { cohorts, subscriptions } = tables;
    const until = performance.now() + ADOPTING_MS;
    while (waiting.length > 0 && performance.now() < until) {
      const draft = subscriptions.draftOf(waiting.pop()?.replaces ?? 0);
      if (!draft?.replaces || !isOwn(draft)) continue;
      const subscription = subscriptions.get(draft.replaces);
      if (!mayReplace(cohorts.get(subscription.cohort), cohorts.get(draft.cohort))) continue;
      adoptions.push({ subscription, entry: adoptDraft(tables, subscription.id, draft) });
      inTransaction?.(tables, subscription.id);
    }
  }
  while (waiting.length > 0) await runner.exclusively(() => state.write(adoptSome));
  return adoptions;
}
