import { paced } from '@sluice/base';
import type { State, Tables } from '@sluice/store';
import { storeGraph } from '../records/bodies.ts';
import { keptHeaders, observe } from '../records/record.ts';
import { CRAWL } from '../records/snapshots.ts';
import { CrawlData } from './crawl-data.ts';
import { type Crawl, digestOf } from './folders.ts';
import type { ReadOptions } from './read-lines.ts';
import { readSeeds, type CrawlRequest, CrawlRequests } from './requests.ts';

export interface ImportOptions extends ReadOptions {
  /** Whether the triples of each graph are kept, beside its hash. */
  readonly bodies: boolean;
  readonly warn: (message: string) => void;
}

export interface Imported {
  /** Whether it replaced a crawl of the same date. */
  readonly replaced: boolean;
  readonly observations: number;
  /** Seeds of which no file has a trace. They get no observation. */
  readonly unrequested: number;
  readonly quads: number;
  /** Quads with no document's URL as their graph, which were skipped. */
  readonly graphless: number;
}

/** Imports a crawl in one transaction. Returns undefined if the same files have been imported before. */
export async function importCrawl(state: State, crawl: Crawl, options: ImportOptions): Promise<Imported | undefined> {
  const time = Date.parse(crawl.date);
  const digest = `${await digestOf(crawl, options.signal)}${options.bodies ? ' with bodies' : ''}`;
  const former = await state.read(({ observations }) => observations.snapshot(CRAWL, time));
  if (former?.digest?.startsWith(digest)) return undefined;

  const requests = await CrawlRequests.read(crawl, options);
  const data = new CrawlData(
    (graph) => Object.assign(requests.at(graph), { hasData: true }).url,
    (graph, status) => {
      requests.at(graph).logged ??= status;
    },
  );
  try {
    for (const file of [...crawl.files.headers, ...crawl.files.data]) await data.read(file, options);
    const seeds = (await readSeeds(crawl, options)) ?? requests.starts();
    return await state.write(async (tables) => {
      if (former) tables.observations.removeSnapshot(former.id);
      const snapshot = tables.observations.addSnapshot(CRAWL, time, digest);
      const chains = seeds.map((seed) => requests.chainFrom(seed));
      await readDocuments(tables, data, new Map(chains.flat().map((request) => [request.url, request])), options);
      let observations = 0;
      for await (const [index, chain] of paced(chains.entries(), options.signal)) {
        const fetch = { seed: seeds[index] as string, exchanges: chain.map(({ exchange }) => exchange) };
        if (observe(tables, snapshot, fetch, () => chain.at(-1)?.graph ?? null)) observations++;
      }
      const unrequested = chains.filter((chain) => chain.length === 0).length;
      return {
        replaced: former !== undefined,
        observations,
        unrequested,
        quads: data.quads,
        graphless: data.graphless,
      };
    });
  } finally {
    data.close();
  }
}

/** Gives the requests their headers and graphs. Documents that the crawler found by following links are passed over. */
async function readDocuments(
  tables: Tables,
  data: CrawlData,
  requests: ReadonlyMap<string, CrawlRequest>,
  { bodies, warn, signal }: ImportOptions,
): Promise<void> {
  for await (const { url, headers, graph } of data.documents((wanted) => requests.has(wanted), { warn, signal })) {
    const request = requests.get(url) as CrawlRequest;
    request.headers = JSON.stringify(keptHeaders(headers));
    if (graph && request.hasWholeBody) request.graph = storeGraph(tables, graph, bodies);
  }
}
