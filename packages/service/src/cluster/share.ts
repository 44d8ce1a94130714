import { codeOf, groupBy, messageOf, SluiceError, UsageError } from '@sluice/base';
import { beginPurge, remove } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import { type OwnedSubscription, State, type Tables } from '@sluice/store';
import type { ClusterSettings } from '../configuration/cluster.ts';
import { checkPotential, checkReferences, type Webhook } from '../configuration/settings.ts';
import type { TargetAttacher } from '../writer/target-attacher.ts';
import type { WriterContext } from '../writer/context.ts';
import { defineSubscription, requireRegistered, type RegistryContext, resume } from '../subscriptions/registry.ts';
import { Brokers } from './brokers.ts';
import { type Checkpointed, Checkpoints } from './checkpoints.ts';
import { type Defined, partitionOf } from './definitions.ts';
import { History } from './history.ts';
import { Journal, type Trail, trailFrom } from './journal.ts';
import { Restoration, type Restored } from './restoration.ts';
import { Scribe } from './scribe.ts';

export interface JournalTopic {
  readonly name: string;
  /** Kafka's own, which a topic that is deleted and made again does not keep. */
  readonly id: string;
  readonly partitions: number;
}

export interface ShareOptions {
  readonly context: WriterContext;
  readonly registry: RegistryContext;
  readonly attachment: TargetAttacher;
  readonly topic: JournalTopic;
  /** The journal says that another worker has taken these over. They are being removed. */
  onLost(lost: readonly OwnedSubscription[]): void;
}

const LAST_WRITES_MS = 3000;

interface Parsed {
  readonly defined: Defined;
  readonly interest: Interest;
}

/** The subscriptions that this worker owns, on the writer's side. */
export class Share {
  readonly #options: ShareOptions;
  readonly #journal: Journal;
  readonly #scribe: Scribe;
  readonly #checkpoints: Checkpoints;
  readonly #end = new AbortController();
  readonly #applied = new Map<string, Defined>();
  /** What the last checkpoint was made of. */
  #saved = '';

  constructor(options: ShareOptions) {
    const { settings, signal, log, state } = options.context;
    const cluster = settings.cluster as ClusterSettings;
    // Nothing can be committed without the journal, so the writer waits for it however long that takes.
    const warn = (message: string) => log('warn', {}, `${message} Nothing is committed until the journal can be used.`);
    const brokers = new Brokers(cluster, Infinity, this.#end.signal, warn);
    signal.addEventListener('abort', () => setTimeout(() => this.#end.abort(), LAST_WRITES_MS).unref());
    this.#options = options;
    this.#journal = new Journal(brokers, options.topic.name);
    this.#scribe = new Scribe(this.#journal, options.onLost);
    this.#checkpoints = new Checkpoints(cluster.checkpoints, (folder, error) =>
      log('warn', {}, `Doing without the checkpoint ${folder}. ${messageOf(error)}`),
    );
    state.beforeCommit = (tables) => this.#scribe.write(tables);
  }

  /** A worker starts with nothing. What it had before is the best checkpoint there is of that. */
  async start(): Promise<void> {
    const { context, topic } = this.#options;
    if (await context.read(({ subscriptions, ownerships }) => subscriptions.all().length > ownerships.all().length)) {
      const message = `The state in ${context.settings.state} is not a worker's. Set "state" to a new folder.`;
      throw new UsageError('state-of-service', message);
    }
    await this.checkpoint();
    await context.state.write((tables) => {
      for (const { subscription } of tables.ownerships.all()) remove(tables, subscription);
      tables.ownerships.setStateId(topic.id.replaceAll('-', ''));
    });
  }

  /** Takes over or changes some subscriptions, and gives up others. Returns the ids of all that it touched. */
  async own(wanted: readonly Defined[], released: readonly string[]): Promise<number[]> {
    const { context, topic, attachment } = this.#options;
    const parsed = wanted.flatMap((defined) => this.#parsed(defined) ?? []);
    const touched: number[] = [];
    const arriving = await context.state.write((tables) => {
      const holdingOf = (name: string) => tables.ownerships.of(tables.subscriptions.named(name)?.id ?? 0);
      const stays = (defined: Defined, holding = holdingOf(defined.name)) =>
        holding?.id === defined.birth.id && holding.partition === partitionOf(defined, topic.partitions);
      const staying = new Set(parsed.filter(({ defined }) => stays(defined)).map(({ defined }) => defined.name));
      for (const name of [...released, ...wanted.map((one) => one.name)]) {
        const holding = holdingOf(name);
        if (holding) touched.push(holding.subscription);
        if (staying.has(name)) continue;
        this.#applied.delete(name);
        if (!holding) continue;
        remove(tables, holding.subscription);
        this.#scribe.forget(holding.subscription);
      }
      for (const one of parsed) if (staying.has(one.defined.name)) this.#apply(tables, one);
      return parsed.filter(({ defined }) => !staying.has(defined.name));
    });
    if (arriving.length > 0) touched.push(...(await this.#takeOver(arriving)));
    for (const { defined } of parsed) this.#applied.set(defined.name, defined);
    await attachment.attach(touched);
    return touched;
  }

  /** Finds out whether any subscription has been handed over, though this worker has had nothing to write. */
  async review(): Promise<void> {
    const { state, read } = this.#options.context;
    const ends = await this.#journal.ends(await read(({ ownerships }) => [...ownerships.offsets().keys()]));
    const unread = ({ ownerships }: Tables) =>
      [...ownerships.offsets()].flatMap(([partition, offset]) =>
        offset < (ends.get(partition) ?? 0) ? partition : [],
      );
    if ((await read(unread)).length > 0) await state.write((tables) => this.#scribe.read(tables, unread(tables)));
  }

  /** Writes one, unless nothing has changed. */
  async checkpoint(): Promise<void> {
    const { state, read } = this.#options.context;
    const content = await read(({ ownerships, cohorts }) => {
      const places = cohorts
        .all()
        .map(({ id, loaded, cursor, membershipVersion }) => [id, loaded, cursor, membershipVersion]);
      return places.some(([, loaded]) => loaded) && JSON.stringify([[...ownerships.offsets()], places]);
    });
    if (!content || content === this.#saved) return;
    await this.#checkpoints.write(state);
    this.#saved = content;
  }

  /** Call it when nothing else writes any more. */
  stop(): Promise<void> {
    return this.checkpoint().finally(() => this.#end.abort());
  }

  /** Learns what the sources supplied when other workers first read them. */
  async learnBeginnings(): Promise<void> {
    await this.#withCheckpoints(await this.#checkpoints.latest(), (checkpoints) =>
      this.#options.context.state.write((tables) => {
        for (const checkpoint of checkpoints.values()) tables.copierFrom(checkpoint).beginnings();
      }),
    );
  }

  /** Nothing, if this worker's configuration lacks what the definition names. */
  #parsed(defined: Defined): Parsed | undefined {
    const { settings, log } = this.#options.context;
    const { name, source, place, design } = defined;
    try {
      const interest = Interest.reopen(design.interest);
      checkReferences({ source, ...place }, settings);
      checkPotential(name, { ...design, interest }, settings.sources.get(source));
      return { defined, interest };
    } catch (error) {
      log('error', { subscription: name }, `Cannot serve it with this worker's configuration. ${messageOf(error)}`);
      return undefined;
    }
  }

  #apply(tables: Tables, { defined, interest }: Parsed): void {
    const { registry } = this.#options;
    const { name, design, place, webhook, token, running, leaving } = defined;
    const former = this.#applied.get(name);
    const known = requireRegistered(tables, name);
    if (known.status !== 'purging') {
      const isNewHook = former && former.webhook !== webhook;
      const opened = () => (webhook === null ? null : (JSON.parse(registry.secretKey.decrypt(webhook)) as Webhook));
      defineSubscription(
        tables,
        registry,
        name,
        { ...design, ...place, webhook: isNewHook ? opened() : undefined },
        interest,
      );
    }
    tables.registrations.update(known.id, { token, paused: running.paused ? 1 : 0, ...(!former && { webhook }) });
    if (former && former.running.since !== running.since && !running.paused) resume(tables, known);
    if (leaving && known.status !== 'purging') beginPurge(tables, requireRegistered(tables, name));
  }

  async #takeOver(arriving: readonly Parsed[]): Promise<number[]> {
    const { context, topic } = this.#options;
    const history = new History();
    try {
      await this.learnBeginnings();
      const everyLatest = await this.#checkpoints.latest();
      const ids = new Set(arriving.map(({ defined }) => defined.birth.id));
      const latest = new Map([...everyLatest].filter(([id]) => ids.has(id)));
      return await this.#withCheckpoints(latest, async (checkpoints) => {
        const wanted = arriving.map(({ defined }) => {
          const from = latest.get(defined.birth.id);
          history.expect(defined.birth.id, from?.entry ?? 0);
          return [from ?? trailFrom(defined.birth), partitionOf(defined, topic.partitions)] as const;
        });
        const owned = await this.#journal.takeOver(wanted, (id, news) => history.hear(id, news));
        const trails = new Map(owned.map((trail) => [trail.id, trail]));
        // All at once, since a graph must not be delivered to on behalf of only some of its subscriptions.
        return context.state.write(async (tables) => {
          const taken: number[] = [];
          for (const [folder, some] of groupBy(arriving, ({ defined }) => latest.get(defined.birth.id)?.folder)) {
            const restoration = new Restoration(tables, checkpoints.get(folder), this.#options.registry, history);
            for (const one of some) {
              const trail = trails.get(one.defined.birth.id) as Trail;
              const arrival = { ...one, isBroken: !!trail.isBroken, former: latest.get(trail.id)?.subscription };
              const restored = this.#distrusting(folder, () => restoration.restore(arrival));
              this.#settle(tables, one, trail, restored);
              taken.push(restored.subscription);
            }
          }
          await this.#scribe.read(tables, new Set(owned.map(({ partition }) => partition)));
          return taken;
        });
      });
    } finally {
      history.close();
    }
  }

  #settle(tables: Tables, one: Parsed, trail: Trail, { subscription, delivered, memo }: Restored): void {
    const { context, attachment } = this.#options;
    const { entry } = tables.subscriptions.get(subscription);
    tables.ownerships.begin({ ...trail, subscription });
    this.#apply(tables, one);
    for (const target of attachment.attachWithin(tables, [subscription])) {
      // The last owner may have delivered any part of what came after its checkpoint.
      tables.deliveries.setProgress(target, subscription, delivered, entry);
      if (memo !== null) tables.deliveries.setMemo(target, memo);
    }
    if (!trail.isBroken) return;
    const effect = 'Its readers must download it again, and its target may hold stale triples: verify with prune.';
    context.log('warn', { subscription: one.defined.name }, `The journal no longer has its history. ${effect}`);
  }

  /** Opens the checkpoints first, so that it does no harm if one is deleted meanwhile. */
  async #withCheckpoints<Result>(
    latest: ReadonlyMap<string, Checkpointed>,
    work: (checkpoints: ReadonlyMap<string | undefined, Tables>) => Promise<Result>,
  ): Promise<Result> {
    const opened = new Map<string, Tables>();
    const open = async ([folder, ...rest]: string[]): Promise<Result> => {
      if (folder === undefined) return work(opened);
      const state = State.forReading(folder);
      return state.read((tables) => (opened.set(folder, tables), open(rest))).finally(() => state.close());
    };
    return open([...new Set([...latest.values()].map(({ folder }) => folder))]);
  }

  #distrusting<Result>(folder: string | undefined, work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      if (folder === undefined || !codeOf(error)?.startsWith('SQLITE_CORRUPT')) throw error;
      this.#checkpoints.distrust(folder, error);
      // SQLite's own error would be taken for damage to the state that is being written.
      throw new SluiceError('state-damaged', `The checkpoint in ${folder} is damaged: ${messageOf(error)}.`);
    }
  }
}
