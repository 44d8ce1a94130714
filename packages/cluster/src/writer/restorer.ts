import { createIdleCohort, modeOf, originFrom, originText } from '@sluice/engine';
import type { Interest } from '@sluice/interests';
import { defineSubscription, type RegistryContext, type Source } from '@sluice/service/cluster-support';
import type { Cohort, Subscription, Tables } from '@sluice/store';
import type { ClusterDefinition } from '../common/definition.ts';
import type { RecoveredEntries } from './recovered-entries.ts';

export interface ParsedDefinition {
  readonly definition: ClusterDefinition;
  readonly interest: Interest;
}

interface RestoreRequest extends ParsedDefinition {
  /** Retention has removed some of its journal records. */
  readonly hasGap: boolean;
  /** Its id in the checkpoint, if it comes from one. */
  readonly idInCheckpoint?: number | undefined;
}

export interface Restored {
  readonly subscription: number;
  /** Its target has at least this entry. */
  readonly delivered: number;
  readonly memo: string | null;
}

/**
 * Creates subscriptions in this worker's state from one checkpoint, or from none. It lives for one transaction. A
 * restored subscription gets the log and the replica that its last owner served, in a standby cohort that is never
 * evaluated. A draft catches up from the checkpoint's cursor, or from the source's beginning, and then replaces that
 * replica as it would for a changed interest: with one log entry for the difference.
 */
export class Restorer {
  readonly #tables: Tables;
  readonly #checkpoint: Tables | undefined;
  readonly #registry: RegistryContext;
  readonly #entries: RecoveredEntries;
  readonly #standbyCohorts = new Map<string, number>();
  /** By their ids in the checkpoint. */
  readonly #copiedCohorts = new Map<number, number>();

  constructor(tables: Tables, checkpoint: Tables | undefined, registry: RegistryContext, entries: RecoveredEntries) {
    this.#tables = tables;
    this.#checkpoint = checkpoint;
    this.#registry = registry;
    this.#entries = entries;
  }

  /** The caller must apply the definition afterwards, which creates a draft if the checkpoint had no usable one. */
  restore({ definition, interest, hasGap, idInCheckpoint }: RestoreRequest): Restored {
    const tables = this.#tables;
    const checkpoint = this.#checkpoint;
    const { name, source, design, identity } = definition;
    const former = idInCheckpoint === undefined ? undefined : checkpoint?.subscriptions.get(idInCheckpoint);
    const formerCohort = former && checkpoint?.cohorts.get(former.cohort);
    if (!formerCohort?.loaded && !hasGap && !this.#entries.hasEntries(identity.id)) {
      return {
        subscription: defineSubscription(tables, this.#registry, name, { source, ...design }, interest),
        ...UNDELIVERED,
      };
    }

    const isView = interest.kind === 'view';
    const cohort = this.#standbyCohortFor(definition, formerCohort);
    const subscription = tables.subscriptions.create({ name, cohort, interest: interest.text, isView });
    tables.registrations.create(subscription, source);
    if (checkpoint && former && formerCohort?.loaded) {
      tables.copierFrom(checkpoint).shown(former.id, subscription);
    }
    if (checkpoint && former && !definition.leaving)
      this.#copyDraft(checkpoint, former, subscription, definition, isView);
    // The log restarts at the current time in milliseconds, which is higher than any number that a consumer has seen.
    if (hasGap) tables.ownerships.restartLog(subscription, Date.now());
    else this.#entries.replay(tables, identity.id, subscription);
    const notified =
      this.#entries.notified(identity.id) ?? (former && checkpoint?.registrations.of(former.id)?.notified);
    tables.registrations.update(subscription, { notified: notified ?? 0 });
    return {
      subscription,
      ...(checkpoint && former && !hasGap ? deliveryOf(checkpoint, former, definition) : UNDELIVERED),
    };
  }

  #standbyCohortFor({ source, design }: ClusterDefinition, former: Cohort | undefined): number {
    const { cursor, generation = 0 } = former ?? {};
    const origin = originText(originFrom(this.#registry.settings.sources.get(source) as Source, design.potential));
    const key = JSON.stringify([source, origin, generation, cursor]);
    const cohort =
      this.#standbyCohorts.get(key) ??
      createIdleCohort(this.#tables, 'standby', { source, origin, generation }, cursor);
    this.#standbyCohorts.set(key, cohort);
    return cohort;
  }

  #copyDraft(
    checkpoint: Tables,
    former: Subscription,
    replaces: number,
    { name, source, design }: ClusterDefinition,
    isView: boolean,
  ) {
    const { subscriptions } = this.#tables;
    // A cohort from before the source's last rebuild may be stale, so it must become neither the draft nor a donor.
    const generation = this.#registry.generationOf(this.#tables, source);
    const evaluated = [checkpoint.subscriptions.draftOf(former.id), former].find((one) => {
      const cohort = one && checkpoint.cohorts.get(one.cohort);
      if (!one || !cohort?.loaded || cohort.status === 'standby' || cohort.generation < generation) return false;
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

/** What the target had at the checkpoint. A target that refused triples is filled again, to find those again. */
function deliveryOf({ registrations, deliveries }: Tables, { id }: Subscription, { destination }: ClusterDefinition) {
  const { target, graph } = registrations.of(id) ?? {};
  const [status] = deliveries.status(id);
  if (!status || status.rejected > 0 || target !== destination.target || graph !== destination.graph)
    return UNDELIVERED;
  const delivered = deliveries.to(status.id).find(({ subscription }) => subscription === id)?.delivered ?? 0;
  return { delivered, memo: status.memo };
}
