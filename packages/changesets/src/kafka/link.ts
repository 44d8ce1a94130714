// The client's own producer and consumer wait for ever on a broker that hangs, and hide the offsets that the protocol
// of a topic rests on. So requests go over its bare connections.
import { type BaseOptions, type Broker, Connection, createTopicsV7, metadataV12 } from '@platformatic/kafka';
import { codeOf, messageOf, SluiceError } from '@sluice/base';
import { HttpError, withRetries } from '@sluice/http';

export interface LinkOptions {
  readonly client: BaseOptions;
  readonly topic: string;
  /** For messages. */
  readonly location: string;
  readonly createsTopic?: boolean;
  readonly patienceMs: number;
  readonly signal: AbortSignal;
  warn(message: string): void;
}

export interface Leader {
  readonly connection: Connection;
  /** A topic that is deleted and made again gets another. */
  readonly topicId: string;
}

const ANSWER_MS = 30_000;
/** A change of leader or a new topic takes a moment, which is not worth a warning. */
const QUIET_MS = 1500;
const WARNING_EVERY_MS = 30_000;
const LONGEST_ATTEMPTS_MS = 5000;
const BROKERS_DEFAULT = -1;
const TLS_FAULT = /CERT|^ERR_(SSL|TLS)_|SIGNATURE/;

/** A late subscription needs the whole past, so nothing expires until the operator says so. */
const NEW_TOPIC = [
  { name: 'retention.ms', value: '-1' },
  { name: 'retention.bytes', value: '-1' },
  { name: 'cleanup.policy', value: 'delete' },
  { name: 'compression.type', value: 'producer' },
];

type Cause = Error & { apiId?: string; canRetry?: boolean };

/** An error and all that are nested in it, the innermost last. */
function causesOf(error: unknown): Cause[] {
  if (!(error instanceof Error)) return [];
  const nested: unknown[] = error instanceof AggregateError ? error.errors : [error.cause];
  return [error, ...nested.flatMap(causesOf)];
}

/** Whether the broker answered with this error of Kafka's protocol. */
export const isRefusal = (error: unknown, name: string): boolean => causesOf(error).some(({ apiId }) => apiId === name);

/** Other feeds tell a passing fault in the same way, and their readers know it. */
export const passing = (code: string, message: string): HttpError => new HttpError(code, message, { transient: true });

function explained(error: unknown, { location, client }: LinkOptions): SluiceError {
  if (error instanceof SluiceError) return error;
  const causes = causesOf(error);
  const reason = messageOf(causes.at(-1) ?? error).replace(/\.?\s*$/, '.');
  if (causes.some((cause) => codeOf(cause) === 'PLT_KFK_AUTHENTICATION' || /SASL/.test(cause.apiId ?? ''))) {
    const advice = 'Check the credentials, and the sasl setting in the address.';
    return new SluiceError('kafka-login', `${location} refused the login: ${reason} ${advice}`);
  }
  if (causes.some((cause) => TLS_FAULT.test(codeOf(cause) ?? ''))) {
    const advice = 'Check tls-ca, tls-cert and tls-key in the address.';
    return new SluiceError('kafka-tls', `TLS with ${location} failed: ${reason} ${advice}`);
  }
  if (causes.some(({ canRetry }) => canRetry))
    return passing('kafka-unreachable', `${location} is not ready: ${reason}`);
  if (!causes.some((cause) => codeOf(cause) === 'PLT_KFK_NETWORK'))
    return new SluiceError('kafka-refused', `A request to ${location} failed: ${reason}`);
  const hint = `If that lasts, check the ${client.tls ? 'tls and sasl settings' : 'need for tls=true or sasl=…'} in the address.`;
  const isHangUp = /closed|ECONNRESET|disconnected/.test(reason);
  return passing('kafka-unreachable', `${location} cannot be reached: ${reason}${isHangUp ? ` ${hint}` : ''}`);
}

/** Closing in the polite way would wait for the broker. */
function drop(connection: Connection): void {
  connection.close(() => undefined);
  (connection.socket as Connection['socket'] | undefined)?.destroy();
}

/** A connection to whichever broker leads a topic's first partition. It is made anew after any failure. */
export class Link {
  readonly #options: LinkOptions;
  #leader: Leader | undefined;
  #lastTurn: Promise<unknown> = Promise.resolve();

  constructor(options: LinkOptions) {
    this.#options = options;
    options.signal.addEventListener('abort', () => this.#disconnect(), { once: true });
  }

  /** One request at a time. It is repeated while it fails in a way that may pass. */
  ask<Answer>(request: (leader: Leader) => Promise<Answer>): Promise<Answer> {
    const answer = this.#lastTurn.then(() => this.#patiently(request));
    this.#lastTurn = answer.catch(() => undefined);
    return answer;
  }

  async #patiently<Answer>(request: (leader: Leader) => Promise<Answer>): Promise<Answer> {
    const { patienceMs, signal, warn } = this.#options;
    const started = performance.now();
    let warnAt = started + QUIET_MS;
    const onRetry = ({ message }: HttpError): void => {
      if (performance.now() < warnAt) return;
      warnAt = performance.now() + WARNING_EVERY_MS;
      warn(`${message} Trying again.`);
    };
    // In short spells, so that the pauses stay short and a broker that is back is soon noticed.
    for (let left = patienceMs; ;) {
      try {
        const policy = { patienceMs: Math.min(left, LONGEST_ATTEMPTS_MS), firstDelayMs: 100, signal, onRetry };
        return await withRetries(() => this.#attempt(request), policy);
      } catch (error) {
        left = patienceMs - (performance.now() - started);
        if (left <= 0 || !(error instanceof HttpError) || error.retryAfterMs !== undefined) throw error;
      }
    }
  }

  async #attempt<Answer>(request: (leader: Leader) => Promise<Answer>): Promise<Answer> {
    try {
      if (!this.#leader?.connection.isConnected()) {
        this.#disconnect();
        this.#leader = await this.#findLeader();
      }
      return await this.#inTime(this.#leader.connection, request(this.#leader));
    } catch (error) {
      this.#disconnect();
      this.#options.signal.throwIfAborted();
      throw explained(error, this.#options);
    }
  }

  async #findLeader(): Promise<Leader> {
    const { client, topic, location, createsTopic } = this.#options;
    const first = await this.#connect(client.bootstrapBrokers as Broker[]);
    const { brokers, controllerId, topics } = await this.#inTime(first, metadataV12.api.async(first, [topic], false))
      .catch((error: unknown) => {
        if (!isRefusal(error, 'UNKNOWN_TOPIC_OR_PARTITION')) throw error;
        return { ...(error as { response: metadataV12.MetadataResponse }).response, topics: [] };
      })
      .finally(() => drop(first));
    const node = (id: number | undefined) => brokers.filter(({ nodeId }) => nodeId === id);
    const [found] = topics;
    if (found) {
      const leader = node(found.partitions.find(({ partitionIndex }) => partitionIndex === 0)?.leaderId);
      return { connection: await this.#connect(leader), topicId: found.topicId };
    }
    if (createsTopic) {
      await this.#create(node(controllerId));
      throw passing('kafka-unreachable', `${location} is being created.`);
    }
    // Its publisher may be about to start. That is worth a later call, but no waiting.
    const message = `There is no topic ${location}. Check its name, or fill it with "sluice publish".`;
    throw new HttpError('topic-not-found', message, { transient: true, retryAfterMs: Infinity });
  }

  async #create(controller: readonly Broker[]): Promise<void> {
    const connection = await this.#connect(controller);
    const topic = {
      name: this.#options.topic,
      numPartitions: 1,
      replicationFactor: BROKERS_DEFAULT,
      assignments: [],
      configs: NEW_TOPIC,
    };
    try {
      await this.#inTime(connection, createTopicsV7.api.async(connection, [topic], ANSWER_MS / 2, false));
    } catch (error) {
      if (!isRefusal(error, 'TOPIC_ALREADY_EXISTS')) throw error;
    } finally {
      drop(connection);
    }
  }

  /** To the first that answers. */
  async #connect(brokers: readonly Broker[]): Promise<Connection> {
    const { client, location } = this.#options;
    let failure: unknown = passing('kafka-unreachable', `${location} has no leader.`);
    for (const { host, port } of brokers) {
      const connection = new Connection(client.clientId, client).on('error', () => undefined);
      try {
        await this.#inTime(connection, Promise.resolve(connection.connect(host, port)));
        return connection;
      } catch (error) {
        drop(connection);
        failure = error;
      }
    }
    throw failure;
  }

  #inTime<Answer>(connection: Connection, answer: Promise<Answer>): Promise<Answer> {
    const { location, signal } = this.#options;
    let fail: (error: unknown) => void;
    const failure = new Promise<never>((_, reject) => (fail = reject));
    const abort = () => fail(signal.reason);
    const onError = (error: unknown) => fail(error);
    const silence = `${location} has not answered for ${ANSWER_MS / 1000} s.`;
    const timer = setTimeout(() => fail(passing('kafka-unreachable', silence)), ANSWER_MS);
    connection.on('error', onError);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    return Promise.race([failure, answer]).finally(() => {
      clearTimeout(timer);
      connection.off('error', onError);
      signal.removeEventListener('abort', abort);
    });
  }

  #disconnect(): void {
    if (this.#leader) drop(this.#leader.connection);
    this.#leader = undefined;
  }
}
