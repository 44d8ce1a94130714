import { SluiceError, UsageError } from '@sluice/base';
import { withRetries } from '@sluice/http';
import { isBlankNode, isIri, type Term, termsOf, type Triple } from '@sluice/rdf';
import type { State, TargetRecord } from '@sluice/store';
import { addressOf, locationOf } from './address.ts';
import type { TripleUpdate } from './desired-state.ts';
import { GraphComparison } from './graph-comparison.ts';
import { Propagator, type PropagatorOptions } from './propagator.ts';
import { SparqlTarget } from './sparql-target.ts';
import { faultOfTerm, type Operations } from './sparql-writer.ts';
import type { DeliveryAttempt } from './target.ts';
import { TargetPool } from './target-pool.ts';

const EXAMPLES = 10;
const PATIENCE_MS = 10_000;

export interface VerifyOptions extends PropagatorOptions {
  /** By default, all subscriptions that have a SPARQL store. */
  readonly subscriptions?: readonly number[] | undefined;
  /** Restores what is missing and removes what Sluice left stale. The state must be open for writing. */
  readonly repair?: boolean | undefined;
  /** Repairs, and deletes other people's triples from the graph as well. */
  readonly prune?: boolean | undefined;
}

/**
 * How a graph differs from one replica; after a repair, how it still does. Subscriptions that share a graph share
 * `extra`.
 */
export interface Verification {
  readonly name: string;
  readonly target: string;
  /** Does not count the triples that the store refused. */
  readonly missing: number;
  readonly extra: number;
  /** The number of extra triples that the change log shows to have been in a replica. */
  readonly stale: number;
  readonly rejected: number;
  /** Whether the log has entries that were not delivered yet, which show as differences. */
  readonly isBehind: boolean;
  readonly examples: { readonly missing: readonly Triple[]; readonly extra: readonly Triple[] };
  /** The differences before the repair, if there was one. */
  readonly before?: { readonly missing: number; readonly extra: number };
}

function countWithExamples(triples: Iterable<Triple>): { count: number; examples: Triple[] } {
  const result = { count: 0, examples: [] as Triple[] };
  for (const triple of triples) if (result.count++ < EXAMPLES) result.examples.push(triple);
  return result;
}

async function compare(attempt: DeliveryAttempt, target: SparqlTarget, location: string): Promise<Verification[]> {
  const comparison = await GraphComparison.read(attempt, target);
  const members = comparison.desired.members.map((member) => ({
    member,
    missing: countWithExamples(comparison.missing(member)),
  }));
  const extra = countWithExamples(comparison.extra());
  const stale = extra.count > 0 ? countWithExamples(comparison.takeStale()).count : 0;
  return members.map(({ member, missing }) => ({
    name: member.name,
    target: location,
    missing: missing.count,
    extra: extra.count,
    stale,
    rejected:
      attempt.tables.deliveries.status(member.subscription).find(({ id }) => id === attempt.target)?.rejected ?? 0,
    isBehind: member.delivered < member.newest,
    examples: { missing: missing.examples, extra: extra.examples },
  }));
}

async function repair(attempt: DeliveryAttempt, target: SparqlTarget, prune: boolean): Promise<void> {
  const comparison = await GraphComparison.read(attempt, target);
  const { desired } = comparison;
  function* updates(): Generator<TripleUpdate> {
    for (const member of desired.members)
      for (const triple of comparison.absent(member)) if (!member.paused) yield { triple, isInsert: true };
    for (const triple of comparison.takeStale()) yield { triple, isInsert: false };
    if (prune) for (const triple of comparison.extra()) yield { triple, isInsert: false };
  }
  await target.repair(attempt, desired, desired.withReinserts(updates()));
}

/**
 * Deletes by pattern what `DELETE DATA` could not name: blank nodes, and values that the store gives back in a spelling
 * other than its own. A pattern also deletes the replicas' literals of that subject and predicate, which are then
 * inserted again.
 */
async function pruneByPattern(attempt: DeliveryAttempt, target: SparqlTarget): Promise<void> {
  const comparison = await GraphComparison.read(attempt, target);
  const { desired } = comparison;
  const deleting =
    (shape: (term: (term: Term) => string) => string, filter: string): Operations =>
    ({ inGraph, term, condition }) => {
      const pattern = inGraph(target.store.graph, shape(term));
      return [`DELETE { ${pattern} } WHERE { ${pattern} FILTER(${filter}) ${condition} }`];
    };
  for (const member of desired.members) countWithExamples(comparison.absent(member));
  let hasBlankNodes = false;
  for (const triple of comparison.extra()) {
    const [subject, predicate, object] = termsOf(triple);
    if (isBlankNode(subject) || isBlankNode(object)) hasBlankNodes = true;
    else if (!isIri(object) && !faultOfTerm(subject) && !faultOfTerm(predicate)) {
      const restoring = function* (): Generator<TripleUpdate> {
        for (const literal of desired.literalsOf(subject, predicate)) yield { triple: literal, isInsert: true };
      };
      await target.repair(
        attempt,
        desired,
        restoring(),
        deleting((term) => `${term(subject)} ${term(predicate)} ?o`, 'isLiteral(?o)'),
      );
    }
  }
  if (hasBlankNodes)
    await target.repair(
      attempt,
      desired,
      [],
      deleting(() => '?s ?p ?o', 'isBlank(?s) || isBlank(?o)'),
    );
}

type InAttempt = <Result>(work: (attempt: DeliveryAttempt, target: SparqlTarget) => Promise<Result>) => Promise<Result>;

/** Runs work on a target without a propagator. Nothing else may write to the target meanwhile. */
function standaloneAttempts(
  state: State,
  record: TargetRecord,
  target: SparqlTarget,
  options: VerifyOptions,
): InAttempt {
  return (work) =>
    state.read((tables) =>
      work(
        {
          tables,
          deliveries: tables.deliveries.to(record.id),
          target: record.id,
          isInspection: true,
          begin: () => Promise.resolve(),
          record: (write) => state.write(write),
          onProgress: () => undefined,
          onRetry: () => undefined,
          warn: (message) => options.onWarning?.(message),
        },
        target,
      ),
    );
}

async function verifyTarget(record: TargetRecord, inAttempt: InAttempt, options: VerifyOptions) {
  const compareNow = () => inAttempt((attempt, target) => compare(attempt, target, locationOf(addressOf(record))));

  const { prune = false } = options;
  if (prune) await inAttempt((_, target) => target.checkPrunable());
  const before = await compareNow();
  if (!options.repair && !prune) return before;
  let after = before;
  if (before.some((one) => one.missing + one.rejected + (prune ? one.extra : one.stale) > 0)) {
    await inAttempt((attempt, target) => repair(attempt, target, prune));
    after = await compareNow();
  }
  if (prune && after.some(({ extra }) => extra > 0)) {
    await inAttempt((attempt, target) => pruneByPattern(attempt, target));
    after = await compareNow();
  }
  return after.map((one, index) => ({
    ...one,
    before: { missing: before[index]?.missing ?? 0, extra: before[index]?.extra ?? 0 },
  }));
}

/**
 * Delivers what these targets still lack. Other targets must not hold a repair up, and the log must not be pruned
 * before it, since the log is what tells a stale triple from somebody else's.
 */
async function catchUp(state: State, targets: readonly number[], options: VerifyOptions): Promise<void> {
  const active = await state.read(({ deliveries }) =>
    targets.filter((target) => deliveries.to(target).some(({ paused }) => !paused)),
  );
  const propagator = new Propagator(state, options);
  const policy = { patienceMs: options.patienceMs ?? PATIENCE_MS, signal: options.signal };
  try {
    for (const target of active)
      await withRetries(() => propagator.whenDelivered(target, () => Promise.resolve()), policy);
  } finally {
    await propagator.close();
  }
}

/** Compares each SPARQL store with its replicas, in bounded memory. No propagator may run on `state` during a repair. */
export async function verify(state: State, options: VerifyOptions = {}): Promise<Verification[]> {
  const { records, names } = await state.read(({ deliveries, subscriptions }) => {
    const chosen = options.subscriptions?.map((id) => subscriptions.get(id)) ?? subscriptions.all();
    const all = chosen.flatMap(({ id }) => deliveries.status(id)).filter((one) => addressOf(one).kind === 'sparql');
    return { records: new Map(all.map((one) => [one.id, one])), names: new Set(chosen.map(({ name }) => name)) };
  });
  if (records.size === 0) {
    throw new UsageError('no-target', 'There is no SPARQL store to verify. "sluice replay --target" gives one.');
  }
  if (options.repair || options.prune) await catchUp(state, [...records.keys()], options);
  const pool = new TargetPool(options, options.signal ?? new AbortController().signal);
  try {
    const results: Verification[] = [];
    for (const record of records.values()) {
      const target = pool.open(record);
      if (target instanceof SparqlTarget)
        results.push(...(await verifyTarget(record, standaloneAttempts(state, record, target, options), options)));
    }
    return results.filter(({ name }) => names.has(name));
  } finally {
    await pool.close();
  }
}

/**
 * Verifies a subscription's graph while `propagator` runs. Returns a result for each subscription that shares the
 * graph.
 */
export async function verifyWhileDelivering(
  state: State,
  propagator: Propagator,
  subscription: number,
  options: Pick<VerifyOptions, 'repair' | 'prune'>,
): Promise<Verification[]> {
  const record = await state.read(({ deliveries }) =>
    deliveries
      .status(subscription)
      .find((one) => addressOf(one).kind === 'sparql' && deliveries.to(one.id).some(({ paused }) => !paused)),
  );
  if (!record) return [];
  if (record.error !== null) throw new SluiceError('target-down', record.error);
  const inAttempt: InAttempt = (work) =>
    propagator.whenDelivered(record.id, (attempt, target) => work(attempt, target as SparqlTarget));
  return verifyTarget(record, inAttempt, options);
}
