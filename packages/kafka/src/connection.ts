import { Connection, NetworkError } from '@platformatic/kafka';
import { unlessAborted } from '@sluice/base';
import { type Broker, type ClientSettings, nameOf } from './address.ts';
import { SILENCE_MS } from './timing.ts';

/** Sends one or more requests of Kafka's protocol. It may be called again, and for another broker. */
export type Request<Answer> = (connection: Connection) => Promise<Answer>;

const TICK_MS = 1000;

/**
 * One socket to one broker, owned by a `KafkaClient`. The broker answers its requests in the order they were sent.
 * A network error or a broker's silence closes it for good, which fails every request that is under way.
 */
export class BrokerConnection {
  readonly #name: string;
  readonly #connection: Connection;
  /** Resolves after the TLS handshake and the login. */
  readonly #connected: Promise<void>;
  readonly #closed = new AbortController();

  constructor(broker: Broker, settings: ClientSettings) {
    this.#name = nameOf(broker);
    this.#connection = new Connection(settings.clientId, settings);
    this.#connection.on('error', (error: unknown) => this.close(error));
    this.#connection.on('close', () => this.close(new NetworkError(`${this.#name} closed the connection.`)));
    this.#connected = Promise.resolve(this.#connection.connect(broker.host, broker.port));
    // The listener above reports the same failure.
    this.#connected.catch(() => undefined);
  }

  get isOpen(): boolean {
    return !this.#closed.signal.aborted;
  }

  /** `waitMs` is how long the request itself lets the broker wait before it answers. */
  async send<Answer>(request: Request<Answer>, waitMs: number): Promise<Answer> {
    const watchdog = this.#closeAfterSilence(waitMs + SILENCE_MS);
    try {
      const answer = this.#connected.then(() => request(this.#connection));
      return await unlessAborted(answer, this.#closed.signal);
    } finally {
      clearInterval(watchdog);
    }
  }

  /** Requests that are under way fail with `reason`. */
  close(reason: unknown): void {
    if (!this.isOpen) return;
    this.#closed.abort(reason);
    this.#connection.close(() => undefined);
    // An orderly close would wait for the broker.
    this.#connection.socket.destroy();
  }

  /** A large answer may take as long as it keeps arriving. Counting ticks leaves out time in which this thread was busy. */
  #closeAfterSilence(limitMs: number): NodeJS.Timeout {
    const { socket } = this.#connection;
    let bytesRead = socket.bytesRead;
    let silentMs = 0;
    return setInterval(() => {
      silentMs = socket.bytesRead === bytesRead ? silentMs + TICK_MS : 0;
      bytesRead = socket.bytesRead;
      if (silentMs >= limitMs) this.close(new NetworkError(`${this.#name} has not answered for ${silentMs / 1000} s.`));
    }, TICK_MS);
  }
}
