import { UsageError } from '@sluice/base';
import { builtTo, generationOf, unsubscribe } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import type { Tables } from '@sluice/store';
import { countFallback, withMode } from '../configuration/preset.ts';
import type { Definition } from '../configuration/settings.ts';
import type { WriterContext } from './context.ts';
import { applyFile, DROPPED } from '../subscriptions/declared.ts';
import {
  resolveDefinition,
  defineSubscription,
  designOf,
  requireRegistered,
  rebuild,
  type RegisteredSubscription,
  findRegistered,
  type RegistryContext,
  resume,
} from '../subscriptions/registry.ts';
import { registerReplayed } from './replayed.ts';
import type { ScheduledSources } from './sources.ts';

/** Called after each commit that changes a subscription, so that schedulers, targets and webhooks follow it. */
type OnChange = (subscription: { id: number; source: string }) => Promise<void>;

/**
 * The commands that change subscriptions on one machine, for the API and for the configuration file. Each checks what it
 * can beforehand, commits one transaction and logs it. They run on the writer's thread.
 */
export class SubscriptionCommands {
  readonly #context: WriterContext;
  readonly #registry: RegistryContext;
  readonly #sources: ScheduledSources;
  readonly #onChange: OnChange;

  constructor(context: WriterContext, registry: RegistryContext, sources: ScheduledSources, onChange: OnChange) {
    this.#context = context;
    this.#registry = registry;
    this.#sources = sources;
    this.#onChange = onChange;
  }

  /** WriterCall it before the sources start. */
  async applyFile(): Promise<void> {
    const { state, log } = this.#context;
    await registerReplayed(this.#context);
    await this.#countFallbacks();
    const dropped = await state.write((tables) => applyFile(tables, this.#registry));
    for (const name of dropped) log('warn', { subscription: name }, DROPPED);
  }

  /** Creates or changes a subscription. Returns whether it is new, and the warnings of the interest that was given. */
  async put(name: string, given: Definition): Promise<{ isNew: boolean; warnings: string[] }> {
    const { state, log, settings } = this.#context;
    const interest = given.interest === undefined ? undefined : Interest.parse(given.interest);
    const subscription = { name, interest, isNew: await state.readBriefly((tables) => !findRegistered(tables, name)) };
    const { definition, warnings } = await withMode(settings.sources, subscription, given, this.#counting(name));
    const { source, toBuild } = await state.readBriefly((tables) => {
      const known = findRegistered(tables, name);
      const design = designOf(tables, known, definition, interest);
      const isBuilt = known && design && builtTo(tables, known, design);
      return { ...resolveDefinition(settings, known, definition), toBuild: isBuilt ? undefined : design };
    });
    if (toBuild) await this.#sources.get(source).checkBuildable(toBuild);
    const { id, isNew } = await state.write((tables) => ({
      isNew: !findRegistered(tables, name),
      id: defineSubscription(tables, this.#registry, name, definition, interest),
    }));
    log('info', { subscription: name }, isNew ? 'Subscribed.' : 'Changed.');
    for (const warning of warnings) log('warn', { subscription: name }, warning);
    await this.#onChange({ id, source });
    return { isNew, warnings };
  }

  /** Returns false if the subscription stays until its target has given up its triples. */
  remove(name: string, purge: boolean): Promise<boolean> {
    return this.#change(name, 'Removed.', (tables, known) => unsubscribe(tables, known, purge));
  }

  pause(name: string): Promise<void> {
    return this.#change(name, 'Paused.', ({ registrations }, { id }) => registrations.update(id, { paused: 1 }));
  }

  resume(name: string): Promise<void> {
    return this.#change(name, 'Resumed.', resume);
  }

  setToken(name: string, token: string | null): Promise<void> {
    const done = token === null ? 'Token revoked.' : 'Token issued.';
    return this.#change(name, done, ({ registrations }, { id }) => registrations.update(id, { token }));
  }

  /** Begins to build all of a source's subscriptions again, from where the configuration says now. */
  async rebuild(source: string): Promise<void> {
    const { state, settings, log } = this.#context;
    if (!settings.sources.has(source)) throw new UsageError('source-not-found', `There is no source "${source}".`);
    const scheduler = this.#sources.get(source);
    const nextGeneration = (tables: Tables) => generationOf(tables, source) + 1;
    await scheduler.checkHistory(await state.readBriefly(nextGeneration));
    await state.write((tables) => rebuild(tables, this.#registry, source, nextGeneration(tables)));
    log('info', { source }, 'Rebuilding its subscriptions.');
    await scheduler.review();
  }

  #counting(subscription: string) {
    const { connections, signal, log } = this.#context;
    return { connections, signal, warn: (message: string) => log('warn', { subscription }, message) };
  }

  /** Counts at the endpoint for those of the file's subscriptions that are about to be built in local mode unasked. */
  async #countFallbacks(): Promise<void> {
    const { state, settings } = this.#context;
    for (const [name, definition] of settings.subscriptions) {
      if (!settings.fallbacks.has(name)) continue;
      const interest = Interest.reopen(definition.interest ?? '');
      const isBuilt = await state.readBriefly((tables) => {
        const known = findRegistered(tables, name);
        if (!known) return false;
        const isApplied = known.declared === this.#registry.secretKey.digest(definition);
        return isApplied || builtTo(tables, known, { interest, potential: 'local' }) !== undefined;
      });
      const source = settings.sources.get(definition.source ?? '');
      if (!isBuilt) await countFallback(name, interest, source, this.#counting(name));
    }
  }

  async #change<Result>(
    name: string,
    done: string,
    work: (tables: Tables, known: RegisteredSubscription) => Result,
  ): Promise<Result> {
    const { known, result } = await this.#context.state.write((tables) => {
      const found = requireRegistered(tables, name);
      return { known: found, result: work(tables, found) };
    });
    this.#context.log('info', { subscription: name }, done);
    await this.#onChange(known);
    return result;
  }
}
