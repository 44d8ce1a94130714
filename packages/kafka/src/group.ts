import {
  type Connection,
  describeGroupsV5,
  findCoordinatorV4,
  heartbeatV4,
  joinGroupV9,
  leaveGroupV5,
  syncGroupV5,
} from '@platformatic/kafka';
import { abortScope, withTimeout } from '@sluice/base';
import { type Broker, nameOf } from './address.ts';
import { KafkaClient, type KafkaClientOptions } from './client.ts';
import type { Request } from './connection.ts';
import { decodeAssignment, decodeUserData, encodeAssignment, encodeSubscription } from './consumer-protocol.ts';
import { hasKafkaError } from './errors.ts';
import { LEAVE_MS } from './timing.ts';

export interface GroupOptions {
  readonly name: string;
  /** The topic whose partitions the members share. None of them needs a leader. */
  readonly topic: string;
  /** The name of the assignment strategy, which all members must agree on. */
  readonly strategy: string;
  /** Also the time that members have to rejoin in a rebalance. */
  readonly sessionTimeoutMs: number;
  /** What this member tells the others, each time that it joins. */
  userData(): string;
  /** Called in the member that leads a rebalance. From each member's id and user data to its partitions. */
  assign(members: ReadonlyMap<string, string>): ReadonlyMap<string, readonly number[]>;
}

export interface Assignment {
  readonly generation: number;
  readonly partitions: readonly number[];
}

export interface DescribedMember {
  readonly userData: string;
  readonly partitions: readonly number[];
}

type ConnectionOptions = Pick<KafkaClientOptions, 'address' | 'credentials' | 'location' | 'signal'>;

const GROUP_KEY = 0;
const PROTOCOL_TYPE = 'consumer';
const NO_MEMBER_ID = '';

/**
 * One member of a consumer group, in Kafka's classic group protocol. It owns a client, and its member id, which it
 * keeps through failures so that a change of coordinator moves no partitions. It has no timers and retries nothing:
 * the caller joins, sends heartbeats and repeats what fails, one call at a time.
 */
export class GroupMember {
  readonly #connectionOptions: ConnectionOptions;
  readonly #options: GroupOptions;
  readonly #client: KafkaClient;
  #coordinator: Broker | undefined;
  #memberId = NO_MEMBER_ID;
  #generation = -1;

  constructor(connectionOptions: ConnectionOptions, options: GroupOptions) {
    this.#connectionOptions = connectionOptions;
    this.#options = options;
    this.#client = new KafkaClient({ ...connectionOptions, patienceMs: 0 });
  }

  /** Takes part in a rebalance, and in any that follows at once, until this member has its partitions. */
  async join(): Promise<Assignment> {
    for (;;) {
      try {
        return await this.#send((connection) => this.#joinAndSync(connection), this.#options.sessionTimeoutMs);
      } catch (error) {
        if (!hasKafkaError(error, 'MEMBER_ID_REQUIRED') && !this.#checkMembership(error)) throw error;
      }
    }
  }

  /** Unless the answer is `stable`, call `join`. While the group is `rebalancing`, this member keeps its partitions. */
  async heartbeat(): Promise<'stable' | 'rebalancing' | 'expelled'> {
    const { name } = this.#options;
    try {
      await this.#send((connection) => heartbeatV4.api.async(connection, name, this.#generation, this.#memberId, null));
      return 'stable';
    } catch (error) {
      const status = this.#checkMembership(error);
      if (status) return status;
      throw error;
    }
  }

  /** All members, this one included, or undefined during a rebalance. */
  async members(): Promise<DescribedMember[] | undefined> {
    const { name } = this.#options;
    const { groups } = await this.#send((connection) => describeGroupsV5.api.async(connection, [name], false));
    if (groups[0]?.groupState !== 'Stable') return undefined;
    return groups[0].members.map(({ memberMetadata, memberAssignment }) => ({
      userData: decodeUserData(memberMetadata),
      partitions: decodeAssignment(memberAssignment),
    }));
  }

  /** Call it after the signal has aborted. It never fails: the group drops a silent member when its session ends. */
  async leave(): Promise<void> {
    if (this.#memberId === NO_MEMBER_ID) return;
    const { signal, end } = abortScope(undefined);
    const request = (connection: Connection) =>
      leaveGroupV5.api.async(connection, this.#options.name, [{ memberId: this.#memberId }]);
    const tellCoordinator = async () =>
      this.#send(request, 0, new KafkaClient({ ...this.#connectionOptions, patienceMs: 0, signal }));
    await withTimeout(tellCoordinator(), LEAVE_MS).catch(() => undefined);
    end();
  }

  async #joinAndSync(connection: Connection): Promise<Assignment> {
    const { name, topic, strategy, sessionTimeoutMs } = this.#options;
    const protocols = [{ name: strategy, metadata: encodeSubscription(topic, this.#options.userData()) }];
    const joined = await joinGroupV9.api
      .async(connection, name, sessionTimeoutMs, sessionTimeoutMs, this.#memberId, null, PROTOCOL_TYPE, protocols, '')
      .catch((error: unknown) => {
        // The coordinator refuses a first request, and says with which id to repeat it.
        if (hasKafkaError(error, 'MEMBER_ID_REQUIRED'))
          this.#memberId = (error as { response: joinGroupV9.JoinGroupResponse }).response.memberId ?? NO_MEMBER_ID;
        throw error;
      });
    this.#memberId = joined.memberId ?? NO_MEMBER_ID;
    this.#generation = joined.generationId;
    const assignments = joined.leader === this.#memberId ? this.#assign(joined.members) : [];
    const member = [name, this.#generation, this.#memberId, null] as const;
    const { assignment } = await syncGroupV5.api.async(connection, ...member, PROTOCOL_TYPE, strategy, assignments);
    return { generation: this.#generation, partitions: decodeAssignment(assignment) };
  }

  #assign(members: readonly joinGroupV9.JoinGroupResponseMember[]): syncGroupV5.SyncGroupRequestAssignment[] {
    const userData = new Map(members.map(({ memberId, metadata }) => [memberId, decodeUserData(metadata)]));
    const partitions = this.#options.assign(userData);
    return members.map(({ memberId }) => ({
      memberId,
      assignment: encodeAssignment(this.#options.topic, partitions.get(memberId) ?? []),
    }));
  }

  /** Why this member must join again, if the error says so. Forgets an id that the coordinator no longer knows. */
  #checkMembership(error: unknown): 'rebalancing' | 'expelled' | undefined {
    if (hasKafkaError(error, 'REBALANCE_IN_PROGRESS')) return 'rebalancing';
    if (hasKafkaError(error, 'ILLEGAL_GENERATION')) return 'expelled';
    if (!hasKafkaError(error, 'UNKNOWN_MEMBER_ID')) return undefined;
    this.#memberId = NO_MEMBER_ID;
    return 'expelled';
  }

  async #send<Answer>(request: Request<Answer>, waitMs = 0, client = this.#client): Promise<Answer> {
    const findCoordinator = async (connection: Connection): Promise<Broker> => {
      // The metadata teaches the client the other brokers, to turn to when this one stops answering.
      await client.metadata(connection, []);
      const { coordinators } = await findCoordinatorV4.api.async(connection, GROUP_KEY, [this.#options.name]);
      return coordinators[0] as Broker;
    };
    const broker = this.#coordinator ?? (await client.sendToAny(findCoordinator));
    const isStillInCharge = async (other: Connection) => nameOf(await findCoordinator(other)) === nameOf(broker);
    // After a failure, the coordinator is looked up again.
    this.#coordinator = undefined;
    const answer = await client.sendTo({ broker, request, waitMs, isStillInCharge });
    this.#coordinator = broker;
    return answer;
  }
}
