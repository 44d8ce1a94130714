// What making, changing and removing a subscription does to the state. Each function runs inside a transaction.
import { messageOf, UsageError } from '@sluice/base';
import { Interest } from '@sluice/interests';
import type { Cohort, Registration, Subscription, Tables } from '@sluice/store';
import {
  checkPotential,
  checkReferences,
  type Definition,
  type Design,
  type Potential,
  type Settings,
} from '../configuration/settings.ts';
import type { Seal } from '../secrets.ts';
import { potentialOf } from './past.ts';

export interface Registrar {
  readonly settings: Settings;
  readonly seal: Seal;
  cohortToJoin(tables: Tables, source: string, potential: Potential): number;
}

export type Registered = Subscription & Registration;

export function registered(tables: Tables, name: string): Registered | undefined {
  const subscription = tables.subscriptions.named(name);
  const registration = subscription && tables.registrations.of(subscription.id);
  return registration && { ...subscription, ...registration };
}

export const unknownSubscription = (name: string): UsageError =>
  new UsageError('subscription-unknown', `There is no subscription "${name}".`);

export function existing(tables: Tables, name: string): Registered {
  const found = registered(tables, name);
  if (!found) throw unknownSubscription(name);
  return found;
}

const STAND_IN = 'stand-in';

/** A cohort that is never evaluated. Its subscriptions show what their last owner showed, until their drafts take over. */
export function createStandIn({ cohorts }: Tables, source: string, origin: string, place: Cohort['place']): number {
  const cohort = cohorts.create(source, origin);
  cohorts.advance(cohort, place);
  cohorts.setShare(cohort, 'none');
  cohorts.setNotes(cohort, STAND_IN);
  return cohort;
}

export const isStandIn = ({ notes }: Cohort): boolean => notes === STAND_IN;

export const modeOf = ({ cohorts }: Tables, { cohort }: Subscription): Potential => potentialOf(cohorts.get(cohort));

/** What a subscription will be once a change that is under way has taken over. */
const latestOf = ({ subscriptions }: Tables, known: Subscription): Subscription =>
  subscriptions.draftOf(known.id) ?? known;

/** The design that a definition asks for, if it speaks of one. What it leaves out stays. */
export function designOf(
  tables: Tables,
  known: Registered | undefined,
  { potential }: Definition,
  interest: Interest | undefined,
): Design | undefined {
  if (!known) return interest && { interest, potential: potential ?? 'local' };
  if (!interest && !potential) return undefined;
  const latest = latestOf(tables, known);
  return { interest: interest ?? Interest.reopen(latest.interest), potential: potential ?? modeOf(tables, latest) };
}

/** The subscription or its draft, if one has this design already. Else a replica has to be built. */
export function builtTo(tables: Tables, known: Registered | undefined, design: Design): Subscription | undefined {
  const { digest, text } = design.interest;
  const isSame = (one: Subscription | undefined) =>
    one !== undefined &&
    !isStandIn(tables.cohorts.get(one.cohort)) &&
    modeOf(tables, one) === design.potential &&
    (one.interest === text || Interest.reopen(one.interest).digest === digest);
  return known && [known, tables.subscriptions.draftOf(known.id)].find(isSame);
}

/** Fills in what a definition leaves out, and throws if it cannot stand. */
export function completed(
  settings: Settings,
  known: (Pick<Registered, 'name' | 'source' | 'target' | 'graph'> & { leaving: number | boolean }) | undefined,
  definition: Definition,
) {
  const { source = known?.source, target = known?.target ?? null } = definition;
  const { graph = target === null ? null : (known?.graph ?? null) } = definition;
  if (known?.leaving) throw new UsageError('subscription-leaving', `"${known.name}" is still being removed.`);
  if (source === undefined || (!known && definition.interest === undefined)) {
    throw new UsageError('definition-incomplete', 'A new subscription needs a "source" and an "interest".');
  }
  checkReferences({ source, target, graph }, settings);
  if (known && source !== known.source) {
    throw new UsageError(
      'source-fixed',
      `"${known.name}" follows "${known.source}". For another source, make a new subscription.`,
    );
  }
  return { source, target, graph };
}

/** Creates or changes a subscription, and returns its id. */
export function define(
  tables: Tables,
  registrar: Registrar,
  name: string,
  definition: Definition,
  interest?: Interest,
): number {
  const { subscriptions, registrations } = tables;
  const known = registered(tables, name);
  const { source, target, graph } = completed(registrar.settings, known, definition);
  const design = designOf(tables, known, definition, interest);
  if (design) checkPotential(name, design, registrar.settings.sources.get(source));
  const create = ({ interest: { text, kind }, potential }: Design, replaces?: number): number => {
    const cohort = registrar.cohortToJoin(tables, source, potential);
    return subscriptions.create({
      name: replaces ? `${name} (changed)` : name,
      cohort,
      interest: text,
      isView: kind === 'view',
      replaces,
    });
  };

  const id = known?.id ?? create(design as Design);
  if (!known) registrations.create(id, source);
  else if (design) {
    const draft = subscriptions.draftOf(id);
    const same = builtTo(tables, known, design);
    if (draft && same?.id !== draft.id) subscriptions.remove(draft.id);
    if (same) subscriptions.reword(same.id, design.interest.text);
    else create(design, id);
    tables.cohorts.removeUnused();
  }

  registrations.update(id, { target, graph });
  if (target === null) tables.deliveries.detach(id);
  if (definition.webhook !== undefined) {
    const webhook = definition.webhook && registrar.seal.close(JSON.stringify(definition.webhook));
    // A webhook that is added later begins with the next change.
    const notified = known?.webhook ? known.notified : (known?.entry ?? 0);
    registrations.update(id, { webhook, notified, webhook_error: null });
  }
  return id;
}

/** Also gives a suspended interest another chance. */
export function resume({ registrations, subscriptions, cohorts }: Tables, known: Registered): void {
  registrations.update(known.id, { paused: 0 });
  for (const one of known.leaving ? [] : [known, subscriptions.draftOf(known.id)]) {
    const cohort = one && cohorts.get(one.cohort);
    if (cohort?.share === 'none' && !isStandIn(cohort)) cohorts.setShare(cohort.id, 'bounded');
  }
}

export function remove({ subscriptions, cohorts }: Tables, id: number): void {
  const draft = subscriptions.draftOf(id);
  if (draft) subscriptions.remove(draft.id);
  subscriptions.remove(id);
  cohorts.removeUnused();
}

/** Empties the replica for good, as one more log entry, so that its target gives up what no other subscription needs. */
export function withdraw(tables: Tables, { id, cohort: former }: Registered): void {
  const { cohorts, subscriptions, replicas } = tables;
  const { source, origin, place } = cohorts.get(former);
  function* removals() {
    for (const removed of replicas.pages(id)) yield { removed, added: [] };
  }
  tables.log.append(id, place?.position ?? null, removals());
  replicas.clear(id);
  const draft = subscriptions.draftOf(id);
  if (draft) subscriptions.remove(draft.id);
  const cohort = cohorts.create(source, origin);
  cohorts.advance(cohort, place);
  cohorts.setShare(cohort, 'none');
  subscriptions.move(id, cohort);
  cohorts.removeUnused();
  tables.registrations.update(id, { leaving: 1, paused: 0 });
}

/** The interest that the configuration file gives. One that is not valid is refused, unless the subscription has it already. */
export function declaredInterest(
  name: string,
  { interest: text = '' }: Definition,
  present: string | undefined,
): Interest {
  const interest = Interest.reopen(text);
  if (!interest.fault || text === present) return interest;
  throw new UsageError('bad-configuration', `The interest of the subscription "${name}": ${interest.fault.message}`);
}

export const DROPPED = 'Removed, since the configuration no longer has it. Its target keeps its data.';

/**
 * Brings the state in line with the configuration file. A definition is applied only when it has changed in the file,
 * so what was done through the API since lasts. Returns the names of the subscriptions that the file no longer has.
 */
export function applyFile(tables: Tables, registrar: Registrar): string[] {
  const { settings, seal } = registrar;
  const dropped: string[] = [];
  for (const { name } of tables.subscriptions.all()) {
    const known = registered(tables, name);
    if (!known) {
      throw new UsageError(
        'state-of-replay',
        `The state in ${settings.state} belongs to "sluice replay". Set "state" to another folder.`,
      );
    }
    if (tables.tenures.of(known.id)) {
      throw new UsageError(
        'state-of-worker',
        `The state in ${settings.state} belongs to a cluster's worker. Set "state" to another folder.`,
      );
    }
    const isDeclared = settings.subscriptions.has(name);
    if (isDeclared ? !known.leaving : known.declared === null) continue;
    remove(tables, known.id);
    if (!isDeclared) dropped.push(name);
  }
  for (const [name, definition] of settings.subscriptions) {
    const declared = seal.digest(definition);
    const known = registered(tables, name);
    if (known?.declared === declared) continue;
    const id = define(tables, registrar, name, definition, declaredInterest(name, definition, known?.interest));
    tables.registrations.update(id, { declared });
  }
  for (const registration of tables.registrations.all()) {
    const subscription = tables.subscriptions.get(registration.subscription);
    const { name } = subscription;
    const latest = latestOf(tables, subscription);
    try {
      checkReferences(registration, settings);
      if (!registration.leaving && modeOf(tables, latest) === 'source') {
        const design = { interest: Interest.reopen(latest.interest), potential: 'source' } as const;
        checkPotential(name, design, settings.sources.get(registration.source));
      }
    } catch (error) {
      const advice =
        'Put that back into the configuration, and change or remove the subscription through the API first.';
      throw new UsageError(
        'bad-configuration',
        `The state has the subscription "${name}". ${messageOf(error)} ${advice}`,
      );
    }
  }
  return dropped;
}
