import { FOOTBALL, generateFeed } from '@sluice/generators';
import { replay } from '@sluice/engine';
import { State } from '@sluice/store';
import { join } from 'node:path';
import { queryReplicas, resultsTable } from '../replica-query.ts';
import { interruptibly } from '../interruption.ts';
import { count } from '../format.ts';
import { summaryOf } from '../summary.ts';
import { terminal } from '../terminal.ts';

const FEED = { seed: 1, dumpTriples: 20_000, changesets: 50, triplesPerChangeset: 400 };

const QUERY = `PREFIX dbo: <http://dbpedia.org/ontology/>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
SELECT ?team (COUNT(DISTINCT ?player) AS ?players)
WHERE { ?player dbo:team/rdfs:label ?team FILTER(lang(?team) = "en") }
GROUP BY ?team ORDER BY DESC(?players) ?team LIMIT 5`;

const indented = (text: string): string => text.trimEnd().replace(/^(?=.)/gm, '    ');
const withoutPreamble = (query: string): string => query.replace(/^(#|PREFIX).*\n|^\n/gm, '');

export async function run({ serve, listen }: { serve?: boolean; listen?: string }): Promise<void> {
  if (serve) return (await import('./demo-serve.ts')).serveDemo(listen);
  return interruptibly(async (signal) => {
    const state = State.temporary();
    try {
      const show = (heading: string, body: string) => terminal.text(`${heading}\n\n${indented(body)}\n`);
      await show(
        `The source is made up: a dump of about ${count(FEED.dumpTriples)} triples, and ${FEED.changesets} changesets. The interest:`,
        withoutPreamble(FOOTBALL),
      );
      const { dump, changesets } = await generateFeed(join(state.folder, 'feed'), FEED);
      const result = await replay(state, { interests: { football: FOOTBALL }, initial: [dump], changesets, signal });
      await show('Sluice sliced the dump, and followed the changesets:', summaryOf(result));
      const answer = await state.read((tables) => queryReplicas(tables, tables.subscriptions.all(), QUERY));
      await show(
        'The largest teams, asked of the replica in the embedded Oxigraph:',
        `${withoutPreamble(QUERY)}\n\n${resultsTable(answer.text)}`,
      );
      await terminal.text(
        'With your own data:  sluice replay --interest my.rq --changesets FOLDER-OR-URL --state .sluice',
      );
    } finally {
      state.close();
    }
  });
}
