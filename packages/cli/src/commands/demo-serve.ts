import { sleep } from '@sluice/base';
import { FOOTBALL, GeneratedSource, publishChangeset, writeDump } from '@sluice/generators';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runService } from '../run-service.ts';
import { serve } from '../serve.ts';
import { terminal } from '../terminal.ts';
import { HIGH_WATER, serveGauges } from './demo-site.ts';

const SOURCE = { seed: 1, dumpTriples: 20_000, triplesPerChangeset: 400 };
const CHANGESET_INTERVAL_MS = 1000;
const GAUGES = { poll: '*/3 * * * * *', budget: '40%', hostDelay: '0' };

const WORKS = `# Creative works, with their English titles.
PREFIX dbo: <http://dbpedia.org/ontology/>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>

SELECT * WHERE {
  ?work a dbo:Work .
  OPTIONAL { ?work rdfs:label ?title FILTER(lang(?title) = "en") }
}
`;

const INTERESTS = {
  football: FOOTBALL,
  works: WORKS,
  'high-water': HIGH_WATER,
};

const instructions = (
  url: string,
): string => `Sluice is following a made-up feed that changes every second, and polling a made-up web site.

The console is at ${url}/

Or try the API:

    curl ${url}/subscriptions/football
    curl -N ${url}/subscriptions/football/events
    curl ${url}/subscriptions/football/sparql --data-urlencode 'query=SELECT * { ?s ?p ?o } LIMIT 5'
    curl -X PUT ${url}/subscriptions/places -H 'content-type: application/json' \\
      -d '{"source": "demo", "interest": "DESCRIBE ?x { ?x a <http://dbpedia.org/ontology/Place> }"}'
    curl ${url}/metrics

Ctrl-C stops it, and leaves nothing behind.`;

export async function serveDemo(listen: string | undefined): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), 'sluice-demo-'));
  const dump = join(folder, 'dump.nt.gz');
  const changesets = join(folder, 'feed');
  const fileOf = (interest: string) => join(folder, `${interest}.rq`);
  const source = new GeneratedSource(SOURCE);
  const site = await serveGauges();
  try {
    await runService(
      async () => {
        await writeDump(dump, source.triples());
        for (const [name, text] of Object.entries(INTERESTS)) await writeFile(fileOf(name), text);
        await publishChangeset(changesets, source.nextChangeset());
        return serve({
          state: join(folder, 'state'),
          listen,
          logLevel: 'error',
          sources: {
            demo: { changesets, initial: [dump], poll: '* * * * * *', settle: '0' },
            gauges: { documents: site.documents, ...GAUGES },
          },
          subscriptions: {
            football: { source: 'demo', interest: fileOf('football') },
            works: { source: 'demo', interest: fileOf('works') },
            'high-water': { source: 'gauges', interest: fileOf('high-water') },
          },
        });
      },
      async ({ url }, signal) => {
        await terminal.text(instructions(url));
        while (!signal.aborted) {
          await publishChangeset(changesets, source.nextChangeset());
          await sleep(CHANGESET_INTERVAL_MS, signal).catch(() => undefined);
        }
      },
    );
  } finally {
    site.close();
    await rm(folder, { recursive: true, force: true });
  }
}
