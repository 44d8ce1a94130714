// 1, 2 and 4 workers with a subscription to each of the 1,000 classes, on a real broker and with a real store.
import { join, resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { startFuseki, type StoreServer } from '../../../../test/servers/stores.ts';
import type { Bench, Row } from '../harness/bench.ts';
import { FeedServer } from '../harness/feed-server.ts';
import { atMost, count, duration, outcomeOf, megabytes, type Result, logProgress } from '../harness/report.ts';
import { TopicFeed, type Usage, Worker } from '../harness/workers.ts';
import { startKafka } from '../../../../test/servers/kafka.ts';
import { eachClass } from '../workloads/cases.ts';
import { Digest } from '../workloads/digest.ts';
import { base, type WorkloadSpec } from '../workloads/specs.ts';
import { interestsOf, type Milestone, type Workload } from '../workloads/workload.ts';

const PER_SECOND = 2;
/** The first is there from the start. */
const FOLLOWED = 61;
const DURING_FAIL_OVER = 40;
const TIMEOUT_MS = 600_000;
const NAMES = Object.keys(eachClass.interests);

interface Status {
  readonly name: string;
  readonly position: string | null;
  readonly pending: number;
  readonly replica: number;
  readonly change: object | null;
}

interface ClusterRun {
  readonly bench: Bench;
  readonly workload: Workload;
  readonly brokers: string;
  readonly store: StoreServer | undefined;
  readonly size: number;
}

interface Outcome {
  /** Of each worker. `seconds` are those of following the feed. */
  readonly usages: readonly (Usage & { readonly loading: number })[];
  readonly failOver?: number;
}

const spec = (scale: number): WorkloadSpec => ({
  ...base(scale / 5),
  name: 'cluster',
  changesets: FOLLOWED + DURING_FAIL_OVER,
  checkpoint: FOLLOWED,
  cases: [eachClass],
});

const statusesAt = async (worker: Worker): Promise<Status[]> =>
  (JSON.parse(await worker.text('/subscriptions')) as { subscriptions: Status[] }).subscriptions;

/** Until all subscriptions have passed the position, and `isDelivered`. */
async function untilPast(worker: Worker, position: string, isDelivered = (one: Status) => one.pending === 0) {
  const isPast = (one: Status) => (one.position ?? '') >= position && one.change === null && isDelivered(one);
  for (const deadline = Date.now() + TIMEOUT_MS; Date.now() < deadline; await setTimeout(1000)) {
    if ((await statusesAt(worker)).filter(isPast).length === NAMES.length) return;
  }
  throw new Error(`The cluster did not reach ${position}`);
}

async function publishEvenly(feed: TopicFeed, positions: readonly string[]): Promise<void> {
  for (const position of positions) await setTimeout(1000 / PER_SECOND, feed.publish(position));
}

async function sizesIn({ query }: StoreServer): Promise<Map<string, number>> {
  const text = 'SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } } GROUP BY ?g';
  const response = await fetch(`${query}?query=${encodeURIComponent(text)}`, { headers: { accept: 'text/csv' } });
  const rows = (await response.text()).trim().split('\r\n');
  return new Map(rows.map((row) => row.split(',')).map(([graph = '', size]) => [graph, Number(size)]));
}

/** Throws unless the replicas' union, and the size of each replica and graph, are the oracle's. */
async function check(worker: Worker, store: StoreServer | undefined, cluster: string, { expected }: Milestone) {
  const { union, sizes } = expected[eachClass.name] ?? {};
  const inStore = store && (await sizesIn(store));
  const triples = new Set<string>();
  for (const { name, replica } of await statusesAt(worker)) {
    const delivered = inStore ? (inStore.get(`urn:${cluster}:${name}`) ?? 0) : replica;
    if (replica !== sizes?.[name] || delivered !== replica) throw new Error(`${name} does not have the oracle's size`);
    for (const line of (await worker.text(`/subscriptions/${name}/replica`)).split('\n')) if (line) triples.add(line);
  }
  const digest = new Digest();
  for (const triple of triples) digest.add(triple);
  if (digest.toString() !== union) throw new Error(`The replicas are ${digest.toString()}; the oracle has ${union}`);
}

async function run({ bench, workload, brokers, store, size }: ClusterRun, failsOver = false): Promise<Outcome> {
  const cluster = `${store ? 'delivering' : 'evaluating'}-${size}`;
  logProgress(`cluster: ${cluster} …`);
  const folder = resolve(bench.scratchPath());
  const [first = '', ...positions] = new FeedServer(workload.changesets).positions;
  const feed = new TopicFeed(workload.changesets, join(folder, 'feed'), brokers, `${cluster}.source`);
  const definitionOf = (name: string) => ({
    source: 'live',
    interest: resolve(interestsOf(workload, eachClass), `${name}.rq`),
    ...(store && { target: 'store', graph: `urn:${cluster}:${name}` }),
  });
  const common = {
    cluster: { kafka: `kafka://${brokers}/${cluster}`, checkpoints: folder, checkpointInterval: '20s' },
    sources: { live: { changesets: `kafka://${brokers}/${cluster}.source`, initial: resolve(workload.dump) } },
    targets: store ? { store: { update: store.update } } : {},
  };
  const subscriptions = Object.fromEntries(NAMES.map((name) => [name, definitionOf(name)]));
  const workers: Worker[] = [];
  const start = async (more = {}) => void workers.push(await Worker.start(bench.scratchPath(), { ...common, ...more }));
  const usages = () => Promise.all(workers.map((worker) => worker.usage()));
  try {
    feed.publish(first);
    await Promise.all(Array.from({ length: size - 1 }, () => start()));
    // The last brings the subscriptions, so that none of them has to move.
    await start({ subscriptions });
    const queried = workers[0] as Worker;
    const toKill = workers.at(-1) as Worker;
    await untilPast(queried, first);
    const before = await usages();
    await publishEvenly(feed, positions.splice(0, FOLLOWED - 1));
    await untilPast(queried, workload.checkpoint.position ?? '');
    const outcome = {
      usages: (await usages()).map((usage, index) => {
        const loading = before[index]?.seconds ?? NaN;
        return { ...usage, loading, seconds: usage.seconds - loading };
      }),
    };
    await check(queried, store, cluster, workload.checkpoint);
    if (!failsOver) return outcome;

    const killedAt = performance.now();
    await toKill.kill();
    // With a feed that flows, there is no moment at which nothing is pending anywhere.
    const delivered = new Set<string>();
    const hasBeenDelivered = ({ name, pending }: Status) => {
      if (pending === 0) delivered.add(name);
      return delivered.has(name);
    };
    const [failOver] = await Promise.all([
      untilPast(queried, positions[0] ?? '', hasBeenDelivered).then(() => (performance.now() - killedAt) / 1000),
      publishEvenly(feed, positions),
    ]);
    await untilPast(queried, workload.end.position ?? '');
    await check(queried, store, cluster, workload.end);
    return { ...outcome, failOver };
  } finally {
    await Promise.all([feed.close(), ...workers.map((worker) => worker.kill())]);
  }
}

function resultsOf(load: string, outcomes: readonly Outcome[]): Result[] {
  const single = outcomes[0] as Outcome;
  const four = outcomes.at(-1) as Outcome;
  const most = ({ usages }: Outcome) => Math.max(...usages.map(({ seconds }) => seconds));
  const mostInAll = ({ usages }: Outcome) => Math.max(...usages.map(({ seconds, loading }) => seconds + loading));
  return [
    ...outcomes.map(({ usages }) => {
      const each = (show: (usage: Outcome['usages'][number]) => string) => usages.map(show).join(', ');
      return {
        measure: `Cluster of ${usages.length}, ${load}: each worker`,
        result:
          `CPU ${each(({ seconds }) => duration(seconds))}; to start and load ${each(({ loading }) => duration(loading))}; ` +
          `state ${each(({ stateBytes }) => megabytes(stateBytes))}; memory ${each(({ memoryBytes }) => megabytes(memoryBytes))}`,
      };
    }),
    atMost(0.4, `Cluster, ${load}: CPU time of the busiest of 4 workers, against a single one`, {
      value: most(four),
      against: most(single),
    }),
    atMost(0.4, 'The same, with starting and loading', { value: mostInAll(four), against: mostInAll(single) }),
  ];
}

export const cluster: Row = async (bench) => {
  const workload = await bench.workload(spec);
  const [kafka, store] = await Promise.all([startKafka(), startFuseki('memory')]);
  try {
    const setting = { bench, workload, brokers: kafka.brokers, store };
    const delivering: Outcome[] = [];
    const evaluating: Outcome[] = [];
    for (const size of [1, 2, 4]) delivering.push(await run({ ...setting, size }, size === 4));
    for (const size of [1, 4]) evaluating.push(await run({ ...setting, store: undefined, size }));
    const { failOver = NaN } = delivering.at(-1) ?? {};
    const load = `${count(NAMES.length)} subscriptions and ${FOLLOWED - 1} changesets`;
    return [
      ...resultsOf(`${load}, each with a graph in Fuseki`, delivering),
      ...resultsOf(`${load}, without targets`, evaluating),
      {
        measure: 'Cluster: from killing one of 4 workers until every target has a later changeset',
        result: duration(failOver),
        goal: 'under 30 s',
        outcome: outcomeOf(failOver < 30),
      },
    ];
  } finally {
    await Promise.all([kafka.stop(), store.stop()]);
  }
};
