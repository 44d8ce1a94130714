import { GeneratedSource } from '@sluice/generators';
import { HttpClient, solutionsOf, SparqlClient } from '@sluice/http';
import { Propagator } from '@sluice/propagator';
import { type Change, type Triple, valueOf } from '@sluice/rdf';
import { State } from '@sluice/store';
import { randomUUID } from 'node:crypto';
import { startFuseki, startVirtuoso, type StoreServer } from '../../../../test/servers/stores.ts';
import type { Row } from '../harness/bench.ts';
import { median } from '../harness/processes.ts';
import { atMost, count, type Result, logProgress } from '../harness/report.ts';

const RUNS = 3;
const TRIPLES_PER_PIECE = 2000;

/** `batch` is the bare client's, in triples. Virtuoso refuses twice as many. */
const STORES = [
  { name: 'Fuseki in memory', batch: 10_000, start: () => startFuseki('memory') },
  { name: 'Fuseki on TDB2', batch: 20_000, start: () => startFuseki('tdb2') },
  { name: 'Virtuoso', batch: 1000, start: () => startVirtuoso() },
];

interface Job {
  readonly server: StoreServer;
  readonly graph: string;
  readonly triples: readonly Triple[];
}

const slices = <Item>(items: readonly Item[], size: number): Item[][] =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, index) => items.slice(index * size, (index + 1) * size));

async function secondsOf(work: () => Promise<void>): Promise<number> {
  const started = performance.now();
  await work();
  return (performance.now() - started) / 1000;
}

/** The requests are encoded before the clock starts. */
function postBare(client: SparqlClient, { server, graph, triples }: Job, batch: number): Promise<number> {
  const bodies = slices(triples, batch).map((some) =>
    Buffer.from(`INSERT DATA { GRAPH <${graph}> {\n${some.join('\n')}\n} }`),
  );
  return secondsOf(async () => {
    for (const body of bodies) await client.update(server.update, body);
  });
}

async function deliver(state: State, subscription: number, { server, graph }: Job): Promise<number> {
  const propagator = new Propagator(state, { credentials: server.credentials });
  return secondsOf(async () => {
    await propagator.attach([subscription], { kind: 'sparql', update: server.update, graph });
    await propagator.finish();
  }).finally(() => propagator.close());
}

function subscribe(state: State, triples: readonly Triple[]): Promise<number> {
  return state.write(({ cohorts, subscriptions, replicas, log }) => {
    const id = subscriptions.create({ name: 'all', cohort: cohorts.create('bench', '{}'), interest: '', isView: true });
    for (const triple of triples) replicas.derive(id, triple, '');
    log.append(
      id,
      null,
      slices(triples, TRIPLES_PER_PIECE).map((added): Change => ({ removed: [], added })),
    );
    return id;
  });
}

/** Counts the graph's triples, and empties it, so that each run meets a store of the same size. */
async function countAndClear(client: SparqlClient, { server, graph }: Job): Promise<number> {
  const [row] = solutionsOf(
    await client.query(server.query, `SELECT (COUNT(*) AS ?n) { GRAPH <${graph}> { ?s ?p ?o } }`),
  );
  await client.update(server.update, `CLEAR GRAPH <${graph}>`);
  return Number(valueOf(row?.n ?? '""'));
}

/** Fills an empty graph from a durable state, in turns with a bare client. The first turn only warms the store. */
export const delivery: Row = async (bench) => {
  const source = new GeneratedSource({ seed: 1, dumpTriples: 200_000 * bench.scale, triplesPerChangeset: 0 });
  const triples = [...new Set(source.triples())].sort();
  const state = State.forWriting(bench.scratchPath());
  const results: Result[] = [];
  try {
    const subscription = await subscribe(state, triples);
    for (const { name, batch, start } of STORES) {
      logProgress(`delivering ${count(triples.length)} triples to ${name} …`);
      const server = await start();
      const http = new HttpClient({ credentials: server.credentials });
      const client = new SparqlClient(http);
      const newJob = (): Job => ({ server, graph: `urn:bench:${randomUUID()}`, triples });
      const own: number[] = [];
      const bare: number[] = [];
      try {
        for (let run = 0; run <= RUNS; run++) {
          const posted = newJob();
          const delivered = newJob();
          bare.push(await postBare(client, posted, batch));
          const expected = await countAndClear(client, posted);
          own.push(await deliver(state, subscription, delivered));
          const found = await countAndClear(client, delivered);
          if (found !== expected) throw new Error(`${name} got ${found} triples, and ${expected} from the bare client`);
        }
      } finally {
        await Promise.all([http.close(), server.stop()]);
      }
      results.push(
        atMost(1.3, `Time to fill ${name}, against a bare client with ready-made batches`, {
          value: median(own.slice(1)),
          against: median(bare.slice(1)),
          unit: (seconds) => `${count(triples.length / seconds)} triples/s`,
        }),
      );
    }
  } finally {
    state.close();
  }
  return results;
};
