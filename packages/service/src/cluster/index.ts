// The service as one of several workers. Nothing here is loaded on one machine.
import { codeOf, messageOf, sleep, SluiceError, UsageError, withTimeout } from '@sluice/base';
import { makePrivateFolder, restrictToOwner } from '@sluice/store';
import { hostname } from 'node:os';
import type { SubscriptionService } from '../api/subscription-service.ts';
import type { ClusterSettings } from '../configuration/cluster.ts';
import type { Settings } from '../configuration/settings.ts';
import { KEY_FILE, SecretKey } from '../common/secrets.ts';
import type { Log } from '../writer/context.ts';
import type { WriterThread } from '../writer/thread.ts';
import { Author } from './author.ts';
import { Brokers } from './brokers.ts';
import { Checkpoints } from './checkpoints.ts';
import { Definitions } from './definitions.ts';
import { clusterDesk } from './desk.ts';
import { Journal } from './journal.ts';
import { Membership } from './membership.ts';
import { Ownership } from './ownership.ts';
import { Relay } from './relay.ts';
import type { JournalTopic } from './share.ts';

const PATIENCE_MS = 10_000;
/** While Kafka does not answer, a request goes by the definitions that are known. */
const REFRESH_PATIENCE_MS = 2000;
const REFRESH_MS = 500;
const TENURE_REVIEW_MS = 3000;
/** By then, the last requests of a worker that has just been heard of again have landed. */
const INSPECTION_DELAY_MS = 2000;
/** A worker rests at least so many times as long as its last checkpoint took. */
const REST_AFTER_CHECKPOINT = 20;
const WEEK_MS = String(7 * 86_400_000);

const JOURNAL = { 'cleanup.policy': 'delete', 'retention.ms': WEEK_MS, 'retention.bytes': '-1' };
/** A worker that is less than a week behind misses no removal. */
const DEFINITIONS = { 'cleanup.policy': 'compact', 'min.compaction.lag.ms': WEEK_MS, 'delete.retention.ms': WEEK_MS };

interface Parts {
  readonly settings: Settings;
  readonly own: ClusterSettings;
  readonly topic: JournalTopic;
  readonly brokers: Brokers;
  readonly secretKey: SecretKey;
  readonly writer: WriterThread;
  readonly log: Log;
  readonly end: AbortController;
}

export class Cluster {
  readonly topic: JournalTopic;
  readonly definitions: Definitions;
  readonly relay: Relay;
  readonly #parts: Parts;
  readonly #membership: Membership;
  readonly #ownership: Ownership;
  readonly #author: Author;
  readonly #running: Promise<void>[] = [];
  #closeStreams: (name: string) => void = () => undefined;
  #inspection: NodeJS.Timeout | undefined;

  constructor(parts: Parts) {
    const { settings, own, topic, brokers, secretKey, writer, log, end } = (this.#parts = parts);
    const [{ partitions }, { signal }] = [(this.topic = topic), end];
    const onChange = (name: string) => this.#ownership.review([name]);
    const definitions = (this.definitions = new Definitions(brokers, `${own.name}.definitions`, onChange));
    const onAssigned = () => this.#onAssigned();
    const membership = new Membership({ settings: own, journal: topic, secretKey, log, signal, onAssigned });
    const closeStreams = (name: string) => this.#closeStreams(name);
    const ownership = new Ownership({ definitions, membership, partitions, writer, log, signal, closeStreams });
    [this.#membership, this.#ownership] = [membership, ownership];
    const journal = new Journal(brokers, topic.name);
    this.#author = new Author({ settings, definitions, journal, partitions, secretKey, writer, log });
    this.relay = new Relay({
      definitions,
      membership,
      ownership,
      partitions,
      secretKey,
      contact: settings.contact,
      log,
    });

    writer.onRestart = () => ownership.forget();
    writer.onGone = (names, cause) => {
      if (cause === 'lost') return ownership.forget(names);
      const gone = names.filter((name) => definitions.get(name)?.leaving);
      // Taking one over again ends in the same way.
      definitions.write(new Map(gone.map((name) => [name, null]))).catch(() => ownership.forget(gone));
    };
  }

  /** Call it before listening: an EventSource that is told "unknown" does not come back. */
  applyFile(): Promise<void> {
    return this.#author.applyFile();
  }

  /** Call it once the other workers can reach this one. Resolves when it has been given its partitions. */
  async join(port: number, closeStreams: (name: string) => void): Promise<void> {
    const { settings, own, writer, end } = this.#parts;
    const { host } = settings.listen;
    const reached = ['0.0.0.0', '::'].includes(host) ? hostname() : host.includes(':') ? `[${host}]` : host;
    this.#closeStreams = closeStreams;
    this.#running.push(this.#membership.run(own.url ?? `http://${reached}:${port}`));
    const deadline = performance.now() + PATIENCE_MS + 3 * own.sessionTimeout;
    for (; !this.#membership.isCurrent; await sleep(50, end.signal)) {
      if (performance.now() < deadline) continue;
      throw new SluiceError('kafka-unavailable', `Cannot join the consumer group "${own.name}". The log says why.`);
    }

    const checkpoints = new Checkpoints(own.checkpoints, () => undefined);
    const living = () =>
      this.definitions.refresh().then(() => new Set(this.definitions.all().map((one) => one.birth.id)));
    this.#repeat(REFRESH_MS, () => this.definitions.refresh());
    this.#repeat(REFRESH_MS, () => Promise.resolve(this.#ownership.wake()));
    this.#repeat(TENURE_REVIEW_MS, () => writer.call('reviewTenures'));
    this.#repeat(own.checkpointInterval, async () => {
      const started = performance.now();
      await writer.call('checkpoint');
      const restMs = REST_AFTER_CHECKPOINT * (performance.now() - started);
      await checkpoints.collect(living);
      await sleep(Math.max(0, restMs - own.checkpointInterval), end.signal);
    });
  }

  /** So that a request sees what any worker has been told before it. */
  refresh(): Promise<void> {
    return withTimeout(this.definitions.refresh(), REFRESH_PATIENCE_MS).catch(() => undefined);
  }

  deskOver(local: SubscriptionService): SubscriptionService {
    return clusterDesk(local, this.#author, this.definitions, this.relay);
  }

  async leave(): Promise<void> {
    clearTimeout(this.#inspection);
    this.#parts.end.abort();
    await Promise.all(this.#running);
  }

  #onAssigned(): void {
    const { log, writer, topic } = this.#parts;
    log('info', { partitions: this.#membership.partitions.size, of: topic.partitions }, 'The cluster is balanced.');
    this.#ownership.review();
    // A worker that wakes joins the group again, and that is when its held-up requests show in a target's marks.
    clearTimeout(this.#inspection);
    this.#inspection = setTimeout(() => void writer.call('inspectTargets').catch(() => undefined), INSPECTION_DELAY_MS);
  }

  /** Logs a failure once, however often it comes in a row. */
  #repeat(intervalMs: number, work: () => Promise<void>): void {
    const { end, log } = this.#parts;
    const loop = async () => {
      for (let told: string | undefined; ;) {
        await sleep(intervalMs, end.signal);
        try {
          await work();
          told = undefined;
        } catch (error) {
          if (end.signal.aborted || codeOf(error) === 'service-stopping') return;
          if (told !== messageOf(error)) log('error', {}, (told = messageOf(error)));
        }
      }
    };
    this.#running.push(loop().catch(() => undefined));
  }
}

function sealIn(folder: string): SecretKey {
  try {
    makePrivateFolder(folder);
    restrictToOwner(folder);
    return new SecretKey(folder);
  } catch (error) {
    throw new SluiceError('checkpoints-unusable', `Cannot keep checkpoints in ${folder}: ${messageOf(error)}`);
  }
}

/** Creates the cluster's topics if they are not there, and reads the definitions. */
export async function connect(settings: Settings, writer: WriterThread, log: Log): Promise<Cluster> {
  const own = settings.cluster as ClusterSettings;
  const secretKey = sealIn(own.checkpoints);
  const end = new AbortController();
  const brokers = new Brokers(own, PATIENCE_MS, end.signal);
  try {
    const name = `${own.name}.journal`;
    const topic = { name, ...(await brokers.ensureTopic(name, own.partitions, JOURNAL)) };
    await brokers.ensureTopic(`${own.name}.definitions`, 1, DEFINITIONS);
    const cluster = new Cluster({ settings, own, topic, brokers, secretKey, writer, log, end });
    if (await cluster.definitions.agreesOn(secretKey.digest('cluster'))) return cluster;
    throw new UsageError(
      'key-differs',
      `${KEY_FILE} in ${own.checkpoints} is not the key of the cluster "${own.name}". All workers must share one folder.`,
    );
  } catch (error) {
    end.abort();
    throw error;
  }
}
