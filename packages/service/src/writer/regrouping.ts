// How subscriptions pass from one cohort to another.
import { adoptDraft, originOf, readAlike, usesEndpoint } from '@sluice/engine';
import { isSameCursor } from '@sluice/rdf';
import type { Cohort, Tables } from '@sluice/store';
import type { Context } from './context.ts';
import type { Lane } from './lane.ts';
import { isStandIn } from './registry.ts';

/** Drafts that are ready together share a transaction of about this length. */
const ADOPTING_MS = 100;

/** Whether it may ever be merged with another. */
export const isSociable = (cohort: Cohort): boolean => cohort.share === null && !usesEndpoint(originOf(cohort));

const canMerge = (a: Cohort, b: Cohort): boolean =>
  [a, b].every((one) => one.loaded && one.sweep === null && isSociable(one)) &&
  readAlike(a, b) &&
  isSameCursor(a.place, b.place);

/** Brings two cohorts to one place, and makes them one. Returns false if that has to wait for another round. */
export async function merge({ state, read }: Context, younger: Lane, elder: Lane): Promise<boolean> {
  const both = ({ cohorts }: Tables) => [cohorts.get(younger.cohort), cohorts.get(elder.cohort)] as const;
  await Promise.all([younger.sweep(), elder.sweep()]);
  // A lane waits only for its elders, so no two wait for each other.
  return younger.inTurn(() =>
    elder.inTurn(async () => {
      const [from, into] = await read(both);
      const order = younger.compare(from, into);
      const until = (order < 0 ? into : from).place?.position;
      if (order <= 0 && !canMerge(from, into) && until !== undefined) await younger.advance(until);
      if (order >= 0 && !canMerge(...(await read(both))) && until !== undefined) await elder.advance(until);
      const isMerged = await state.write((tables) => {
        if (!canMerge(...both(tables))) return false;
        tables.cohorts.merge(from.id, into.id);
        return true;
      });
      if (isMerged) await elder.callRoll(younger.evaluation.interests.values());
      return isMerged;
    }),
  );
}

/** Puts the lane's drafts in the place of their subscriptions, unless those are further on. Returns which changed. */
export async function adoptDrafts({ state, read, log }: Context, lane: Lane): Promise<number[]> {
  const draftsIn = ({ subscriptions }: Tables) => subscriptions.drafts().filter(({ cohort }) => cohort === lane.cohort);
  const adopted: number[] = [];
  const waiting = await read(draftsIn);
  const adoptSome = (tables: Tables): void => {
    const { cohorts, subscriptions } = tables;
    for (const until = performance.now() + ADOPTING_MS; waiting.length > 0 && performance.now() < until;) {
      const draft = subscriptions.draftOf(waiting.pop()?.replaces ?? 0);
      if (!draft?.replaces || draft.cohort !== lane.cohort) continue;
      const { id, name, cohort } = subscriptions.get(draft.replaces);
      const former = cohorts.get(cohort);
      if (lane.compare(former, cohorts.get(draft.cohort)) > 0) continue;
      const { removed = 0, added = 0 } = adoptDraft(tables, id, draft) ?? {};
      if (!isStandIn(former))
        log('info', { subscription: name, removed, added }, 'The changed interest has taken over.');
      adopted.push(id);
    }
  };
  while (waiting.length > 0) await lane.inTurn(() => state.write(adoptSome));
  return adopted;
}

/** Gives each of these subscriptions a cohort of its own, and less time than it had. */
export async function setApart({ state, log }: Context, lane: Lane, costly: readonly number[]): Promise<void> {
  const demoted = await state.write(({ cohorts, subscriptions }) => {
    const share = cohorts.get(lane.cohort).share === null ? 'bounded' : 'none';
    const members = subscriptions.ofCohort(lane.cohort);
    const leavers = members.filter(({ id }) => costly.includes(id));
    for (const { id } of leavers) {
      const own = members.length === 1 ? lane.cohort : cohorts.copy(lane.cohort);
      if (own !== lane.cohort) subscriptions.move(id, own);
      cohorts.setShare(own, share);
    }
    cohorts.removeUnused();
    return leavers.map(({ name }) => ({ name, share }));
  });
  for (const { name, share } of demoted) {
    if (share === 'none') log('error', { subscription: name }, 'The interest is too costly, and has been suspended.');
    else log('warn', { subscription: name }, 'The interest is costly, and has been set apart.');
  }
}

/** For a cohort whose evaluation used up the memory of an earlier writer. */
export async function suspend({ state, log }: Context, cohort: number): Promise<void> {
  const members = await state.write(({ cohorts, subscriptions }) => {
    cohorts.setShare(cohort, 'none');
    return subscriptions.ofCohort(cohort);
  });
  for (const { name } of members) {
    log('error', { subscription: name }, 'The interest needs too much memory, and has been suspended.');
  }
}
