import { codeOf, UsageError } from '@sluice/base';
import { parseSparql } from './syntax/parser.ts';
import { InterestSyntaxError } from './syntax/syntax-error.ts';

/**
 * A store describes a mistake in the words of its grammar. This says what it is and where, if the parser of interests finds
 * it too. Any other error comes back as it is.
 */
export function inPlainWords(error: unknown, query: string, name?: string): unknown {
  if (codeOf(error) !== 'query-syntax') return error;
  let type;
  try {
    ({ type } = parseSparql(query) as { type?: string });
  } catch (found) {
    return found instanceof InterestSyntaxError ? found.ofQuery(name) : error;
  }
  if (type === 'query') return error;
  const fault = type === 'update' ? 'is an update, and a replica changes only with its source' : 'is empty';
  return new UsageError(
    'query-syntax',
    `${name ?? 'The query'} ${fault}. Write a SELECT, ASK, CONSTRUCT or DESCRIBE query.`,
  );
}
