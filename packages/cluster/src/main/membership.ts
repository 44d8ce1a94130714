import { type AbortScope, abortScope, messageOf, sleep } from '@sluice/base';
import { type DescribedMember, GroupMember } from '@sluice/kafka';
import type { Log } from '@sluice/engine';
import type { ClusterSettings, SecretKey } from '@sluice/service/cluster-support';
import { assign, type Claim } from './assignment.ts';
import { brokerAccessOf } from '../common/brokers.ts';

const RETRY_MS = 250;
/** Brokers that have never had a group take a moment to set up its coordinator. */
const QUIET_START_MS = 5000;
const HEARTBEATS_PER_SESSION = 10;

/** Another worker of the cluster. */
export interface Peer {
  readonly url: string;
  /** Aborts when the peer is no longer in the group. */
  readonly signal: AbortSignal;
}

/** What a worker tells the group when it joins, encrypted with the cluster's key. */
interface MemberInfo extends Claim {
  readonly url: string;
}

export interface MembershipOptions {
  readonly settings: ClusterSettings;
  readonly journal: { readonly name: string; readonly partitions: number };
  readonly secretKey: SecretKey;
  readonly log: Log;
  readonly signal: AbortSignal;
  /** Called after each rebalance, when `partitions` is up to date. */
  onAssigned(): void;
}

/**
 * Keeps this worker in the cluster's consumer group, on the main thread. It knows which journal partitions this worker
 * has and which peers have the others. That knowledge may be out of date: it only spreads the work and routes requests,
 * while the journal decides who really owns a subscription.
 */
export class Membership {
  /** This worker's partitions, as of the last rebalance. */
  partitions: ReadonlySet<number> = new Set();
  readonly #options: MembershipOptions;
  /** By URL. */
  readonly #peers = new Map<string, Peer & AbortScope>();
  /** By partition. */
  #owners = new Map<number, Peer>();
  #generation = 0;
  #mustJoin = true;
  #arePeersKnown = false;
  /** When this worker sent the last request that showed it to be a member. */
  #confirmedAt = -Infinity;

  constructor(options: MembershipOptions) {
    this.#options = options;
  }

  /** False once the group may have given this worker's partitions away. */
  get isCurrent(): boolean {
    return performance.now() - this.#confirmedAt < this.#options.settings.sessionTimeout;
  }

  get peers(): Peer[] {
    return [...this.#peers.values()];
  }

  /** Undefined if the partition is this worker's, or nobody's. */
  ownerOf(partition: number): Peer | undefined {
    return this.#owners.get(partition);
  }

  /** Stays in the group until the signal aborts, and then leaves it. `url` is where the peers reach this worker. */
  async run(url: string): Promise<void> {
    const { settings, signal, log } = this.#options;
    const member = this.#newMember(url);
    const quietUntil = performance.now() + QUIET_START_MS;
    let hasWarned = false;
    while (!signal.aborted) {
      let delayMs = settings.sessionTimeout / HEARTBEATS_PER_SESSION;
      try {
        await this.#renew(member, url);
        hasWarned = false;
      } catch (error) {
        delayMs = RETRY_MS;
        if (!hasWarned && !signal.aborted && performance.now() > quietUntil) {
          log('warn', {}, `Out of touch with the cluster's group. ${messageOf(error)}`);
          hasWarned = true;
        }
      }
      await sleep(delayMs, signal).catch(() => undefined);
    }
    await member.leave();
  }

  #newMember(url: string): GroupMember {
    const { settings, journal, secretKey, signal } = this.#options;
    return new GroupMember(
      { ...brokerAccessOf(settings), signal },
      {
        name: settings.name,
        topic: journal.name,
        strategy: 'sluice',
        sessionTimeoutMs: settings.sessionTimeout,
        userData: () => {
          const info: MemberInfo = { url, partitions: [...this.partitions], generation: this.#generation };
          return secretKey.encrypt(JSON.stringify(info));
        },
        assign: (members) => {
          const claims = new Map<string, Claim>();
          for (const [id, userData] of members) {
            const info = this.#decrypt(userData);
            if (info) claims.set(id, info);
          }
          return assign(claims, journal.partitions);
        },
      },
    );
  }

  /** Sends a heartbeat, joins the group again if it asks for that, and then looks up the peers. */
  async #renew(member: GroupMember, url: string): Promise<void> {
    if (!this.#mustJoin) {
      const sentAt = performance.now();
      const status = await member.heartbeat();
      if (status !== 'expelled') this.#confirmedAt = sentAt;
      this.#mustJoin = status !== 'stable';
    }
    if (this.#mustJoin) {
      const { generation, partitions } = await member.join();
      this.partitions = new Set(partitions);
      this.#generation = generation;
      this.#confirmedAt = performance.now();
      this.#mustJoin = false;
      this.#arePeersKnown = false;
      this.#options.onAssigned();
    }
    if (this.#arePeersKnown) return;
    const members = await member.members();
    if (members) this.#updatePeers(members, url);
    this.#arePeersKnown = members !== undefined;
  }

  /** Undefined for a member that lacks the cluster's key. Such a member gets no partitions and no requests. */
  #decrypt(userData: string): MemberInfo | undefined {
    try {
      return JSON.parse(this.#options.secretKey.decrypt(userData)) as MemberInfo;
    } catch {
      return undefined;
    }
  }

  #updatePeers(members: readonly DescribedMember[], ownUrl: string): void {
    const departed = new Map(this.#peers);
    let membersWithOwnUrl = 0;
    this.#owners = new Map();
    for (const { userData, partitions } of members) {
      const url = this.#decrypt(userData)?.url;
      if (url === ownUrl) membersWithOwnUrl++;
      if (url === undefined || url === ownUrl) continue;
      const peer = this.#peers.get(url) ?? { url, ...abortScope(undefined) };
      this.#peers.set(url, peer);
      departed.delete(url);
      for (const partition of partitions) this.#owners.set(partition, peer);
    }
    for (const peer of departed.values()) {
      peer.end();
      this.#peers.delete(peer.url);
    }
    if (membersWithOwnUrl < 2) return;
    const advice = 'Give each its own "cluster.url".';
    this.#options.log('error', {}, `Two workers go by ${ownUrl}, and cannot pass requests on. ${advice}`);
  }
}
