import { UsageError } from '@sluice/base';
import { explainSyntaxError } from '@sluice/interests';
import { existsSync } from 'node:fs';
import { queryReplicas, resultsTable } from '../replica-query.ts';
import { readQueryFile } from '../interest-files.ts';
import { chosenSubscriptions, readState } from '../reading.ts';
import { terminal } from '../terminal.ts';

export async function run(
  queryOrFile: string,
  { state, subscription, json }: { state: string; subscription?: string; json?: boolean },
): Promise<void> {
  const isFile = existsSync(queryOrFile) || /^[^\s{<]+$|^[^{<]+\.(rq|sparql)$/i.test(queryOrFile);
  const query = isFile ? readQueryFile(queryOrFile) : queryOrFile;
  const { format, text } = await readState(state, (tables) =>
    queryReplicas(tables, chosenSubscriptions(tables, subscription), query),
  ).catch((error: unknown) => {
    throw explainSyntaxError(error, query, isFile ? queryOrFile : 'The query');
  });
  if (format === 'results') return json ? terminal.data(`${text}\n`) : terminal.text(resultsTable(text));
  if (json)
    throw new UsageError(
      'query-not-json',
      'CONSTRUCT and DESCRIBE give triples, which have no JSON results. Leave out --json.',
    );
  await terminal.data(text);
}
