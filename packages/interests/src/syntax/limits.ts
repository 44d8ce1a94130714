import { UsageError } from '@sluice/base';

/** Far above real interests, and low enough that planning one stays quick. */
export const LIMITS = {
  characters: 4_000_000,
  /** The length of one string, IRI or name. */
  termCharacters: 100_000,
  /** Tokens outside the lists of VALUES and IN. */
  tokens: 20_000,
  /** Tokens inside those lists. */
  listTokens: 100_000,
  depth: 40,
  triplePatterns: 200,
  /** Operators, filters and groups. The lists of VALUES and IN do not count. */
  operators: 1000,
  /** Ways to match, which UNION, OPTIONAL and alternative paths multiply. */
  cases: 1024,
  /** Parts looked at in planning. A negation is planned anew for each way to match the group around it. */
  steps: 300_000,
} as const;

export const tooLarge = (what: string): UsageError =>
  new UsageError('interest-too-large', `The interest has ${what}. Split it into several interests.`);

export const termTooLong = (): UsageError =>
  new UsageError(
    'interest-too-large',
    `The interest has a string, IRI or name of more than ${LIMITS.termCharacters} characters. Is a quote left open?`,
  );

/**
 * Counts a query's tokens as they are read, and throws as soon as a limit is passed: parsing a large query takes
 * seconds.
 */
export class TokenCounter {
  readonly #counts = { tokens: 0, listTokens: 0 };
  #depth = 0;
  /** The token that ends the list being read, and the depth at which it does. */
  #list: { end: string; depth: number } | undefined;

  count(token: string, text: string): void {
    if (text.length > LIMITS.termCharacters) throw termTooLong();
    if ('{(['.includes(token) && ++this.#depth > LIMITS.depth) {
      throw tooLarge(`more than ${LIMITS.depth} levels of nesting`);
    }
    if ('})]'.includes(token)) this.#depth--;
    if (token === 'VALUES' || token === 'IN') this.#list ??= { end: token === 'IN' ? ')' : '}', depth: this.#depth };
    const isEnd = token === this.#list?.end || (token === 'NIL' && this.#list?.end === ')');
    if (isEnd && this.#depth === this.#list?.depth) this.#list = undefined;

    const kind = this.#list ? 'listTokens' : 'tokens';
    if (++this.#counts[kind] <= LIMITS[kind]) return;
    throw tooLarge(`more than ${LIMITS[kind]} words and signs ${this.#list ? 'in' : 'outside'} VALUES and IN lists`);
  }
}
