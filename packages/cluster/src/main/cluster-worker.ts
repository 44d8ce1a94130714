import { codeOf, messageOf, sleep, SluiceError, UsageError, withTimeout } from '@sluice/base';
import type { Log } from '@sluice/engine';
import {
  type App,
  type Cluster,
  type ClusterSettings,
  DefinitionEditor,
  KEY_FILE,
  SecretKey,
  type Settings,
  type SubscriptionService,
  type WriterThread,
} from '@sluice/service/cluster-support';
import { makePrivateFolder, restrictToOwner } from '@sluice/store';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { hostname } from 'node:os';
import { Brokers } from '../common/brokers.ts';
import { Checkpoints } from '../common/checkpoints.ts';
import { Journal } from '../common/journal.ts';
import type { CallWriter, JournalTopic, WriterEvent, WriterStart } from '../common/protocol.ts';
import { BuildChecker } from './build-checker.ts';
import { DefinitionPublisher } from './definition-publisher.ts';
import { DefinitionTopic } from './definition-topic.ts';
import { Membership } from './membership.ts';
import { OwnershipReconciler } from './ownership-reconciler.ts';
import { Relay } from './relay.ts';
import { clusterSubscriptionService } from './subscription-service.ts';

const PATIENCE_MS = 10_000;
/** If Kafka has not answered by then, a request goes ahead with the definitions that are known. */
const REFRESH_TIMEOUT_MS = 2000;
const REFRESH_INTERVAL_MS = 500;
const OWNERSHIP_CHECK_INTERVAL_MS = 3000;
/** Long enough for the last requests of a worker that has just rejoined to reach their targets. */
const INSPECTION_DELAY_MS = 2000;
/** After a checkpoint, a worker waits at least this many times as long as it took. */
const CHECKPOINT_PAUSE_FACTOR = 20;
const WEEK_MS = String(7 * 86_400_000);

const JOURNAL_CONFIG = { 'cleanup.policy': 'delete', 'retention.ms': WEEK_MS, 'retention.bytes': '-1' };
/** A worker that is less than a week behind misses no removal. */
const DEFINITIONS_CONFIG = {
  'cleanup.policy': 'compact',
  'min.compaction.lag.ms': WEEK_MS,
  'delete.retention.ms': WEEK_MS,
};

interface WorkerOptions {
  readonly settings: Settings;
  readonly cluster: ClusterSettings;
  readonly topic: JournalTopic;
  readonly brokers: Brokers;
  readonly secretKey: SecretKey;
  readonly writer: WriterThread;
  readonly log: Log;
  /** Aborted when the worker leaves. */
  readonly stopping: AbortController;
}

/**
 * The root object of the cluster's code on the main thread. It connects that thread's parts to each other and to the
 * writer, and runs the periodic tasks between `join` and `leave`. The service calls it through the `Cluster` interface.
 */
class ClusterWorker implements Cluster {
  readonly definitions: DefinitionTopic;
  readonly #options: WorkerOptions;
  readonly #membership: Membership;
  readonly #ownership: OwnershipReconciler;
  readonly #editor: DefinitionEditor;
  readonly #relay: Relay;
  readonly #buildChecker: BuildChecker;
  readonly #tasks: Promise<void>[] = [];
  readonly #callWriter: CallWriter = (command, ...parameters) =>
    this.#options.writer.call('callExtension', command, parameters);
  #closeStreams: (name: string) => void = () => undefined;
  #onJoined: () => void = () => undefined;
  #inspection: NodeJS.Timeout | undefined;

  constructor(options: WorkerOptions) {
    const { settings, cluster, topic, brokers, secretKey, writer, log } = options;
    const { partitions } = topic;
    const { signal } = options.stopping;
    const definitions = new DefinitionTopic(brokers, `${cluster.name}.definitions`, (names) => ownership.review(names));
    const onAssigned = () => this.#onAssigned();
    const membership = new Membership({ settings: cluster, journal: topic, secretKey, log, signal, onAssigned });
    const ownership: OwnershipReconciler = new OwnershipReconciler({
      definitions,
      membership,
      partitions,
      log,
      signal,
      callWriter: this.#callWriter,
      closeStreams: (name) => this.#closeStreams(name),
    });
    const journal = new Journal(brokers, topic.name);
    const publisher = new DefinitionPublisher({ settings, definitions, journal, partitions, secretKey });

    this.definitions = definitions;
    this.#options = options;
    this.#membership = membership;
    this.#ownership = ownership;
    this.#editor = new DefinitionEditor(publisher, { settings, secretKey, log });
    this.#relay = new Relay({
      definitions,
      membership,
      ownership,
      partitions,
      secretKey,
      contact: settings.contact,
      log,
    });
    this.#buildChecker = new BuildChecker({
      definitions,
      membership,
      partitions,
      relay: this.#relay,
      callWriter: this.#callWriter,
    });
    writer.onRestart = () => ownership.markLost();
    writer.onExtensionEvent = (event) => this.#onWriterEvent(event as WriterEvent);
  }

  /** The file is applied before the server listens, because an EventSource that gets a 404 never reconnects. */
  async start(): Promise<void> {
    const { writer, topic } = this.#options;
    await writer.start((): WriterStart => ({ topic, generations: this.definitions.generations }));
    await this.#editor.applyFile();
  }

  install(app: App): void {
    this.#relay.install(app);
    this.#buildChecker.install(app);
  }

  async join(port: number, closeStreams: (name: string) => void): Promise<void> {
    const { settings, cluster, stopping } = this.#options;
    const { host } = settings.listen;
    const ownHost = ['0.0.0.0', '::'].includes(host) ? hostname() : host.includes(':') ? `[${host}]` : host;
    this.#closeStreams = closeStreams;
    const joined = new Promise<void>((resolve) => (this.#onJoined = resolve));
    this.#tasks.push(this.#membership.run(cluster.url ?? `http://${ownHost}:${port}`));
    await withTimeout(joined, PATIENCE_MS + 3 * cluster.sessionTimeout, {
      signal: stopping.signal,
      onTimeout() {
        throw new SluiceError(
          'kafka-unavailable',
          `Cannot join the consumer group "${cluster.name}". The log says why.`,
        );
      },
    });

    const checkpoints = new Checkpoints(cluster.checkpoints, () => undefined);
    this.#repeat(REFRESH_INTERVAL_MS, () => this.definitions.refresh());
    this.#repeat(REFRESH_INTERVAL_MS, () => Promise.resolve(this.#ownership.wake()));
    this.#repeat(OWNERSHIP_CHECK_INTERVAL_MS, () => this.#callWriter('checkOwnership'));
    this.#repeat(cluster.checkpointInterval, () => this.#checkpoint(checkpoints));
  }

  async leave(): Promise<void> {
    clearTimeout(this.#inspection);
    this.#options.stopping.abort();
    await Promise.all(this.#tasks);
  }

  refresh(): Promise<void> {
    return withTimeout(this.definitions.refresh(), REFRESH_TIMEOUT_MS).catch(() => undefined);
  }

  holderOf(digest: string): string | undefined {
    return this.definitions.holderOf(digest);
  }

  peerTokenOf(request: FastifyRequest) {
    return this.#relay.peerTokenOf(request);
  }

  readonly sendProblem = (error: unknown, request: FastifyRequest, reply: FastifyReply): void =>
    this.#relay.sendProblem(error, request, reply);

  subscriptionService(local: SubscriptionService): SubscriptionService {
    return clusterSubscriptionService({
      local,
      editor: this.#editor,
      buildChecker: this.#buildChecker,
      definitions: this.definitions,
      relay: this.#relay,
      callWriter: this.#callWriter,
      log: this.#options.log,
    });
  }

  #onAssigned(): void {
    const { log, topic } = this.#options;
    log('info', { partitions: this.#membership.partitions.size, of: topic.partitions }, 'The cluster is balanced.');
    this.#ownership.review();
    // A frozen worker rejoins the group when it wakes, which is also when its delayed requests reach the targets.
    clearTimeout(this.#inspection);
    const inspect = () => void this.#callWriter('inspectTargets').catch(() => undefined);
    this.#inspection = setTimeout(inspect, INSPECTION_DELAY_MS);
    this.#onJoined();
  }

  #onWriterEvent({ kind, names }: WriterEvent): void {
    if (kind === 'lost') return this.#ownership.markLost(names);
    const purged = names.filter((name) => this.definitions.get(name)?.leaving);
    // If their definitions cannot be removed, they are taken over and purged again, which leads back here.
    this.definitions.write(new Map(purged.map((name) => [name, null]))).catch(() => this.#ownership.markLost(purged));
  }

  async #checkpoint(checkpoints: Checkpoints): Promise<void> {
    const { cluster, stopping } = this.#options;
    const startedAt = performance.now();
    await this.#callWriter('checkpoint');
    const pauseMs = CHECKPOINT_PAUSE_FACTOR * (performance.now() - startedAt);
    await checkpoints.deleteObsolete(async () => {
      await this.definitions.refresh();
      return new Set(this.definitions.all().map(({ identity }) => identity.id));
    });
    await sleep(Math.max(0, pauseMs - cluster.checkpointInterval), stopping.signal);
  }

  /** Runs `work` until the worker leaves. The same failure several times in a row is logged once. */
  #repeat(intervalMs: number, work: () => Promise<void>): void {
    const { stopping, log } = this.#options;
    const loop = async () => {
      let lastFailure: string | undefined;
      while (true) {
        await sleep(intervalMs, stopping.signal);
        try {
          await work();
          lastFailure = undefined;
        } catch (error) {
          if (stopping.signal.aborted || codeOf(error) === 'service-stopping') return;
          if (messageOf(error) !== lastFailure) log('error', {}, messageOf(error));
          lastFailure = messageOf(error);
        }
      }
    };
    this.#tasks.push(loop().catch(() => undefined));
  }
}

function secretKeyIn(folder: string): SecretKey {
  try {
    makePrivateFolder(folder);
    restrictToOwner(folder);
    return new SecretKey(folder);
  } catch (error) {
    throw new SluiceError('checkpoints-unusable', `Cannot keep checkpoints in ${folder}: ${messageOf(error)}`);
  }
}

/** Creates the cluster's topics if they do not exist, reads the definitions, and checks that this worker has the cluster's key. */
export async function connect(settings: Settings, writer: WriterThread, log: Log): Promise<Cluster> {
  const cluster = settings.cluster as ClusterSettings;
  const secretKey = secretKeyIn(cluster.checkpoints);
  const stopping = new AbortController();
  const brokers = new Brokers(cluster, PATIENCE_MS, stopping.signal);
  try {
    const name = `${cluster.name}.journal`;
    const topic = { name, ...(await brokers.ensureTopic(name, cluster.partitions, JOURNAL_CONFIG)) };
    await brokers.ensureTopic(`${cluster.name}.definitions`, 1, DEFINITIONS_CONFIG);
    const worker = new ClusterWorker({ settings, cluster, topic, brokers, secretKey, writer, log, stopping });
    if (await worker.definitions.isClusterKey(secretKey.digest('cluster'))) return worker;
    throw new UsageError(
      'key-differs',
      `${KEY_FILE} in ${cluster.checkpoints} is not the key of the cluster "${cluster.name}". All workers must share one folder.`,
    );
  } catch (error) {
    stopping.abort();
    throw error;
  }
}
