import { addressOf, locationOf, type Propagator, type SparqlAddress } from '@sluice/propagator';
import type { Tables } from '@sluice/store';
import type { WriterContext } from './context.ts';

/**
 * Attaches subscriptions to the targets that their registrations name, on the writer thread. The state holds no
 * credentials, so this must be done again at each start, before anything is delivered.
 */
export class TargetAttacher {
  readonly #context: WriterContext;
  readonly #propagator: Propagator;

  constructor(context: WriterContext, propagator: Propagator) {
    this.#context = context;
    this.#propagator = propagator;
  }

  async attach(ids: readonly number[]): Promise<void> {
    const { settings, state } = this.#context;
    if (settings.targets.size === 0) return;
    this.#propagator.inspect(await state.write((tables) => this.attachWithin(tables, ids)));
  }

  /** Skips subscriptions that are still loading. Returns the ids of the attached targets. */
  attachWithin(tables: Tables, ids: readonly number[]): number[] {
    const { subscriptions, cohorts } = tables;
    return ids.flatMap((id) => {
      const address = this.#configuredAddressOf(tables, id);
      if (!address || !cohorts.get(subscriptions.get(id).cohort).loaded) return [];
      return this.#propagator.attachWithin(tables, id, address);
    });
  }

  /** A store that a replay has attached gets the credentials of the configured target at its address, if there is one. */
  #configuredAddressOf({ registrations, deliveries }: Tables, id: number): SparqlAddress | undefined {
    const { targets } = this.#context.settings;
    const registration = registrations.of(id);
    if (!registration) return undefined;
    const { target, graph } = registration;
    if (target !== null) return { ...(targets.get(target) as SparqlAddress), graph: graph ?? undefined };
    const stored = deliveries
      .status(id)
      .map(addressOf)
      .find((address) => address.kind === 'sparql');
    if (!stored) return undefined;
    const same = [...targets.values()].find(
      (one) => locationOf({ ...one, graph: stored.graph }) === locationOf(stored),
    );
    return same && { ...stored, update: same.update, credentials: same.credentials };
  }
}
