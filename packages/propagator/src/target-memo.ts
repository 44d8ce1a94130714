import type { Triple } from '@sluice/rdf';
import type { Delivery } from '@sluice/store';
import type { DesiredState } from './desired-state.ts';
import type { DeliveryAttempt } from './target.ts';

/** If the store keeps no position, an unanswered request is assumed to be applied within this time or never. */
const LATE_REQUEST_MS = 3_600_000;

/** Matches a triple whose subject and predicate every store gives back unchanged. */
const SENTINEL = /^(<[a-z]+:(?:[\w/#:(),-]|\b\.\b){1,500}> ){2}/;
const SENTINEL_CANDIDATES = 1000;

export const canBeSentinel = (triple: Triple): boolean => SENTINEL.test(triple);

/** By subscription, the oldest log entry whose triples a late request could bring back, and until when it could. */
interface LateRequests {
  readonly entries: Readonly<Record<number, number>>;
  readonly until: number;
}

/** The JSON in the state. Its keys were released, and must stay. */
interface StoredMemo {
  witness?: Triple | undefined;
  doubt?: LateRequests | undefined;
  namesCharset?: true | undefined;
}

/** What the state remembers about a SPARQL target between attempts. An attempt reads it first, and saves it last. */
export class TargetMemo {
  /** A triple that was delivered and is still in a replica. If the store lacks it, the graph has been emptied. */
  sentinel: Triple | undefined;
  /** Unset if all deliveries so far were made by the first release, which named no charset. */
  namesCharset: true | undefined;
  #lateRequests: LateRequests | undefined;
  readonly #attempt: DeliveryAttempt;
  readonly #original: string;

  constructor(attempt: DeliveryAttempt) {
    const stored = JSON.parse(attempt.tables.deliveries.target(attempt.target)?.memo ?? '{}') as StoredMemo;
    this.sentinel = stored.witness;
    this.namesCharset = stored.namesCharset;
    this.#lateRequests = stored.doubt;
    this.#attempt = attempt;
    this.#original = this.#json();
  }

  /** Keeps the sentinel if it is still in a replica, and otherwise looks for another among the first triples. */
  updateSentinel(desired: DesiredState, wasRefused: ((triple: Triple) => boolean) | undefined): void {
    if (this.sentinel && desired.has(this.sentinel)) return;
    this.sentinel = undefined;
    let left = SENTINEL_CANDIDATES;
    for (const member of desired.members.filter(({ paused }) => !paused)) {
      for (const triple of desired.replica(member)) {
        if (canBeSentinel(triple) && !wasRefused?.(triple)) this.sentinel = triple;
        if (this.sentinel || --left === 0) return;
      }
    }
  }

  /** Records that the store may still apply an unanswered request of these deliveries. */
  expectLateRequests(deliveries: readonly Delivery[]): void {
    if (deliveries.length === 0) return;
    const entries = { ...this.#lateRequests?.entries };
    // A late request of a first load can bring back nothing older than the first entry.
    for (const { subscription, delivered } of deliveries) entries[subscription] ??= Math.max(1, delivered);
    this.#lateRequests = { entries, until: Date.now() + LATE_REQUEST_MS };
  }

  /** By subscription, the entry from which to deliver again in case of a late request. Expired ones are returned once. */
  entriesToRepeat(): LateRequests['entries'] {
    const late = this.#lateRequests;
    if (late && late.until < Date.now()) this.#lateRequests = undefined;
    return late?.entries ?? {};
  }

  async save(): Promise<void> {
    const { record, target } = this.#attempt;
    const json = this.#json();
    if (json !== this.#original) await record(({ deliveries }) => deliveries.setMemo(target, json));
  }

  #json(): string {
    const stored: StoredMemo = { witness: this.sentinel, doubt: this.#lateRequests, namesCharset: this.namesCharset };
    return JSON.stringify(stored);
  }
}
