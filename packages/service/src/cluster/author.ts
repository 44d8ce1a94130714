import { Interest } from '@sluice/interests';
import { randomBytes } from 'node:crypto';
import { countFallback, withMode } from '../configuration/preset.ts';
import { checkPotential, type Definition, type Settings } from '../configuration/settings.ts';
import type { SecretKey } from '../common/secrets.ts';
import type { Log } from '../writer/context.ts';
import { declaredInterest, DROPPED } from '../subscriptions/declared.ts';
import { resolveDefinition, unknownSubscription } from '../subscriptions/registry.ts';
import type { WriterThread } from '../writer/thread.ts';
import { type Defined, type Definitions, type Fields, partitionOf } from './definitions.ts';
import type { Journal } from './journal.ts';

export interface AuthorOptions {
  readonly settings: Settings;
  readonly definitions: Definitions;
  readonly journal: Journal;
  /** How many the journal has. */
  readonly partitions: number;
  readonly secretKey: SecretKey;
  readonly writer: WriterThread;
  readonly log: Log;
}

/** Checks changes to subscriptions, and writes them to the definitions' topic. Their owners learn of them there. */
export class Author {
  readonly #options: AuthorOptions;

  constructor(options: AuthorOptions) {
    this.#options = options;
  }

  existing(name: string): Defined {
    const found = this.#options.definitions.get(name);
    if (!found) throw unknownSubscription(name);
    return found;
  }

  async put(name: string, given: Definition): Promise<{ isNew: boolean; warnings: string[] }> {
    const { settings, definitions, writer, log } = this.#options;
    const interest = given.interest === undefined ? undefined : Interest.parse(given.interest);
    await definitions.refresh();
    const known = definitions.get(name);
    const subscription = { name, interest, isNew: !known };
    const { definition, warnings } = await withMode(settings.sources, subscription, given, this.#counting(name));
    const fields = this.#fieldsFor(name, known, definition);
    const { design } = fields;
    const isSame = (former: Defined['design']) =>
      former.potential === design?.potential &&
      Interest.reopen(former.interest).digest === Interest.reopen(design.interest).digest;
    if (design && !(known && isSame(known.design))) await writer.call('checkPast', (known ?? fields).source as string);
    await this.#write(new Map([[name, fields]]));
    // Another worker may have created it meanwhile, with another source.
    const written = definitions.get(name);
    if (written && !known) resolveDefinition(settings, { ...written, ...written.place }, definition);
    log('info', { subscription: name }, known ? 'Changed.' : 'Subscribed.');
    for (const warning of warnings) log('warn', { subscription: name }, warning);
    return { isNew: !known, warnings };
  }

  /** `null` removes it. */
  async change(name: string, done: string, fields: Partial<Fields> | null): Promise<void> {
    this.existing(name);
    await this.#options.definitions.write(new Map([[name, fields]]));
    this.#options.log('info', { subscription: name }, done);
  }

  /** As on one machine, a definition is applied only when it has changed in the file. The last worker to start decides. */
  async applyFile(): Promise<void> {
    const { settings, definitions, secretKey, log } = this.#options;
    await definitions.refresh();
    const isSpare = ({ name, leaving, declared }: Defined) => (settings.subscriptions.has(name) ? leaving : !!declared);
    const spare = definitions.all().filter(isSpare);
    await definitions.write(new Map(spare.map(({ name }) => [name, null])));
    for (const { name } of spare) if (!settings.subscriptions.has(name)) log('warn', { subscription: name }, DROPPED);

    const changes = new Map<string, Partial<Fields>>();
    for (const [name, definition] of settings.subscriptions) {
      const [known, declared] = [definitions.get(name), secretKey.digest(definition)];
      if (known?.declared === declared) continue;
      const interest = declaredInterest(name, definition, known?.design.interest);
      if (settings.fallbacks.has(name) && known?.design.interest !== interest.text) {
        await countFallback(name, interest, settings.sources.get(definition.source ?? ''), this.#counting(name));
      }
      changes.set(name, { ...this.#fieldsFor(name, known, definition), declared });
    }
    await this.#write(changes);
  }

  /** Adds the birth of each new subscription. Only the journal partitions of these need a leader. */
  async #write(changes: Map<string, Partial<Fields>>): Promise<void> {
    const { definitions, journal, partitions } = this.#options;
    const created = new Map<string, number>();
    // Only a new subscription's fields include its source.
    for (const [name, { source, place }] of changes)
      if (source !== undefined && place) created.set(name, partitionOf({ name, place }, partitions));
    const ends = await journal.ends(created.values());
    for (const [name, partition] of created) {
      const birth = { id: randomBytes(9).toString('hex'), partition, start: ends.get(partition) ?? 0 };
      changes.set(name, { birth, ...changes.get(name) });
    }
    await definitions.write(changes);
  }

  #counting(subscription: string) {
    return { warn: (message: string) => this.#options.log('warn', { subscription }, message) };
  }

  /** Those that the definition speaks of, or all but the birth for a new subscription. */
  #fieldsFor(name: string, known: Defined | undefined, definition: Definition): Partial<Fields> {
    const { settings, secretKey } = this.#options;
    const { source, ...place } = resolveDefinition(settings, known && { ...known, ...known.place }, definition);
    const { interest = known?.design.interest as string, potential = known?.design.potential ?? 'local' } = definition;
    checkPotential(name, { interest: Interest.reopen(interest), potential }, settings.sources.get(source));
    const design = { interest, potential };
    const webhook = definition.webhook && secretKey.encrypt(JSON.stringify(definition.webhook));
    if (known) {
      const speaksOf = (...keys: (keyof Definition)[]) => keys.some((key) => definition[key] !== undefined);
      return {
        webhook,
        ...(speaksOf('interest', 'potential') && { design }),
        ...(speaksOf('target', 'graph') && { place }),
      };
    }
    const running = { paused: false, since: Date.now() };
    return {
      source,
      design,
      place,
      webhook: webhook ?? null,
      token: null,
      declared: null,
      running,
      leaving: false,
    };
  }
}
