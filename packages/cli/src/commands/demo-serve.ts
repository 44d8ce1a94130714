import { FOOTBALL, GeneratedSource, publishChangeset, writeDump } from '@sluice/bench';
import { sleep } from '@sluice/http';
import { serve } from '@sluice/service';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { untilStopped } from '../serving.ts';
import { terminal } from '../terminal.ts';

const SOURCE = { seed: 1, dumpTriples: 20_000, triplesPerChangeset: 400 };
const CHANGESET_INTERVAL_MS = 1000;

const tour = (url: string): string => `Sluice is following a made-up feed that changes every second, at ${url}. Try:

    curl ${url}/subscriptions/football
    curl -N ${url}/subscriptions/football/events
    curl ${url}/subscriptions/football/sparql --data-urlencode 'query=SELECT * { ?s ?p ?o } LIMIT 5'
    curl -X PUT ${url}/subscriptions/places -H 'content-type: application/json' \\
      -d '{"source": "demo", "interest": "DESCRIBE ?x { ?x a <http://dbpedia.org/ontology/Place> }"}'
    curl ${url}/metrics

Ctrl-C stops it, and leaves nothing behind.`;

export async function serveDemo(listen: string | undefined): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), 'sluice-demo-'));
  const [dump, changesets, interest] = [join(folder, 'dump.nt.gz'), join(folder, 'feed'), join(folder, 'football.rq')];
  const source = new GeneratedSource(SOURCE);
  try {
    await untilStopped(
      async () => {
        await Promise.all([writeDump(dump, source.triples()), writeFile(interest, FOOTBALL)]);
        await publishChangeset(changesets, source.nextChangeset());
        return serve({
          state: join(folder, 'state'),
          listen,
          logLevel: 'warn',
          sources: { demo: { changesets, initial: [dump], poll: '* * * * * *', settle: '0' } },
          subscriptions: { football: { source: 'demo', interest } },
        });
      },
      async ({ url }, signal) => {
        await terminal.text(tour(url));
        while (!signal.aborted) {
          await publishChangeset(changesets, source.nextChangeset());
          await sleep(CHANGESET_INTERVAL_MS, signal).catch(() => undefined);
        }
      },
    );
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
