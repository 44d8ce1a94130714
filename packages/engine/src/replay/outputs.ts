import { codeOf, sleep, SluiceError, withTimeout } from '@sluice/base';
import type { Propagator } from '@sluice/propagator';
import { writeTriples } from '@sluice/rdf';
import type { State, Subscription, Tables } from '@sluice/store';
import { emptyReplicaHint } from '../inspection/explain.ts';
import { statusOf, type SubscriptionStatus } from '../inspection/status.ts';
import type { ReplayTotals } from './totals.ts';
import { triplesOf } from '../inspection/triples.ts';

const CHECK_EVERY_MS = 500;
/** Writing a large file again takes no more than a tenth of the time. */
const REST_PER_CHECK = 9;
/** A source that has near misses has them in most changesets. The status counts them all. */
const TOTALS_EVERY_MS = 600_000;
/** How long a stop waits for the targets to take what has been committed. */
const LAST_DELIVERY_MS = 3000;

interface Run {
  readonly state: State;
  readonly propagator: Propagator;
  readonly totals: ReplayTotals;
  /** The file for the replica. */
  readonly out: string | undefined;
  readonly strict: boolean | undefined;
  /** The subscriptions that the run is for. */
  named(tables: Tables): Subscription[];
  warn(message: string): void;
}

/**
 * What a replay gives its user besides the state: the file of `--out`, and warnings about empty replicas and about triples
 * that targets refuse or lack. It remembers what it has written and reported, so that following repeats neither.
 */
export class Outputs {
  readonly #run: Run;
  /** The subscriptions' newest log entries when the file was last written. */
  #written: string | undefined;
  /** How many refused triples have been reported, by subscription. */
  readonly #refused = new Map<string, number>();
  #hasHinted = false;
  #hasWarnedOfUndelivered = false;

  constructor(run: Run) {
    this.#run = run;
  }

  /** Does nothing if the file has the replicas as they are. */
  async writeFile(signal: AbortSignal | undefined): Promise<void> {
    const { state, out, named } = this.#run;
    if (out === undefined) return;
    await state.read(async (tables) => {
      const subscriptions = named(tables);
      const entries = subscriptions.map(({ entry }) => entry).join();
      if (entries === this.#written) return;
      await writeTriples(out, triplesOf(tables, subscriptions, 'replica', signal));
      this.#written = entries;
    });
  }

  /** Says once why replicas are empty, when there has been something to fill them from. */
  async hintAtEmptyReplicas(): Promise<void> {
    const { state, totals, named, warn } = this.#run;
    if (this.#hasHinted || totals.commits === 0) return;
    this.#hasHinted = true;
    await state.read(async (tables) => {
      const empty = named(tables).filter(({ replica }) => replica === 0);
      for (const subscription of empty.slice(0, 3)) warn(await emptyReplicaHint(tables, subscription));
    });
  }

  /** Reports the triples that targets have refused since the last call. */
  async statuses(): Promise<(SubscriptionStatus & { id: number })[]> {
    const { state, strict, named, warn } = this.#run;
    for (const warning of await state.read((tables) => this.#undeliveredWarnings(tables))) warn(warning);
    const statuses = await state.read((tables) =>
      named(tables).map((one) => ({ ...statusOf(tables, one), id: one.id })),
    );
    for (const { name, rejected, refusals } of statuses) {
      const before = this.#refused.get(name) ?? 0;
      this.#refused.set(name, rejected);
      if (rejected <= before) continue;
      const examples = refusals
        .slice(0, 3)
        .map(({ triple, reason }) => `\n    ${triple.slice(0, 300)}\n      ${reason}`);
      const message = `The target refused ${rejected} of the triples of "${name}", and has all others:${examples.join('')}`;
      if (strict) throw new SluiceError('triples-refused', message);
      warn(message);
    }
    return statuses;
  }

  /** Runs beside a replay that follows. It ends with the signal's reason, or with a fault that only the user can mend. */
  async keepCurrent(hasInitialData: () => Promise<boolean>, signal: AbortSignal): Promise<never> {
    const { totals } = this.#run;
    let reportedAt = -Infinity;
    let delivery: Promise<void> | undefined;
    let fault: { error: unknown } | undefined;
    for (;;) {
      const began = performance.now();
      if (await hasInitialData()) await this.writeFile(signal);
      if (began - reportedAt > TOTALS_EVERY_MS && totals.reportRest()) reportedAt = began;
      const isFailing = (await this.statuses()).some(({ targets }) => targets.some(({ error }) => error !== null));
      // The propagator tries a failing target for ever. Only `finish` tells whether the fault is lasting.
      if (isFailing) {
        delivery ??= this.#run.propagator
          .finish()
          .catch((error: unknown) => void (codeOf(error) !== 'target-down' && (fault = { error })))
          .finally(() => (delivery = undefined));
      }
      await sleep(Math.max(CHECK_EVERY_MS, REST_PER_CHECK * (performance.now() - began)), signal);
      if (fault) throw fault.error;
    }
  }

  /** For a replay that has been told to stop. */
  async deliverBriefly(): Promise<void> {
    const isDelivered = await withTimeout(
      this.#run.propagator.finish().then(() => true),
      LAST_DELIVERY_MS,
    );
    for (const { name, pending } of isDelivered ? [] : await this.statuses()) {
      if (pending > 0) this.#run.warn(`The target of "${name}" still lacks ${pending} of its changed triples.`);
    }
  }

  /** Names, once, the subscriptions for which only the service can deliver. */
  #undeliveredWarnings(tables: Tables): string[] {
    if (this.#hasWarnedOfUndelivered) return [];
    this.#hasWarnedOfUndelivered = true;
    return this.#run.named(tables).flatMap(({ id, name }) => {
      const registration = tables.registrations.of(id);
      const hasTargets = tables.deliveries.status(id).length > 0;
      if (registration?.paused && hasTargets) {
        return `"${name}" has been paused in the service, so its targets get no changes until it is resumed there.`;
      }
      // The service stores a target's address only once the replica has loaded.
      if (!registration?.target || hasTargets) return [];
      return `The service was stopped before it began to fill the target of "${name}". It will do so at its next start, or a replay with --target will.`;
    });
  }
}
