import type { Design } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import {
  type Definition,
  type DefinitionStore,
  type FileChanges,
  resolveDefinition,
  type SecretKey,
  type Settings,
  type StoredDefinition,
} from '@sluice/service/cluster-support';
import { randomBytes } from 'node:crypto';
import { type ClusterDefinition, partitionOf } from '../common/definition.ts';
import type { Journal } from '../common/journal.ts';
import type { DefinitionTopic, Fields } from './definition-topic.ts';

export interface PublisherOptions {
  readonly settings: Settings;
  readonly definitions: DefinitionTopic;
  readonly journal: Journal;
  /** How many partitions the journal has. */
  readonly partitions: number;
  readonly secretKey: SecretKey;
}

const storedOf = ({ name, source, destination, design, declared, leaving }: ClusterDefinition): StoredDefinition => ({
  name,
  source,
  ...destination,
  design,
  declared,
  isBeingRemoved: leaving,
});

/**
 * The cluster's `DefinitionStore`, on the main thread. It turns a definition into the fields that it changes, and writes
 * those to the definitions' topic. The subscription's owner, which may be any worker, reads them there.
 */
export class DefinitionPublisher implements DefinitionStore {
  readonly #options: PublisherOptions;

  constructor(options: PublisherOptions) {
    this.#options = options;
  }

  async all(): Promise<StoredDefinition[]> {
    await this.#options.definitions.refresh();
    return this.#options.definitions.all().map(storedOf);
  }

  async find(name: string): Promise<StoredDefinition | undefined> {
    await this.#options.definitions.refresh();
    return this.#stored(name);
  }

  hasDesign(name: string, { interest, potential }: Design): Promise<boolean> {
    const design = this.#stored(name)?.design;
    return Promise.resolve(
      design?.potential === potential && Interest.reopen(design.interest).digest === interest.digest,
    );
  }

  async save(name: string, definition: Definition, interest: Interest | undefined): Promise<boolean> {
    const isNew = !this.#stored(name);
    await this.#publish(new Map([[name, this.#fieldsFor(name, definition, interest)]]));
    // Another worker may have created it at the same time, with another source. Then this throws.
    if (isNew) resolveDefinition(this.#options.settings, name, this.#stored(name), definition, interest);
    return isNew;
  }

  async saveFileChanges({ removed, changed }: FileChanges): Promise<void> {
    await this.#options.definitions.write(new Map(removed.map((name) => [name, null])));
    const changes = new Map<string, Partial<Fields>>();
    for (const { name, definition, interest, declared } of changed) {
      changes.set(name, { ...this.#fieldsFor(name, definition, interest), declared });
    }
    await this.#publish(changes);
  }

  #stored(name: string): StoredDefinition | undefined {
    const definition = this.#options.definitions.get(name);
    return definition && storedOf(definition);
  }

  /** The fields that the definition changes. For a new subscription, that is all of them but `identity`. */
  #fieldsFor(name: string, definition: Definition, interest: Interest | undefined): Partial<Fields> {
    const { settings, secretKey } = this.#options;
    const stored = this.#stored(name);
    const { source, design: parsed, ...destination } = resolveDefinition(settings, name, stored, definition, interest);
    const design = parsed && { interest: parsed.interest.text, potential: parsed.potential };
    const webhook = definition.webhook && secretKey.encrypt(JSON.stringify(definition.webhook));
    if (stored) {
      const namesDestination = definition.target !== undefined || definition.graph !== undefined;
      return { design, webhook, destination: namesDestination ? destination : undefined };
    }
    const running = { paused: false, since: Date.now() };
    return {
      source,
      design,
      destination,
      webhook: webhook ?? null,
      token: null,
      declared: null,
      running,
      leaving: false,
    };
  }

  /** Gives each new subscription its identity, and writes the changes. Only their journal partitions need a leader. */
  async #publish(changes: Map<string, Partial<Fields>>): Promise<void> {
    const { definitions, journal, partitions } = this.#options;
    const created = new Map<string, number>();
    for (const [name, { source, destination }] of changes) {
      // Only a new subscription's fields include its source.
      if (source !== undefined && destination) created.set(name, partitionOf({ name, destination }, partitions));
    }
    const ends = await journal.ends(created.values());
    for (const [name, partition] of created) {
      const identity = { id: randomBytes(9).toString('hex'), partition, start: ends.get(partition) ?? 0 };
      changes.set(name, { identity, ...changes.get(name) });
    }
    await definitions.write(changes);
  }
}
