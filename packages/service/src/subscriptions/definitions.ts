// The rules for creating and changing subscriptions. They are the same on one machine and in a cluster, which differ only
// in where the definitions are stored.
import { UsageError } from '@sluice/base';
import type { Design, EndpointConnections, Log, Potential } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import type { SecretKey } from '../common/secrets.ts';
import { countFallback, withMode } from '../configuration/preset.ts';
import { checkPotential, checkReferences, type Definition, type Settings } from '../configuration/settings.ts';

/** A design with its interest as text. */
export interface StoredDesign {
  readonly interest: string;
  readonly potential: Potential;
}

/** Where a subscription's triples come from and go to. */
export interface References {
  readonly source: string;
  readonly target: string | null;
  readonly graph: string | null;
}

export interface StoredDefinition extends References {
  readonly name: string;
  /** The design that was asked for last. */
  readonly design: StoredDesign;
  /** The interest of the replica that is served now, if that may differ from the design's. */
  readonly servedInterest?: string;
  /** The digest of its definition in the configuration file, or null if the file does not declare it. */
  readonly declared: string | null;
  readonly isBeingRemoved: boolean;
}

/** How the stored definitions must change to match the configuration file. */
export interface FileChanges {
  /** Names. These are removed first, since some may be created again. */
  readonly removed: readonly string[];
  readonly changed: readonly { name: string; definition: Definition; interest: Interest; declared: string }[];
}

/** Keeps the definitions. Others may change them between two calls, so saving must resolve a definition again. */
export interface DefinitionStore {
  all(): Promise<StoredDefinition[]>;
  find(name: string): Promise<StoredDefinition | undefined>;
  /** Whether the subscription has, or is already building, a replica of this design. */
  hasDesign(name: string, design: Design): Promise<boolean>;
  /** Returns whether the subscription is new. `interest` is the definition's, parsed. */
  save(name: string, definition: Definition, interest: Interest | undefined): Promise<boolean>;
  saveFileChanges(changes: FileChanges): Promise<void>;
}

export interface PutResult {
  readonly isNew: boolean;
  /** About the interest that was given. */
  readonly warnings: string[];
}

/** The design that a definition asks for, completed from the stored one. Undefined if it names no part of a design. */
function designOf(
  stored: StoredDesign | undefined,
  { potential }: Definition,
  interest: Interest | undefined,
): Design | undefined {
  if (!stored) return interest && { interest, potential: potential ?? 'local' };
  if (!interest && !potential) return undefined;
  return { interest: interest ?? Interest.reopen(stored.interest), potential: potential ?? stored.potential };
}

/** Completes a definition from the stored one, and throws if the result is not allowed. */
export function resolveDefinition(
  settings: Settings,
  name: string,
  stored: StoredDefinition | undefined,
  definition: Definition,
  interest: Interest | undefined,
): References & { design: Design | undefined } {
  const { source = stored?.source, target = stored?.target ?? null } = definition;
  const { graph = target === null ? null : (stored?.graph ?? null) } = definition;
  if (stored?.isBeingRemoved) throw new UsageError('subscription-leaving', `"${name}" is still being removed.`);
  if (source === undefined || (!stored && !interest)) {
    throw new UsageError('definition-incomplete', 'A new subscription needs a "source" and an "interest".');
  }
  checkReferences({ source, target, graph }, settings);
  if (stored && source !== stored.source) {
    const advice = 'For another source, make a new subscription.';
    throw new UsageError('source-fixed', `"${name}" follows "${stored.source}". ${advice}`);
  }
  const design = designOf(stored?.design, definition, interest);
  if (design) checkPotential(name, design, settings.sources.get(source));
  return { source, target, graph, design };
}

/** Parses an interest from the configuration file. An invalid one is refused, unless the subscription has it already. */
function declaredInterest(name: string, text: string, stored: StoredDefinition | undefined): Interest {
  const interest = Interest.reopen(text);
  if (!interest.fault || text === stored?.design.interest || text === stored?.servedInterest) return interest;
  throw new UsageError('bad-configuration', `The interest of the subscription "${name}": ${interest.fault.message}`);
}

interface EditorOptions {
  readonly settings: Settings;
  readonly secretKey: SecretKey;
  readonly log: Log;
  /** For counting an interest's triples at a source's endpoint. */
  readonly connections?: EndpointConnections;
  readonly signal?: AbortSignal;
}

/**
 * Checks the definitions that come from the API and from the configuration file, saves them to a store, and logs that.
 * One machine has it on the writer thread, and a cluster's worker on the main thread.
 */
export class DefinitionEditor {
  readonly #store: DefinitionStore;
  readonly #options: EditorOptions;

  constructor(store: DefinitionStore, options: EditorOptions) {
    this.#store = store;
    this.#options = options;
  }

  /** Creates or changes a subscription. If that needs a new replica, `checkBuildable` must throw unless one can be built. */
  async put(
    name: string,
    given: Definition,
    checkBuildable: (design: Design, references: References) => Promise<void>,
  ): Promise<PutResult> {
    const { settings, log } = this.#options;
    const interest = given.interest === undefined ? undefined : Interest.parse(given.interest);
    const stored = await this.#store.find(name);
    const subscription = { name, interest, isNew: !stored };
    const { definition, warnings } = await withMode(settings.sources, subscription, given, this.#countOptions(name));
    const { design, ...references } = resolveDefinition(settings, name, stored, definition, interest);
    if (design && !(await this.#store.hasDesign(name, design))) await checkBuildable(design, references);

    const isNew = await this.#store.save(name, definition, interest);
    log('info', { subscription: name }, isNew ? 'Subscribed.' : 'Changed.');
    for (const warning of warnings) log('warn', { subscription: name }, warning);
    return { isNew, warnings };
  }

  /** Applies only the definitions that have changed in the file, so later changes by the API or a replay are kept. */
  async applyFile(): Promise<void> {
    const { settings, secretKey, log } = this.#options;
    const removed: string[] = [];
    const remaining = new Map<string, StoredDefinition>();
    for (const stored of await this.#store.all()) {
      // A declared subscription that is being purged is created afresh.
      const mustGo = settings.subscriptions.has(stored.name) ? stored.isBeingRemoved : stored.declared !== null;
      if (mustGo) removed.push(stored.name);
      else remaining.set(stored.name, stored);
    }

    const changed: FileChanges['changed'][number][] = [];
    for (const [name, definition] of settings.subscriptions) {
      const declared = secretKey.digest(definition);
      if (remaining.get(name)?.declared === declared) continue;
      const interest = declaredInterest(name, definition.interest ?? '', remaining.get(name));
      if (settings.fallbacks.has(name) && !(await this.#store.hasDesign(name, { interest, potential: 'local' }))) {
        await countFallback(name, interest, settings.sources.get(definition.source ?? ''), this.#countOptions(name));
      }
      changed.push({ name, definition, interest, declared });
    }

    await this.#store.saveFileChanges({ removed, changed });
    for (const subscription of removed.filter((name) => !settings.subscriptions.has(name))) {
      log('warn', { subscription }, 'Removed, since the configuration no longer has it. Its target keeps its data.');
    }
  }

  #countOptions(subscription: string) {
    const { connections, signal, log } = this.#options;
    return { connections, signal, warn: (message: string) => log('warn', { subscription }, message) };
  }
}
