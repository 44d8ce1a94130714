import type { Propagator, SparqlAddress } from '@sluice/propagator';
import type { Tables } from '@sluice/store';
import type { Context } from './context.ts';

/** Gives subscriptions the targets that their registrations name. The state does not hold the targets' credentials. */
export class Attachment {
  readonly #context: Context;
  readonly #propagator: Propagator;

  constructor(context: Context, propagator: Propagator) {
    this.#context = context;
    this.#propagator = propagator;
  }

  async attach(ids: readonly number[]): Promise<void> {
    const { settings, state } = this.#context;
    if (settings.targets.size === 0) return;
    this.#propagator.inspect(await state.write((tables) => this.attachWithin(tables, ids)));
  }

  /** A target is attached only to a replica that is whole, and not to one that is still being loaded. */
  attachWithin(tables: Tables, ids: readonly number[]): number[] {
    const { registrations, subscriptions, cohorts } = tables;
    return ids.flatMap((id) => {
      const { target, graph } = registrations.of(id) ?? {};
      if (!target || !cohorts.get(subscriptions.get(id).cohort).loaded) return [];
      const address = { ...(this.#context.settings.targets.get(target) as SparqlAddress), graph: graph ?? undefined };
      return this.#propagator.attachWithin(tables, id, address);
    });
  }
}
