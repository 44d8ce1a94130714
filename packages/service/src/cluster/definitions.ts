import { UsageError } from '@sluice/base';
import type { Potential } from '@sluice/engine';
import type { OwnershipEpoch } from '@sluice/store';
import { createHash } from 'node:crypto';
import type { Brokers, Message } from './brokers.ts';

/** Well below the megabyte that a broker takes at once by default. */
const BATCH_BYTES = 800_000;
/** No subscription has this name. */
const KEY_DIGEST = '/key';

/** What the cluster knows of a subscription, whoever owns it. */
export interface Defined {
  readonly name: string;
  /** Tells it from earlier ones of its name, and says where in the journal its history begins. */
  readonly birth: OwnershipEpoch & { readonly id: string };
  readonly source: string;
  readonly design: { readonly interest: string; readonly potential: Potential };
  readonly place: { readonly target: string | null; readonly graph: string | null };
  /** Sealed. */
  readonly webhook: string | null;
  /** A digest. */
  readonly token: string | null;
  /** The digest of its definition in the configuration file. */
  readonly declared: string | null;
  /** Each resumption has a time of its own, since it also wakes a suspended interest. */
  readonly running: { readonly paused: boolean; readonly since: number };
  readonly leaving: boolean;
}

export type Fields = Omit<Defined, 'name'>;

const FIELDS = ['source', 'design', 'place', 'webhook', 'token', 'declared', 'running', 'leaving', 'birth'] as const;

/** Where two workers create one name at once, the first to write these decides. */
const FIXED: readonly string[] = ['source', 'birth'] satisfies (keyof Fields)[];

/** Subscriptions that share a graph share a partition. */
export function partitionOf({ name, place: { target, graph } }: Pick<Defined, 'name' | 'place'>, of: number): number {
  const key = JSON.stringify(target === null ? [name] : [target, graph]);
  return createHash('sha256').update(key).digest().readUInt32BE() % of;
}

/**
 * All definitions, as the compacted topic has them. Each field has a key of its own, so a write that was held up, even
 * for hours in a frozen worker, undoes no later change to another field: it cannot bring a revoked token back.
 */
export class Definitions {
  readonly #brokers: Brokers;
  readonly #topic: string;
  readonly #onChange: (name: string) => void;
  /** An object is replaced, and never changed. */
  readonly #known = new Map<string, Partial<Defined>>();
  readonly #holders = new Map<string, string>();
  #keyDigest: string | undefined;
  #offset = 0;
  #reading: Promise<unknown> = Promise.resolve();
  #nextReading: Promise<void> | undefined;

  constructor(brokers: Brokers, topic: string, onChange: (name: string) => void) {
    this.#brokers = brokers;
    this.#topic = topic;
    this.#onChange = onChange;
  }

  get(name: string): Defined | undefined {
    const known = this.#known.get(name);
    return known && FIELDS.every((field) => known[field] !== undefined) ? (known as Defined) : undefined;
  }

  all(): Defined[] {
    return [...this.#known.keys()].flatMap((name) => this.get(name) ?? []);
  }

  /** The name of the subscription whose token has this digest. */
  holderOf(digest: string): string | undefined {
    const holder = this.get(this.#holders.get(digest) ?? '');
    return holder?.token === digest ? holder.name : undefined;
  }

  /** Resolves when it has all that was written before the call. */
  refresh(): Promise<void> {
    if (!this.#nextReading) {
      this.#nextReading = this.#reading.then(() => ((this.#nextReading = undefined), this.#read()));
      this.#reading = this.#nextReading.catch(() => undefined);
    }
    return this.#nextReading;
  }

  /** Changes some fields of each subscription. `null` removes it. */
  async write(changes: ReadonlyMap<string, Partial<Fields> | null>): Promise<void> {
    let [batch, bytes]: [Message[], number] = [[], 0];
    for (const [name, fields] of changes) {
      const messages = fields ? messagesFor(name, fields) : FIELDS.map((field) => messageFor(name, field));
      const size = Buffer.byteLength(JSON.stringify(messages));
      if (size > BATCH_BYTES) {
        throw new UsageError(
          'definition-too-large',
          `"${name}" is too large. In a cluster, an interest has up to ${BATCH_BYTES / 2000} KB.`,
        );
      }
      if (bytes + size > BATCH_BYTES) {
        await this.#brokers.append(this.#topic, batch);
        [batch, bytes] = [[], 0];
      }
      batch.push(...messages);
      bytes += size;
    }
    if (batch.length > 0) await this.#brokers.append(this.#topic, batch);
    await this.refresh();

    // Of two births the first counts, but compaction would keep the last.
    const overruled = [...changes].flatMap(([name, fields]) => {
      const { birth, source } = this.get(name) ?? {};
      return birth && fields?.birth && birth.id !== fields.birth.id ? [[name, { birth, source }] as const] : [];
    });
    if (overruled.length > 0) await this.write(new Map(overruled));
  }

  /** The first worker leaves its key's digest. Returns whether this is that key. */
  async agreesOn(keyDigest: string): Promise<boolean> {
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
        if (key === KEY_DIGEST) this.#keyDigest ??= value;
        else this.#learn(key, value);
      }
      this.#offset = next;
    }
  }

  #learn(key: string, value: string | undefined): void {
    const [name = '', field = ''] = key.split('/');
    const former = this.#known.get(name);
    if (!FIELDS.some((one) => one === field)) return;
    if (FIXED.includes(field) && former && field in former && value !== undefined) return;
    const known: Partial<Defined> = { ...former, name, [field]: value && (JSON.parse(value) as unknown) };
    if (value === undefined) this.#known.delete(name);
    else this.#known.set(name, known);
    if (former?.token) this.#holders.delete(former.token);
    if (value !== undefined && known.token) this.#holders.set(known.token, name);
    this.#onChange(name);
  }
}

const messageFor = (name: string, field: string, value?: unknown): Message => ({
  partition: 0,
  key: `${name}/${field}`,
  value: JSON.stringify(value),
});

const messagesFor = (name: string, fields: Partial<Fields>): Message[] =>
  FIELDS.flatMap((field) => (fields[field] === undefined ? [] : messageFor(name, field, fields[field])));
