import { type Connection, metadataV12, NetworkError, ResponseError } from '@platformatic/kafka';
import { messageOf, retry, throttled, withTimeout } from '@sluice/base';
import { type Credentials, isTransient } from '@sluice/http';
import { type Broker, type ClientSettings, kafkaClientOptions, type KafkaAddress, nameOf } from './address.ts';
import { BrokerConnection, type Request } from './connection.ts';
import { toSluiceError } from './errors.ts';
import { FIRST_RETRY_MS, MAX_RETRY_MS, NEXT_BROKER_MS, QUIET_MS, RECHECK_MS, WARNING_EVERY_MS } from './timing.ts';

export interface KafkaClientOptions {
  readonly address: KafkaAddress;
  readonly credentials?: Credentials | undefined;
  /** Names the brokers or the topic in messages, so it must hold no secret. */
  readonly location: string;
  /** How long a failing operation is retried, from its first failure. */
  readonly patienceMs: number;
  /** Also retries what only an operator can put right, such as a refused login or a missing topic. */
  readonly retriesAllErrors?: boolean;
  /** Closes the connections, and fails every operation with the signal's reason. */
  readonly signal: AbortSignal;
  /** Is told why an operation is still being retried. */
  readonly warn?: ((message: string) => void) | undefined;
}

/** A request that only one broker can answer: a partition's leader, a group's coordinator or the controller. */
export interface DirectedRequest<Answer> {
  readonly broker: Broker;
  readonly request: Request<Answer>;
  /** How long the request lets the broker wait before it answers. */
  readonly waitMs?: number;
  /** Asks another broker whether `broker` still has that role. */
  readonly isStillInCharge: Request<boolean>;
}

export type Metadata = metadataV12.MetadataResponse;

/**
 * Reaches the brokers of one Kafka cluster, and moves on from any that does not answer. `KafkaTopic` and `GroupMember`
 * send their requests through it. It owns one connection for each broker in use, until its signal aborts.
 * Requests to one broker queue behind each other, so whatever makes a broker wait for long needs a client of its own.
 */
export class KafkaClient {
  readonly location: string;
  readonly #options: KafkaClientOptions;
  readonly #usesTls: boolean;
  readonly #connections = new Map<string, BrokerConnection>();
  /** The address's brokers and those that the metadata lists. The last to answer is first, and the last to fail is last. */
  #brokers: readonly Broker[] = [];

  /** Throws for wrong TLS or SASL settings. It connects only when a request is made. */
  constructor(options: KafkaClientOptions) {
    this.location = options.location;
    this.#options = options;
    this.#usesTls = this.#settings().tls !== undefined;
    this.#setBrokers(options.address.brokers);
    options.signal.addEventListener('abort', () => this.#closeAll(), { once: true });
  }

  /** Repeats a whole operation, which must look up anew whatever a failure may have made stale. */
  withRetries<Result>(operation: () => Promise<Result>): Promise<Result> {
    const { patienceMs, retriesAllErrors = false, signal, warn = () => undefined } = this.#options;
    const warnRarely = throttled(warn, WARNING_EVERY_MS, QUIET_MS);
    return retry(operation, {
      patienceMs,
      signal,
      firstDelayMs: FIRST_RETRY_MS,
      maxDelayMs: MAX_RETRY_MS,
      shouldRetry: (error) => retriesAllErrors || (isTransient(error) && error.retryAfterMs !== Infinity),
      onRetry: (error) => warnRarely(`${messageOf(error)} Trying again.`),
    });
  }

  isConnectedTo(broker: Broker): boolean {
    return this.#connections.get(nameOf(broker))?.isOpen ?? false;
  }

  /** For use within a request. Errors of single topics and partitions are left in the answer, for the caller to judge. */
  async metadata(connection: Connection, topics: string[]): Promise<Metadata> {
    const metadata = await metadataV12.api.async(connection, topics, false).catch((error: unknown) => {
      if (error instanceof ResponseError) return error.response as Metadata;
      throw error;
    });
    const current = [...this.#options.address.brokers, ...metadata.brokers];
    const names = new Set(current.map(nameOf));
    this.#setBrokers([...this.#brokers.filter((broker) => names.has(nameOf(broker))), ...current]);
    return metadata;
  }

  /**
   * Returns the first answer of any broker. The next broker is asked when one fails or is slow, while the slow one may
   * still answer. So the request must be harmless to send several times at once.
   */
  async sendToAny<Answer>(request: Request<Answer>, brokers = this.#brokers): Promise<Answer> {
    const attempts: Promise<{ broker: Broker; answer: Answer }>[] = [];
    for (const broker of brokers) {
      const attempt = this.#send(broker, request, 0).then((answer) => ({ broker, answer }));
      attempts.push(attempt);
      const answerOrFailure = Promise.race([Promise.any(attempts), attempt]).catch(() => undefined);
      if (await withTimeout(answerOrFailure, NEXT_BROKER_MS)) break;
    }
    try {
      const { broker, answer } = await Promise.any(attempts);
      this.#setBrokers([broker, ...this.#brokers]);
      return answer;
    } catch (error) {
      const failures: unknown[] = (error as AggregateError).errors;
      // One broker's refusal tells the user more than another's being down.
      throw failures.find((failure) => !isTransient(failure)) ?? failures[0];
    }
  }

  /** Fails, without waiting for the time-out, as soon as the other brokers say that this one has lost its role. */
  async sendTo<Answer>({ broker, request, waitMs = 0, isStillInCharge }: DirectedRequest<Answer>): Promise<Answer> {
    let isPending = true;
    const recheck = async (): Promise<void> => {
      const others = this.#brokersExcept(broker);
      if (others.length === 0 || (await this.sendToAny(isStillInCharge, others)) || !isPending) return;
      const reason = new NetworkError(`${nameOf(broker)} has not answered, and is no longer in charge.`);
      this.#connections.get(nameOf(broker))?.close(reason);
    };
    const timer = setInterval(() => void recheck().catch(() => undefined), RECHECK_MS);
    try {
      return await this.#send(broker, request, waitMs);
    } finally {
      isPending = false;
      clearInterval(timer);
    }
  }

  async #send<Answer>(broker: Broker, request: Request<Answer>, waitMs: number): Promise<Answer> {
    const { signal } = this.#options;
    try {
      signal.throwIfAborted();
      return await this.#connectionTo(broker).send(request, waitMs);
    } catch (error) {
      signal.throwIfAborted();
      // A broker that is cut off from the others may answer, but with stale metadata.
      this.#setBrokers([...this.#brokersExcept(broker), broker]);
      throw toSluiceError(error, this.location, this.#usesTls);
    }
  }

  #connectionTo(broker: Broker): BrokerConnection {
    let connection = this.#connections.get(nameOf(broker));
    if (!connection?.isOpen) {
      connection = new BrokerConnection(broker, this.#settings());
      this.#connections.set(nameOf(broker), connection);
    }
    return connection;
  }

  /** Reads the certificates again, so that a new connection uses renewed ones. */
  #settings(): ClientSettings {
    return kafkaClientOptions(this.#options.address, this.#options.credentials);
  }

  #brokersExcept(broker: Broker): Broker[] {
    return this.#brokers.filter((other) => nameOf(other) !== nameOf(broker));
  }

  /** A broker that is listed twice keeps its first place. */
  #setBrokers(brokers: readonly Broker[]): void {
    this.#brokers = [...new Map(brokers.map((broker) => [nameOf(broker), broker])).values()];
  }

  #closeAll(): void {
    for (const connection of this.#connections.values()) connection.close(this.#options.signal.reason);
  }
}
