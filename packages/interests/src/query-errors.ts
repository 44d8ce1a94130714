import { codeOf, UsageError } from '@sluice/base';
import { parseSparql } from './syntax/parser.ts';
import { InterestSyntaxError } from './syntax/syntax-error.ts';

/**
 * Replaces a store's syntax error, which speaks of its grammar, with one that says what is wrong and where. That needs
 * Sluice's own parser to find the mistake too. Any other error is returned unchanged.
 */
export function explainSyntaxError(error: unknown, query: string, name?: string): unknown {
  if (codeOf(error) !== 'query-syntax') return error;
  let type;
  try {
    type = (parseSparql(query) as { type?: string }).type;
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
