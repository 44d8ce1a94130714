import { messageOf, UsageError } from '@sluice/base';
import { builtTo, type Design, latestOf, modeOf, remove } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import type { State, Tables } from '@sluice/store';
import { checkPotential, checkReferences, type Definition, type Settings } from '../configuration/settings.ts';
import type { DefinitionStore, FileChanges, StoredDefinition } from './definitions.ts';
import {
  defineSubscription,
  findRegistered,
  type RegistryContext,
  requireRegistered,
  storedDefinitionOf,
} from './registry.ts';

/** Keeps the definitions of one machine in its state. Each save is one transaction, on the writer thread. */
export class LocalDefinitionStore implements DefinitionStore {
  readonly #state: State;
  readonly #registry: RegistryContext;

  constructor(state: State, registry: RegistryContext) {
    this.#state = state;
    this.#registry = registry;
  }

  all(): Promise<StoredDefinition[]> {
    return this.#state.readBriefly((tables) =>
      tables.subscriptions.all().flatMap(({ name }) => find(tables, name) ?? []),
    );
  }

  find(name: string): Promise<StoredDefinition | undefined> {
    return this.#state.readBriefly((tables) => find(tables, name));
  }

  hasDesign(name: string, design: Design): Promise<boolean> {
    return this.#state.readBriefly((tables) => {
      const subscription = findRegistered(tables, name);
      return subscription !== undefined && builtTo(tables, subscription, design) !== undefined;
    });
  }

  save(name: string, definition: Definition, interest: Interest | undefined): Promise<boolean> {
    return this.#state.write((tables) => {
      const isNew = !findRegistered(tables, name);
      defineSubscription(tables, this.#registry, name, definition, interest);
      return isNew;
    });
  }

  saveFileChanges({ removed, changed }: FileChanges): Promise<void> {
    const { settings } = this.#registry;
    return this.#state.write((tables) => {
      if (tables.ownerships.all().length > 0) {
        const message = `The state in ${settings.state} belongs to a cluster's worker. Set "state" to another folder.`;
        throw new UsageError('state-of-worker', message);
      }
      for (const name of removed) remove(tables, requireRegistered(tables, name).id);
      for (const { name, definition, interest, declared } of changed) {
        const id = defineSubscription(tables, this.#registry, name, definition, interest);
        tables.registrations.update(id, { declared });
      }
      checkRegistrations(tables, settings);
    });
  }
}

function find(tables: Tables, name: string): StoredDefinition | undefined {
  const subscription = findRegistered(tables, name);
  return subscription && storedDefinitionOf(tables, subscription);
}

/** The subscriptions that the file does not declare still need their sources and targets. */
function checkRegistrations(tables: Tables, settings: Settings): void {
  for (const registration of tables.registrations.all()) {
    const subscription = tables.subscriptions.get(registration.subscription);
    const { name, status } = subscription;
    const latest = latestOf(tables, subscription);
    try {
      checkReferences(registration, settings);
      if (status !== 'purging' && modeOf(tables, latest) === 'source') {
        const design = { interest: Interest.reopen(latest.interest), potential: 'source' } as const;
        checkPotential(name, design, settings.sources.get(registration.source));
      }
    } catch (error) {
      const advice = 'Put that back into the configuration, or remove the subscription with "sluice remove".';
      throw new UsageError(
        'bad-configuration',
        `The state has the subscription "${name}". ${messageOf(error)} ${advice}`,
      );
    }
  }
}
