// Blazegraph's `WITH { SELECT … } AS %name` and `INCLUDE %name`. An INCLUDE joins with the named query's solutions, as
// a sub-select in its place does, so its tokens are put there.
import { InterestSyntaxError, type Token } from './syntax-error.ts';

/** Reads a group after its opening brace, and returns it with both braces. */
function takeGroup(opening: Token, tokens: Iterator<Token, void>): Token[] {
  const group = [opening];
  for (let depth = 1; depth > 0;) {
    const { value: token } = tokens.next();
    if (!token) break;
    group.push(token);
    if (token.kind === '{') depth++;
    if (token.kind === '}') depth--;
  }
  return group;
}

/** The tokens of `text`, with no named subquery. `forLexer` has written `INCLUDE %name` as `INTO ?name`. */
export function withoutNamedSubqueries(all: IterableIterator<Token, void>, text: string): Generator<Token, void> {
  const named = new Map<string, Token[]>();
  const fault = ({ location }: Token, cause: string) => new InterestSyntaxError(text, location, cause);

  function define(keyword: Token, group: Token[], tokens: Iterator<Token, void>): void {
    const { value: as } = tokens.next();
    const { value: name } = tokens.next();
    if (as?.kind !== 'AS' || name?.kind !== 'VAR') throw fault(keyword, 'write WITH { SELECT … } AS %name');
    if (named.has(name.text)) throw fault(name, `two subqueries are named %${name.text.slice(1)}`);
    named.set(name.text, group);
  }

  function* expanded(tokens: IterableIterator<Token, void>, within: readonly string[]): Generator<Token, void> {
    for (const token of tokens) {
      const next = token.kind === 'WITH' || token.kind === 'INTO' ? tokens.next().value : undefined;
      if (!next) yield token;
      else if (token.kind === 'WITH' && next.kind === '{') define(token, takeGroup(next, tokens), tokens);
      else if (token.kind === 'INTO' && next.kind === 'VAR') yield* included(next, within);
      else yield* [token, next];
    }
  }

  function included(name: Token, within: readonly string[]): Generator<Token, void> {
    const group = named.get(name.text);
    if (!group) throw fault(name, `no subquery is named %${name.text.slice(1)}`);
    if (within.includes(name.text)) throw fault(name, `the subquery %${name.text.slice(1)} includes itself`);
    return expanded(group.values(), [...within, name.text]);
  }

  return expanded(all, []);
}
