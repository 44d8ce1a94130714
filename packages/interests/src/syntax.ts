import { messageOf, UsageError, XSD } from '@sluice/rdf';
import { createRequire } from 'node:module';
import type * as Sparql from 'sparqljs';
import { LIMITS, termTooLong, TokenMeter, tooLarge } from './limits.ts';
import { WELL_KNOWN_PREFIXES } from './prefixes.ts';

interface Location {
  first_line: number;
  first_column: number;
}

/** The parts of sparqljs's generated parser through which its tokens can be watched and mended. */
interface GeneratedParser extends Sparql.SparqlParser {
  terminals_: Record<string, string | undefined>;
  lexer: { lex(): number | string; yytext: string; yylloc: Location };
  /** Builds one node of the tree, and leaves it in `$`. */
  performAction: (this: { $: unknown }, ...parts: unknown[]) => unknown;
}

const lineAt = (text: string, { first_line }: Location): string => text.split(/\r\n?|\n/)[first_line - 1] ?? '';

/** A fault at one place in the text. Lines and columns count from 1. */
export class InterestSyntaxError extends UsageError {
  readonly line: number;
  readonly column: number;

  constructor(text: string, place: Location, cause: string, advice = '') {
    const { first_line: line, first_column } = place;
    const source = lineAt(text, place).replaceAll('\t', ' ');
    const start = Math.max(0, first_column - 60);
    const excerpt = `\n\n  ${source.slice(start, start + 120)}\n  ${' '.repeat(first_column - start)}^`;
    super('interest-syntax', `line ${line}, column ${first_column + 1}: ${cause}${excerpt}${advice}`);
    this.line = line;
    this.column = first_column + 1;
  }
}

/** Stands for a double's capital E, which sparqljs would put in lower case. */
const CAPITAL_E = '\uf8ff';

/** sparqljs respells numbers and keeps the backslashes of local names. Either would name another term. */
function mended(token: string, text: string): string {
  if (token === 'PNAME_LN') return text.replace(/\\(.)/g, '$1');
  const number = token.startsWith('DOUBLE') ? text.replace('E', CAPITAL_E) : text;
  return token.endsWith('_POSITIVE') ? `+${number}` : number;
}

/** Calls `visit` on every object in a syntax tree, parents first. */
export function visitSyntax(root: unknown, visit: (node: Record<string, unknown>) => void): void {
  const stack = [root];
  while (stack.length > 0) {
    const node = stack.pop();
    if (typeof node !== 'object' || node === null) continue;
    visit(node as Record<string, unknown>);
    if (!('termType' in node)) for (const child of Object.values(node)) stack.push(child);
  }
}

function restoreSpelling(node: Record<string, unknown>): void {
  if (typeof node.value !== 'string') return;
  if (node.termType === 'Literal' && (node.datatype as Sparql.IriTerm).value === `${XSD}double`) {
    node.value = node.value.replace(CAPITAL_E, 'E');
  }
}

const STRING = String.raw`"""(?:\\.|[^\\])*?"""|'''(?:\\.|[^\\])*?'''|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'`;
const IRI = String.raw`<(?:[^<>"{}|^\x60\\\x00-\x20]|\\u[\dA-Fa-f]{4}|\\U[\dA-Fa-f]{8})*>`;
const GAP = String.raw`(?:\s|#[^\r\n]*[\r\n])*`;
const REWRITTEN = new RegExp(
  String.raw`${STRING}|${IRI}|\\.|#[^\r\n]*|(?<![\w?$:-])CONSTRUCT(?=${GAP}(?:WHERE|FROM)\b)`,
  'gis',
);

/**
 * `CONSTRUCT WHERE` is a slice like `SELECT *`, which may have the OPTIONAL that the iRap paper puts there.
 * Every token stays at its line and column.
 */
function rewritten(text: string): string {
  return text.replace(REWRITTEN, (found) => {
    if (/^c/i.test(found)) return 'SELECT * ';
    // The lexer is slow for each comment, and takes any run of white space at once.
    if (found.startsWith('#')) return ' '.repeat(found.length);
    if (!found.startsWith('<')) return found;
    const unescaped = found.replace(/\\(?:u(\w{4})|U(\w{8}))/g, (escape, short?: string, long?: string) => {
      const code = parseInt(short ?? long ?? '', 16);
      return code <= 0x10ffff ? String.fromCodePoint(code) : escape;
    });
    return unescaped.padEnd(found.length);
  });
}

const TOKEN_NAMES: Record<string, string> = {
  VAR: 'a variable',
  IRIREF: 'an IRI in <…>',
  PNAME_NS: 'a prefix such as ex:',
  INTEGER: 'a number',
  EOF: 'the end',
};

/** `rest` is the line from the token on. The lexer knows nothing of a word that is not SPARQL but its first letter. */
function unexpected(
  { token, text, expected }: { token: string; text: string; expected: string[] },
  rest: string,
): string {
  if (token === 'INVALID' && /^["']/.test(rest)) return 'this string is not closed, or has a wrong escape';
  if (token === '<' && expected.includes("'IRIREF'")) return 'this IRI is not closed, or has a space or a quote in it';
  const [word = text] = /^[\p{L}\p{N}_:]+/u.exec(rest) ?? [];
  const found = token === 'EOF' ? 'the query ends too early' : `unexpected ${shown(word)}`;
  if (/^[‘’“”„«»]/.test(rest)) return `${found}; SPARQL needs straight quotes`;
  if (expected.length > 6) return found;
  return `${found}; expected ${expected.map((name) => TOKEN_NAMES[name.slice(1, -1)] ?? name).join(' or ')}`;
}

/** Text pasted from a page may bring characters that cannot be seen. */
const shown = (word: string): string =>
  /^\p{C}/u.test(word)
    ? `invisible character U+${word.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}`
    : JSON.stringify(word.slice(0, 40));

function declarationsFor(text: string): string {
  const code = text.replace(REWRITTEN, ' ');
  const missing = [...WELL_KNOWN_PREFIXES].filter(
    ([prefix]) =>
      new RegExp(`(?<![\\w:?$-])${prefix}:`).test(code) && !new RegExp(`PREFIX\\s+${prefix}:`, 'i').test(code),
  );
  return missing.map(([prefix, namespace]) => `\n  PREFIX ${prefix}: <${namespace}>`).join('');
}

/** sparqljs takes the variables inside MINUS to be in scope, and refuses to BIND them. It cannot see these patterns. */
function hidingMinus(parser: GeneratedParser, parse: () => Sparql.SparqlQuery): Sparql.SparqlQuery {
  const hidden = new Map<Sparql.MinusPattern, Sparql.Pattern[]>();
  const { performAction } = parser;
  parser.performAction = function (...parts) {
    const outcome = performAction.apply(this, parts);
    const node = this.$ as Sparql.Pattern | undefined;
    if (node?.type === 'minus' && !hidden.has(node)) hidden.set(node, node.patterns.splice(0));
    return outcome;
  };
  const query = parse();
  for (const [node, patterns] of hidden) node.patterns = patterns;
  return query;
}

export function parseSparql(text: string): Sparql.SparqlQuery {
  if (text.length > LIMITS.characters) throw tooLarge(`more than ${LIMITS.characters} characters`);
  const { Parser } = createRequire(import.meta.url)('sparqljs') as typeof Sparql;
  const parser = new Parser() as GeneratedParser;
  const plainLexer = parser.lexer;
  const firstPlaceOf = new Map<string, Location>();
  let place: Location = { first_line: 1, first_column: 0 };
  const meter = new TokenMeter();

  parser.lexer = Object.assign(Object.create(plainLexer) as typeof plainLexer, {
    lex(this: typeof plainLexer) {
      let id: number | string | undefined;
      // The lexer answers nothing for white space and comments.
      while (!id) id = (this as unknown as { next(): number | string | undefined }).next();
      const token = parser.terminals_[id] ?? String(id);
      place = this.yylloc;
      meter.count(token, this.yytext);
      const name = token.startsWith('PNAME') ? this.yytext.slice(0, this.yytext.indexOf(':')) : this.yytext;
      if (/^(PNAME|IRIREF)/.test(token) && !firstPlaceOf.has(name)) firstPlaceOf.set(name, place);
      this.yytext = mended(token, this.yytext);
      return id;
    },
  });

  try {
    parser._resetBlanks();
    const query = hidingMinus(parser, () => parser.parse(rewritten(text)));
    visitSyntax(query, restoreSpelling);
    return query;
  } catch (error) {
    if (error instanceof UsageError) throw error;
    // A regular expression ran out of stack.
    if (error instanceof RangeError) throw termTooLong();
    const message = messageOf(error);
    const [, prefix] = /^Unknown prefix: (.*)/.exec(message) ?? [];
    if (prefix !== undefined) {
      const advice = WELL_KNOWN_PREFIXES.has(prefix) ? declarationsFor(text) : `\n  PREFIX ${prefix}: <…>`;
      const cause = `the prefix "${prefix}:" is not declared`;
      throw new InterestSyntaxError(text, firstPlaceOf.get(prefix) ?? place, cause, `\n\nAdd at the top:${advice}`);
    }
    const [, relative] = /^Cannot resolve relative IRI (\S*)/.exec(message) ?? [];
    if (relative !== undefined) {
      const cause = `<${relative}> is a relative IRI, and there is no BASE`;
      throw new InterestSyntaxError(text, firstPlaceOf.get(`<${relative}>`) ?? place, cause);
    }
    const { hash } = error as { hash?: Parameters<typeof unexpected>[0] };
    const rest = lineAt(text, place).slice(place.first_column);
    throw new InterestSyntaxError(text, place, hash?.expected ? unexpected(hash, rest) : message);
  }
}
