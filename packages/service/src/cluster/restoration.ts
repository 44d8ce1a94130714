// How a subscription comes into a worker's state. Each function runs inside a transaction.
import { createIdleCohort, modeOf, originFrom, originText } from '@sluice/engine';
import type { Interest } from '@sluice/interests';
import type { Cohort, Subscription, Tables } from '@sluice/store';
import type { Source } from '../configuration/sources.ts';
import { defineSubscription, type RegistryContext } from '../subscriptions/registry.ts';
import type { Defined } from './definitions.ts';
import type { History } from './history.ts';

export interface Arrival {
  readonly defined: Defined;
  readonly interest: Interest;
  /** Retention has removed a part of its history. */
  readonly isBroken: boolean;
  /** Its id in the checkpoint, if it comes from one. */
  readonly former?: number | undefined;
}

export interface Restored {
  readonly subscription: number;
  /** Its target has at least this entry. */
  readonly delivered: number;
  readonly memo: string | null;
}

/**
 * Restores subscriptions from one checkpoint, or from none.
 *
 * A subscription stands in a cohort that is never evaluated, with the log and the replica that its last owner showed.
 * A draft of it catches up from the checkpoint's place, or from the source's beginning, and then takes over as it does
 * for a changed interest: with one entry that holds the difference.
 */
export class Restoration {
  readonly #tables: Tables;
  readonly #checkpoint: Tables | undefined;
  readonly #registry: RegistryContext;
  readonly #history: History;
  readonly #standIns = new Map<string, number>();
  /** By their ids in the checkpoint. */
  readonly #copiedCohorts = new Map<number, number>();

  constructor(tables: Tables, checkpoint: Tables | undefined, registry: RegistryContext, history: History) {
    this.#tables = tables;
    this.#checkpoint = checkpoint;
    this.#registry = registry;
    this.#history = history;
  }

  /** Leaves it to the caller to apply the definition, which makes a draft if the checkpoint had no fitting one. */
  restore({ defined, interest, isBroken, former: formerId }: Arrival): Restored {
    const [tables, checkpoint] = [this.#tables, this.#checkpoint];
    const { name, source, design, birth } = defined;
    const former = formerId === undefined ? undefined : checkpoint?.subscriptions.get(formerId);
    const formerCohort = former && checkpoint?.cohorts.get(former.cohort);
    if (!formerCohort?.loaded && !isBroken && !this.#history.hasEntries(birth.id)) {
      return {
        subscription: defineSubscription(tables, this.#registry, name, { source, ...design }, interest),
        ...UNDELIVERED,
      };
    }

    const isView = interest.kind === 'view';
    const cohort = this.#standInFor(defined, formerCohort?.cursor);
    const subscription = tables.subscriptions.create({ name, cohort, interest: interest.text, isView });
    tables.registrations.create(subscription, source);
    if (checkpoint && former && formerCohort?.loaded) {
      tables.copierFrom(checkpoint).shown(former.id, subscription);
    }
    if (checkpoint && former && !defined.leaving) this.#copyDraft(checkpoint, former, subscription, defined, isView);
    // No subscription has had an entry for each millisecond, so no reader has seen this number.
    if (isBroken) tables.ownerships.restartLog(subscription, Date.now());
    else this.#history.replay(tables, birth.id, subscription);
    const notified = this.#history.notified(birth.id) ?? (former && checkpoint?.registrations.of(former.id)?.notified);
    tables.registrations.update(subscription, { notified: notified ?? 0 });
    return {
      subscription,
      ...(checkpoint && former && !isBroken ? deliveryOf(checkpoint, former, defined) : UNDELIVERED),
    };
  }

  #standInFor({ source, design }: Defined, place: Cohort['cursor']): number {
    const origin = originText(originFrom(this.#registry.settings.sources.get(source) as Source, design.potential));
    const key = JSON.stringify([source, origin, place]);
    const cohort =
      this.#standIns.get(key) ?? createIdleCohort(this.#tables, 'standby', { source, origin, generation: 0 }, place);
    this.#standIns.set(key, cohort);
    return cohort;
  }

  #copyDraft(checkpoint: Tables, former: Subscription, replaces: number, { name, design }: Defined, isView: boolean) {
    const { subscriptions } = this.#tables;
    const evaluated = [checkpoint.subscriptions.draftOf(former.id), former].find((one) => {
      const cohort = one && checkpoint.cohorts.get(one.cohort);
      if (!one || !cohort?.loaded || cohort.status === 'standby') return false;
      return one.interest === design.interest && modeOf(checkpoint, one) === design.potential;
    });
    if (!evaluated) return;
    const copier = this.#tables.copierFrom(checkpoint);
    const cohort = this.#copiedCohorts.get(evaluated.cohort) ?? copier.cohort(evaluated.cohort);
    this.#copiedCohorts.set(evaluated.cohort, cohort);
    const draft = { name: `${name} (changed)`, cohort, interest: design.interest, isView, replaces };
    copier.evaluated(evaluated.id, subscriptions.create(draft));
  }
}

const UNDELIVERED = { delivered: 0, memo: null };

/** A target that refused triples is filled again, which finds them again. */
function deliveryOf({ registrations, deliveries }: Tables, { id }: Subscription, { place }: Defined) {
  const { target, graph } = registrations.of(id) ?? {};
  const [status] = deliveries.status(id);
  if (!status || status.rejected > 0 || target !== place.target || graph !== place.graph) return UNDELIVERED;
  const delivered = deliveries.to(status.id).find(({ subscription }) => subscription === id)?.delivered ?? 0;
  return { delivered, memo: status.memo };
}
