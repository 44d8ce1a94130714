import type { Interest } from '@sluice/interests';
import type { Cohort, Subscription, Tables } from '@sluice/store';
import { loadNotesOf } from '../origin/load-notes.ts';
import { type Origin, originText } from '../origin/origin.ts';
import { createDraft, hasInterest, remove, subscribe, subscribeToAll } from '../subscriptions/life-cycle.ts';

/** Describes a cohort to create. */
export interface Template extends Pick<Cohort, 'source' | 'generation'> {
  readonly origin: Origin;
}

/** A replica to build: the next one of a `subscription`, a new one with a `name`, or else one that keeps all. */
interface Member {
  readonly interest: Interest;
  readonly subscription?: Subscription;
  readonly name?: string;
}

/** The subscription or draft that builds a member's replica. */
interface Placed {
  readonly member: Member;
  readonly id: number;
}

interface Group {
  readonly template: Template;
  readonly members: Member[];
}

function builds(builder: Subscription, { interest, subscription, name }: Member): boolean {
  const isNamesake = builder.replaces === null && (name === undefined ? builder.keepsAll === 1 : builder.name === name);
  const isSame = subscription ? (builder.replaces ?? builder.id) === subscription.id : isNamesake;
  return isSame && hasInterest(builder, interest);
}

/**
 * Collects the replicas that one replay has to build, and then gives those of each template one cohort. That is a new
 * one, unless an interrupted load was building exactly those replicas. It is used once, within one transaction.
 */
export class NewCohorts {
  readonly #tables: Tables;
  readonly #groups = new Map<string, Group>();

  constructor(tables: Tables) {
    this.#tables = tables;
  }

  add(template: Template, member: Member): void {
    const key = JSON.stringify([template.source, template.generation, originText(template.origin)]);
    const group = this.#groups.get(key) ?? { template, members: [] };
    this.#groups.set(key, group);
    group.members.push(member);
  }

  /** Also says whether an interrupted load had to be dropped, since some of its replicas are now built otherwise. */
  place(): { placed: Placed[]; hasDroppedLoad: boolean } {
    const { cohorts } = this.#tables;
    const interrupted = cohorts.all().filter(loadNotesOf);
    const placed = [...this.#groups.values()].flatMap((group) => this.#goOn(group) ?? this.#create(group));
    const present = new Map(cohorts.all().map((cohort) => [cohort.id, cohort]));
    const dropped = interrupted.filter(({ id, notes, membershipVersion }) => {
      const now = present.get(id);
      return now?.notes !== notes || now.membershipVersion !== membershipVersion;
    });
    for (const { id, notes } of dropped) if (present.get(id)?.notes === notes) this.#clear(id);
    return { placed, hasDroppedLoad: dropped.length > 0 };
  }

  /** Whether the load can really go on shows only when it reads the dumps. */
  #goOn({ template, members }: Group): Placed[] | undefined {
    const { cohorts, subscriptions } = this.#tables;
    if (template.origin.initial.length === 0) return undefined;
    for (const cohort of cohorts.all().filter((one) => one.source === template.source && loadNotesOf(one))) {
      const builders = subscriptions.ofCohort(cohort.id);
      const placed = members.flatMap((member) =>
        builders.filter((builder) => builds(builder, member)).map(({ id }) => ({ member, id })),
      );
      if (placed.length !== members.length || builders.length !== members.length) continue;
      cohorts.setOrigin(cohort.id, originText(template.origin));
      cohorts.setGeneration(cohort.id, template.generation);
      for (const { member, id } of placed) subscriptions.setInterestText(id, member.interest.text);
      return placed;
    }
    return undefined;
  }

  #create({ template, members }: Group): Placed[] {
    const tables = this.#tables;
    // A new subscription's name may be that of one whose replay did not get through its initial data.
    for (const { name } of members) {
      const failed = name === undefined ? undefined : tables.subscriptions.named(name);
      if (failed) remove(tables, failed.id);
    }
    const cohort = tables.cohorts.create(template.source, originText(template.origin), template.generation);
    return members.map((member) => {
      const { interest, subscription, name } = member;
      if (subscription) return { member, id: createDraft(tables, subscription, interest, cohort) };
      const id = name === undefined ? subscribeToAll(tables, cohort) : subscribe(tables, name, interest, cohort);
      return { member, id };
    });
  }

  /** A load that has lost a member cannot go on, so its triples would only take room. */
  #clear(cohort: number): void {
    const { cohorts, subscriptions } = this.#tables;
    cohorts.empty(cohort);
    cohorts.setNotes(cohort, null);
    const members = subscriptions.ofCohort(cohort);
    if (members.every(({ keepsAll }) => keepsAll)) for (const { id } of members) remove(this.#tables, id);
  }
}
