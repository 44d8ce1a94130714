import { Consumer, type GroupPartitionsAssigner } from '@platformatic/kafka';
import { sleep } from '@sluice/base';
import { setMaxListeners } from 'node:events';
import type { ClusterSettings } from '../configuration/cluster.ts';
import type { Seal } from '../secrets.ts';
import type { Log } from '../writer/context.ts';
import { assign, type Claim } from './assignment.ts';
import { type Brokers, causeOf, clientOptionsOf, inTime } from './brokers.ts';

const TICK_MS = 250;
const LEAVING_MS = 2000;
/** Brokers that have never had a group take a moment to set up its coordinator. */
const QUIET_START_MS = 5000;
const HEARTBEATS_PER_SESSION = 10;
/** A member that has heard nothing for so many sessions starts again with a new client. */
const SILENT_SESSIONS = 3;

export interface Peer {
  readonly url: string;
  /** Aborts when it is no longer in the group. */
  readonly signal: AbortSignal;
}

interface Introduction extends Claim {
  readonly url: string;
}

export interface MembershipOptions {
  readonly settings: ClusterSettings;
  readonly journal: { readonly name: string; readonly partitions: number };
  readonly brokers: Brokers;
  readonly seal: Seal;
  readonly log: Log;
  readonly signal: AbortSignal;
  /** The group has been balanced anew. */
  onAssigned(): void;
}

/** This worker's place in the consumer group, and who has the other partitions. */
export class Membership {
  partitions: ReadonlySet<number> = new Set();
  readonly #options: MembershipOptions;
  readonly #peers = new Map<string, Peer & { end: AbortController }>();
  #owners = new Map<number, Peer>();
  #generation = 0;
  #isSurveyed = false;
  #hasWarned = false;
  /** When it sent the last heartbeat that the group accepted. */
  #confirmedAt = -Infinity;

  constructor(options: MembershipOptions) {
    this.#options = options;
  }

  /** False once the group may have given its partitions away. Nothing's exactness rests on this. */
  get isCurrent(): boolean {
    return performance.now() - this.#confirmedAt < this.#options.settings.sessionTimeout;
  }

  get peers(): Peer[] {
    return [...this.#peers.values()];
  }

  /** Unless that is this worker, or nobody. */
  ownerOf(partition: number): Peer | undefined {
    return this.#owners.get(partition);
  }

  /** Stays in the group until the signal aborts, and then leaves it. */
  async run(url: string): Promise<void> {
    const { settings, signal, log } = this.#options;
    const quietUntil = performance.now() + QUIET_START_MS;
    for (let memberId: string | null = null; !signal.aborted;) {
      const consumer = new Consumer({ ...clientOptionsOf(settings), groupId: settings.name, retries: 0 });
      consumer.memberId = memberId;
      await this.#belong(consumer, url).catch((error: unknown) => {
        if (signal.aborted) return;
        if (!this.#hasWarned && performance.now() > quietUntil) {
          log('warn', {}, `Out of touch with the cluster's group: ${causeOf(error)}`);
          this.#hasWarned = true;
        }
        // The next client goes on as the same member, so that the restart of a broker moves nothing.
        [memberId, consumer.memberId] = [consumer.memberId, null];
      });
      await inTime(consumer.close(), LEAVING_MS).catch(() => undefined);
      await sleep(TICK_MS, signal).catch(() => undefined);
    }
  }

  async #belong(consumer: Consumer, url: string): Promise<never> {
    const { settings, journal, seal, signal } = this.#options;
    const { sessionTimeout } = settings;
    const introduce = () => {
      const introduction: Introduction = { url, partitions: [...this.partitions], generation: this.#generation };
      return seal.close(JSON.stringify(introduction));
    };
    // The client reads this again at each rebalance.
    const protocol = Object.defineProperty({ name: 'sluice', version: 0 }, 'metadata', { get: introduce });
    let [silentMs, sentAt] = [0, 0];
    let failure: unknown;
    consumer.on('error', (error: unknown) => (failure = error));
    // The client sends no more heartbeats after one has failed.
    consumer.on('consumer:heartbeat:error', ({ error }: { error: unknown }) => (failure = error));
    consumer.on('consumer:heartbeat:start', () => (sentAt = performance.now()));
    consumer.on('consumer:heartbeat:end', () => ([silentMs, this.#confirmedAt] = [0, sentAt]));
    // The group still counts it in, and gives nothing away until it has joined again or been silent for a session.
    consumer.on('consumer:group:rebalance', () => (this.#confirmedAt = Math.max(sentAt, this.#confirmedAt)));
    consumer.on('consumer:group:join', () => {
      this.partitions = new Set(consumer.assignments?.flatMap(({ partitions }) => partitions));
      [this.#generation, this.#isSurveyed, this.#hasWarned] = [consumer.generationId, false, false];
      [silentMs, this.#confirmedAt] = [0, performance.now()];
      this.#options.onAssigned();
    });
    consumer.topics.track(journal.name);
    consumer
      .joinGroup({
        sessionTimeout,
        rebalanceTimeout: sessionTimeout,
        heartbeatInterval: Math.ceil(sessionTimeout / HEARTBEATS_PER_SESSION),
        protocols: [protocol],
        partitionAssigner: this.#assigner,
      })
      .catch((error: unknown) => (failure = error));

    // Counting ticks leaves out the time in which this process was frozen.
    for (; silentMs < SILENT_SESSIONS * sessionTimeout && !failure; silentMs += TICK_MS) {
      await sleep(TICK_MS, signal);
      if (!this.#isSurveyed && consumer.assignments) await this.#survey(url).catch(() => (this.#isSurveyed = false));
    }
    throw failure ?? new Error('Its coordinator does not answer.');
  }

  readonly #assigner: GroupPartitionsAssigner = (_, members) => {
    const { name: topic, partitions: count } = this.#options.journal;
    const claims = [...members].flatMap(([id, { metadata }]) => {
      const claim = this.#introductionIn(metadata);
      return claim ? [[id, claim] as const] : [];
    });
    const shares = assign(new Map(claims), count);
    return [...members.keys()].map((memberId) => ({
      memberId,
      assignments: new Map([[topic, { topic, partitions: shares.get(memberId) ?? [] }]]),
    }));
  };

  /** Nothing, for a member that lacks the cluster's key. It is given no work, and is sent no requests. */
  #introductionIn(metadata: Buffer | string | undefined): Introduction | undefined {
    try {
      return JSON.parse(this.#options.seal.open(String(metadata))) as Introduction;
    } catch {
      return undefined;
    }
  }

  async #survey(ownUrl: string): Promise<void> {
    const { brokers, settings, log } = this.#options;
    this.#isSurveyed = true;
    const group = await brokers.group(settings.name);
    if (group?.state !== 'STABLE') throw new Error('The group is being balanced');
    this.#owners = new Map();
    const gone = new Map(this.#peers);
    let namesakes = 0;
    for (const { metadata, assignments } of group.members.values()) {
      const url = this.#introductionIn(metadata?.metadata)?.url;
      if (url === ownUrl && ++namesakes === 2)
        log('error', {}, `Two workers go by ${url}, and cannot pass requests on. Give each its own "cluster.url".`);
      if (url === undefined || url === ownUrl) continue;
      const end = new AbortController();
      setMaxListeners(0, end.signal);
      const peer = this.#peers.get(url) ?? { url, end, signal: end.signal };
      this.#peers.set(url, peer);
      gone.delete(url);
      for (const { partitions } of assignments?.values() ?? [])
        for (const partition of partitions) this.#owners.set(partition, peer);
    }
    for (const { url, end } of gone.values()) {
      end.abort();
      this.#peers.delete(url);
    }
  }
}
