import { UsageError } from '@sluice/base';

/** As sparqljs gives it: lines count from 1, and columns from 0. */
export interface Location {
  first_line: number;
  first_column: number;
}

export const lineAt = (text: string, { first_line }: Location): string => text.split(/\r\n?|\n/)[first_line - 1] ?? '';

/** A syntax error in an interest, with an excerpt that points at it. Lines and columns count from 1. */
export class InterestSyntaxError extends UsageError {
  readonly line: number;
  readonly column: number;

  constructor(text: string, location: Location, cause: string, advice = '') {
    const { first_line: line, first_column } = location;
    const source = lineAt(text, location).replaceAll('\t', ' ');
    const start = Math.max(0, first_column - 60);
    const excerpt = `\n\n  ${source.slice(start, start + 120)}\n  ${' '.repeat(first_column - start)}^`;
    super('interest-syntax', `line ${line}, column ${first_column + 1}: ${cause}${excerpt}${advice}`);
    this.line = line;
    this.column = first_column + 1;
  }

  /** The same error, for a query that is not an interest. */
  ofQuery(name?: string): UsageError {
    const { message, line, column } = this;
    return Object.assign(new UsageError('query-syntax', name ? `${name}, ${message}` : message), { line, column });
  }
}

/** One token of a query. `kind` is its name in sparqljs's grammar. */
export interface Token {
  readonly kind: string;
  readonly text: string;
  readonly location: Location;
}
