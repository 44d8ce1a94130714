import { messageOf } from '@sluice/base';
import { beginPurge, remove } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import {
  checkPotential,
  checkReferences,
  defineSubscription,
  requireRegistered,
  resume,
  type Webhook,
} from '@sluice/service/cluster-support';
import type { Tables } from '@sluice/store';
import { type ClusterDefinition, partitionOf } from '../common/definition.ts';
import type { OwnershipChanges } from '../common/protocol.ts';
import type { ParsedDefinition } from './restorer.ts';
import { takeOver, type TakeoverContext } from './takeover.ts';

/**
 * Applies the cluster's definitions to this worker's state, on the writer thread. It removes the subscriptions that the
 * worker gives up, updates those that it keeps, and has the new ones taken over. Only one `change` may run at a time.
 */
export class OwnedSubscriptions {
  readonly #parts: TakeoverContext;
  /** The definition that was applied last, by name. */
  readonly #applied = new Map<string, ClusterDefinition>();

  constructor(parts: TakeoverContext) {
    this.#parts = parts;
  }

  /** Returns the ids of all subscriptions that it has added, changed or removed. */
  async change({ wanted, released }: OwnershipChanges): Promise<number[]> {
    const { context, attacher, journalWriter, partitions } = this.#parts;
    const parsed = wanted.flatMap((definition) => this.#parse(definition) ?? []);
    const touched: number[] = [];
    const incoming = await context.state.write((tables) => {
      const ownedAs = (name: string) => tables.ownerships.of(tables.subscriptions.named(name)?.id ?? 0);
      const isKept = ({ definition }: ParsedDefinition) => {
        const owned = ownedAs(definition.name);
        return owned?.id === definition.identity.id && owned.partition === partitionOf(definition, partitions);
      };
      const kept = new Map(parsed.filter(isKept).map((one) => [one.definition.name, one]));
      for (const name of [...released, ...wanted.map((definition) => definition.name)]) {
        const owned = ownedAs(name);
        if (owned) touched.push(owned.subscription);
        if (kept.has(name)) continue;
        this.#applied.delete(name);
        if (!owned) continue;
        remove(tables, owned.subscription);
        journalWriter.forget(owned.subscription);
      }
      for (const one of kept.values()) this.#apply(tables, one);
      return parsed.filter(({ definition }) => !kept.has(definition.name));
    });
    if (incoming.length > 0) {
      touched.push(...(await takeOver(this.#parts, incoming, (tables, one) => this.#apply(tables, one))));
    }
    for (const { definition } of parsed) this.#applied.set(definition.name, definition);
    await attacher.attach(touched);
    return touched;
  }

  /** Logs an error and returns undefined if this worker's configuration lacks what the definition names. */
  #parse(definition: ClusterDefinition): ParsedDefinition | undefined {
    const { settings, log } = this.#parts.context;
    const { name, source, destination, design } = definition;
    try {
      const interest = Interest.reopen(design.interest);
      checkReferences({ source, ...destination }, settings);
      checkPotential(name, { ...design, interest }, settings.sources.get(source));
      return { definition, interest };
    } catch (error) {
      log('error', { subscription: name }, `Cannot serve it with this worker's configuration. ${messageOf(error)}`);
      return undefined;
    }
  }

  /** Updates a subscription that is in the state to match its definition. */
  #apply(tables: Tables, { definition, interest }: ParsedDefinition): void {
    const { registry } = this.#parts;
    const { name, design, destination, webhook, token, running, leaving } = definition;
    const former = this.#applied.get(name);
    const subscription = requireRegistered(tables, name);
    if (subscription.status !== 'purging') {
      const decrypted = () => (webhook === null ? null : (JSON.parse(registry.secretKey.decrypt(webhook)) as Webhook));
      const newWebhook = former && former.webhook !== webhook ? decrypted() : undefined;
      defineSubscription(tables, registry, name, { ...design, ...destination, webhook: newWebhook }, interest);
    }
    // After a takeover the webhook is set directly, so that it keeps the progress that was restored.
    tables.registrations.update(subscription.id, {
      token,
      paused: running.paused ? 1 : 0,
      ...(!former && { webhook }),
    });
    if (former && former.running.since !== running.since && !running.paused) resume(tables, subscription);
    if (leaving && subscription.status !== 'purging') beginPurge(tables, requireRegistered(tables, name));
  }
}
