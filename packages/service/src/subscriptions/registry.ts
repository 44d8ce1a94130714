// What the service adds to the engine's subscriptions: a source's name, a target, a webhook and a token. Each function
// runs inside a transaction.
import { UsageError } from '@sluice/base';
import {
  createDraft,
  type Design,
  keepingAllOf,
  latestOf,
  modeOf,
  type Potential,
  redesign,
  resumeEvaluation,
  subscribe,
} from '@sluice/engine';
import { Interest } from '@sluice/interests';
import type { Registration, Subscription, Tables } from '@sluice/store';
import type { Definition, Settings } from '../configuration/settings.ts';
import type { SecretKey } from '../common/secrets.ts';
import { resolveDefinition, type StoredDefinition } from './definitions.ts';

/** What the functions of this file need besides the tables. */
export interface RegistryContext {
  readonly settings: Settings;
  readonly secretKey: SecretKey;
  /** The generation that the source's new replicas are built in. */
  generationOf(tables: Tables, source: string): number;
  /** Left out, the generation is the source's present one. */
  cohortToJoin(tables: Tables, source: string, potential: Potential, generation?: number): number;
}

/** A subscription that the service follows. One that a replay made for another source has no registration. */
export type RegisteredSubscription = Subscription & Registration;

export function findRegistered(tables: Tables, name: string): RegisteredSubscription | undefined {
  const subscription = tables.subscriptions.named(name);
  const registration = subscription && tables.registrations.of(subscription.id);
  return registration && { ...subscription, ...registration };
}

export const unknownSubscription = (name: string): UsageError =>
  new UsageError('subscription-unknown', `There is no subscription "${name}".`);

export function requireRegistered(tables: Tables, name: string): RegisteredSubscription {
  const found = findRegistered(tables, name);
  if (!found) throw unknownSubscription(name);
  return found;
}

export function storedDefinitionOf(tables: Tables, subscription: RegisteredSubscription): StoredDefinition {
  const { name, source, target, graph, declared, interest, status } = subscription;
  const latest = latestOf(tables, subscription);
  const design = { interest: latest.interest, potential: modeOf(tables, latest) };
  return {
    name,
    source,
    target,
    graph,
    declared,
    design,
    servedInterest: interest,
    isBeingRemoved: status === 'purging',
  };
}

/** Creates or changes a subscription, and returns its id. */
export function defineSubscription(
  tables: Tables,
  registry: RegistryContext,
  name: string,
  definition: Definition,
  interest?: Interest,
): number {
  const { registrations } = tables;
  const known = findRegistered(tables, name);
  if (!known && tables.subscriptions.named(name)) {
    throw new UsageError(
      'state-of-replay',
      `"sluice replay" has made a subscription "${name}" for a source that the configuration does not have. ` +
        'Choose another name, or stop the service and remove that one with "sluice remove".',
    );
  }
  const stored = known && storedDefinitionOf(tables, known);
  const { source, target, graph, design } = resolveDefinition(registry.settings, name, stored, definition, interest);
  const cohortToJoin = () => registry.cohortToJoin(tables, source, (design as Design).potential);

  const id = known?.id ?? subscribe(tables, name, (design as Design).interest, cohortToJoin());
  if (!known) registrations.create(id, source);
  else if (design) redesign(tables, known, design, cohortToJoin);

  registrations.update(id, { target, graph });
  // A target that a replay attached is not the definition's to take away.
  if (target === null && known?.target) tables.deliveries.detach(id, 'sparql');
  if (definition.webhook !== undefined) {
    const webhook = definition.webhook && registry.secretKey.encrypt(JSON.stringify(definition.webhook));
    // A webhook that is added later begins with the next change.
    const notified = known?.webhook ? known.notified : (known?.entry ?? 0);
    registrations.update(id, { webhook, notified, webhook_error: null });
  }
  return id;
}

/** Resumes delivery, and evaluates a suspended interest again. */
export function resume(tables: Tables, known: RegisteredSubscription): void {
  tables.registrations.update(known.id, { paused: 0 });
  resumeEvaluation(tables, known);
}

/** Gives each of the source's subscriptions a draft in this generation, unless it is being removed or is there already. */
export function rebuild(tables: Tables, registry: RegistryContext, source: string, generation: number): void {
  const { registrations, subscriptions, cohorts } = tables;
  const shown = registrations
    .all()
    .flatMap((one) => (one.source === source ? subscriptions.get(one.subscription) : []));
  for (const subscription of [...shown, ...keepingAllOf(tables, source)]) {
    const latest = latestOf(tables, subscription);
    if (subscription.status === 'purging' || cohorts.get(latest.cohort).generation >= generation) continue;
    const cohort = registry.cohortToJoin(tables, source, modeOf(tables, latest), generation);
    createDraft(tables, subscription, Interest.reopen(latest.interest), cohort);
  }
}
