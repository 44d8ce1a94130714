import { subscriptionsNamed } from '@sluice/engine';
import { InterestSyntaxError, parseSparql } from '@sluice/interests';
import { codeOf, UsageError } from '@sluice/rdf';
import { existsSync } from 'node:fs';
import { answerOver, resultsTable } from '../answers.ts';
import { readQueryFile } from '../interest-files.ts';
import { reading } from '../reading.ts';
import { terminal } from '../terminal.ts';

/** Oxigraph's words for a mistake are its grammar's. Throws plainer ones, if the parser of interests finds it too. */
function explainSyntax(query: string, name: string): void {
  let type;
  try {
    ({ type } = parseSparql(query) as { type?: string });
  } catch (error) {
    if (error instanceof InterestSyntaxError) throw new UsageError('query-syntax', `${name}, ${error.message}`);
    return;
  }
  if (type === 'query') return;
  const fault = type === 'update' ? 'is an update, and a replica changes only with its source' : 'is empty';
  throw new UsageError('query-syntax', `${name} ${fault}. Write a SELECT, ASK, CONSTRUCT or DESCRIBE query.`);
}

export async function run(
  queryOrFile: string,
  { state, subscription, json }: { state: string; subscription?: string; json?: boolean },
): Promise<void> {
  const isFile = existsSync(queryOrFile) || /^[^\s{<]+$|^[^{<]+\.(rq|sparql)$/i.test(queryOrFile);
  const query = isFile ? readQueryFile(queryOrFile) : queryOrFile;
  const { format, text } = await reading(state, (tables) =>
    answerOver(tables, subscriptionsNamed(tables, subscription), query),
  ).catch((error: unknown) => {
    if (codeOf(error) === 'query-syntax') explainSyntax(query, isFile ? queryOrFile : 'The query');
    throw error;
  });
  if (format === 'results') return json ? terminal.data(`${text}\n`) : terminal.text(resultsTable(text));
  if (json)
    throw new UsageError(
      'query-not-json',
      'CONSTRUCT and DESCRIBE give triples, which have no JSON results. Leave out --json.',
    );
  await terminal.data(text);
}
