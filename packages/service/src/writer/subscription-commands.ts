import { generationOf, unsubscribe } from '@sluice/engine';
import type { Tables } from '@sluice/store';
import type { Definition } from '../configuration/settings.ts';
import { DefinitionEditor, type PutResult } from '../subscriptions/definitions.ts';
import { LocalDefinitionStore } from '../subscriptions/local-store.ts';
import {
  findRegistered,
  rebuild,
  type RegisteredSubscription,
  type RegistryContext,
  requireRegistered,
  resume,
} from '../subscriptions/registry.ts';
import type { WriterContext } from './context.ts';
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
  readonly #editor: DefinitionEditor;
  readonly #onChange: OnChange;

  constructor(context: WriterContext, registry: RegistryContext, sources: ScheduledSources, onChange: OnChange) {
    this.#context = context;
    this.#registry = registry;
    this.#sources = sources;
    const store = new LocalDefinitionStore(context.state, registry);
    this.#editor = new DefinitionEditor(store, { ...context, secretKey: registry.secretKey });
    this.#onChange = onChange;
  }

  /** Call it before the sources start. */
  async applyFile(): Promise<void> {
    await registerReplayed(this.#context);
    await this.#editor.applyFile();
  }

  async put(name: string, definition: Definition): Promise<PutResult> {
    const result = await this.#editor.put(name, definition, (design, { source }) =>
      this.#sources.get(source).checkBuildable(design),
    );
    const saved = await this.#context.state.readBriefly((tables) => findRegistered(tables, name));
    if (saved) await this.#onChange(saved);
    return result;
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
    const logMessage = token === null ? 'Token revoked.' : 'Token issued.';
    return this.#change(name, logMessage, ({ registrations }, { id }) => registrations.update(id, { token }));
  }

  /** Begins to build all of a source's subscriptions again, from where the configuration says now. */
  async rebuild(source: string): Promise<void> {
    const { state, log } = this.#context;
    const scheduler = this.#sources.get(source);
    const nextGeneration = (tables: Tables) => generationOf(tables, source) + 1;
    await scheduler.checkHistory(await state.readBriefly(nextGeneration));
    await state.write((tables) => rebuild(tables, this.#registry, source, nextGeneration(tables)));
    log('info', { source }, 'Rebuilding its subscriptions.');
    await scheduler.review();
  }

  async #change<Result>(
    name: string,
    logMessage: string,
    work: (tables: Tables, known: RegisteredSubscription) => Result,
  ): Promise<Result> {
    const { known, result } = await this.#context.state.write((tables) => {
      const found = requireRegistered(tables, name);
      return { known: found, result: work(tables, found) };
    });
    this.#context.log('info', { subscription: name }, logMessage);
    await this.#onChange(known);
    return result;
  }
}
