import { UsageError } from '@sluice/base';
import { unknownSubscription } from '@sluice/service/cluster-support';
import { Mutex } from 'async-mutex';
import type { Brokers, Message } from '../common/brokers.ts';
import type { ClusterDefinition, Generations } from '../common/definition.ts';

/** Well below the megabyte that a broker takes at once by default. */
const BATCH_BYTES = 800_000;
/** The record key for the digest of the cluster's secret key. No subscription's key starts with a slash. */
const KEY_DIGEST = '/key';
/** Each rebuild has a record of its own, so that a delayed write cannot lower a source's generation. */
const GENERATION_KEY = /^\/generation\/([^/]+)\/(\d+)$/;

export type Fields = Omit<ClusterDefinition, 'name'>;
type Field = keyof Fields;

/** A record's key is the subscription's name, a slash, and one of these. Workers of every release must agree on them. */
const RECORD_KEYS: Readonly<Record<Field, string>> = {
  source: 'source',
  design: 'design',
  destination: 'place',
  webhook: 'webhook',
  token: 'token',
  declared: 'declared',
  running: 'running',
  leaving: 'leaving',
  identity: 'birth',
};
const FIELDS = Object.keys(RECORD_KEYS) as Field[];

/** If two workers create one name at once, the first record of each of these fields wins. */
const WRITE_ONCE: readonly Field[] = ['source', 'identity'];

/**
 * Reads and writes the compacted topic of definitions, and holds all of them in memory, on the main thread. Each field has
 * its own record key, so a write that a frozen worker delivers hours late undoes no newer change to another field. For
 * example, it cannot bring back a revoked token.
 */
export class DefinitionTopic {
  readonly #brokers: Brokers;
  readonly #topic: string;
  readonly #onChange: (names: string[]) => void;
  /** By name. A change replaces the object, so callers can compare definitions by reference. */
  readonly #known = new Map<string, Partial<ClusterDefinition>>();
  /** Subscription names, by the digest of their token. */
  readonly #holders = new Map<string, string>();
  readonly #readMutex = new Mutex();
  #generations: Generations = new Map();
  #keyDigest: string | undefined;
  #offset = 0;
  /** The read that waits for the mutex. All who call `refresh` meanwhile share it. */
  #queuedRead: Promise<void> | undefined;

  /** `onChange` gets the names of the changed subscriptions, and none if a source's generation has changed. */
  constructor(brokers: Brokers, topic: string, onChange: (names: string[]) => void) {
    this.#brokers = brokers;
    this.#topic = topic;
    this.#onChange = onChange;
  }

  /** A change replaces the map, so callers can compare it by reference. */
  get generations(): Generations {
    return this.#generations;
  }

  generationOf(source: string): number {
    return this.#generations.get(source) ?? 0;
  }

  get(name: string): ClusterDefinition | undefined {
    const known = this.#known.get(name);
    return known && FIELDS.every((field) => known[field] !== undefined) ? (known as ClusterDefinition) : undefined;
  }

  /** Throws if there is no such subscription. */
  require(name: string): ClusterDefinition {
    const definition = this.get(name);
    if (!definition) throw unknownSubscription(name);
    return definition;
  }

  all(): ClusterDefinition[] {
    return [...this.#known.keys()].flatMap((name) => this.get(name) ?? []);
  }

  /** The name of the subscription whose token has this digest. */
  holderOf(digest: string): string | undefined {
    const holder = this.get(this.#holders.get(digest) ?? '');
    return holder?.token === digest ? holder.name : undefined;
  }

  /** Resolves once every record that was written before the call has been read. */
  refresh(): Promise<void> {
    this.#queuedRead ??= this.#readMutex.runExclusive(() => {
      this.#queuedRead = undefined;
      return this.#read();
    });
    return this.#queuedRead;
  }

  /** Changes some fields of each subscription. `null` removes it. */
  async write(changes: ReadonlyMap<string, Partial<Fields> | null>): Promise<void> {
    let batch: Message[] = [];
    let bytes = 0;
    for (const [name, fields] of changes) {
      const messages = fields ? recordsFor(name, fields) : FIELDS.map((field) => recordFor(name, field));
      const size = Buffer.byteLength(JSON.stringify(messages));
      if (size > BATCH_BYTES) {
        throw new UsageError(
          'definition-too-large',
          `"${name}" is too large. In a cluster, an interest has up to ${BATCH_BYTES / 2000} KB.`,
        );
      }
      if (bytes + size > BATCH_BYTES) {
        await this.#brokers.append(this.#topic, batch);
        batch = [];
        bytes = 0;
      }
      batch.push(...messages);
      bytes += size;
    }
    if (batch.length > 0) await this.#brokers.append(this.#topic, batch);
    await this.refresh();

    // If another worker created the same name first, write its identity again. Compaction keeps only the last record.
    const overruled = [...changes].flatMap(([name, fields]) => {
      const { identity, source } = this.get(name) ?? {};
      return identity && fields?.identity && identity.id !== fields.identity.id
        ? [[name, { identity, source }] as const]
        : [];
    });
    if (overruled.length > 0) await this.write(new Map(overruled));
  }

  /** Makes every worker rebuild what it has of the source in an older generation. */
  async beginGeneration(source: string, generation: number): Promise<void> {
    const value = JSON.stringify({ time: Date.now() });
    await this.#brokers.append(this.#topic, [{ partition: 0, key: `/generation/${source}/${generation}`, value }]);
    await this.refresh();
  }

  /** Whether this is the digest of the cluster's key. The first worker to ask decides which key that is. */
  async isClusterKey(keyDigest: string): Promise<boolean> {
    await this.refresh();
    if (this.#keyDigest === undefined) {
      await this.#brokers.append(this.#topic, [{ partition: 0, key: KEY_DIGEST, value: keyDigest }]);
      await this.refresh();
    }
    return this.#keyDigest === keyDigest;
  }

  async #read(): Promise<void> {
    for await (const { messages, next } of this.#brokers.read(this.#topic, 0, this.#offset)) {
      for (const { key = '', value } of messages) {
        const [, source, generation] = GENERATION_KEY.exec(key) ?? [];
        if (key === KEY_DIGEST) this.#keyDigest ??= value;
        else if (source) this.#applyGeneration(source, Number(generation));
        else this.#applyRecord(key, value);
      }
      this.#offset = next;
    }
  }

  #applyGeneration(source: string, generation: number): void {
    if (generation <= this.generationOf(source)) return;
    this.#generations = new Map(this.#generations).set(source, generation);
    this.#onChange([]);
  }

  #applyRecord(key: string, value: string | undefined): void {
    const [name = '', recordKey] = key.split('/');
    const field = FIELDS.find((one) => RECORD_KEYS[one] === recordKey);
    // A later release may have more fields.
    if (!field) return;
    const former = this.#known.get(name);
    if (WRITE_ONCE.includes(field) && former && field in former && value !== undefined) return;
    const known: Partial<ClusterDefinition> = { ...former, name, [field]: value && (JSON.parse(value) as unknown) };
    if (value === undefined) this.#known.delete(name);
    else this.#known.set(name, known);
    if (former?.token) this.#holders.delete(former.token);
    if (value !== undefined && known.token) this.#holders.set(known.token, name);
    this.#onChange([name]);
  }
}

const recordFor = (name: string, field: Field, value?: unknown): Message => ({
  partition: 0,
  key: `${name}/${RECORD_KEYS[field]}`,
  value: JSON.stringify(value),
});

const recordsFor = (name: string, fields: Partial<Fields>): Message[] =>
  FIELDS.flatMap((field) => (fields[field] === undefined ? [] : recordFor(name, field, fields[field])));
