// Parses SPARQL with sparqljs. Its lexer and some of its rules are wrapped, to limit the size, to correct the places
// where it misreads a query, and to give errors a line, a column and plain words.
import { messageOf, UsageError } from '@sluice/base';
import { XSD } from '@sluice/rdf';
import type * as N3 from 'n3';
import { createRequire } from 'node:module';
import type * as Sparql from 'sparqljs';
import { type EndpointName, type Predeclared, predeclaredFor } from '../prefixes/endpoints.ts';
import { WELL_KNOWN_PREFIXES } from '../prefixes/well-known.ts';
import { faultOfProjection } from './grouping.ts';
import { LIMITS, termTooLong, TokenCounter, tooLarge } from './limits.ts';
import { withoutNamedSubqueries } from './named-subqueries.ts';
import { visitSyntax } from './nodes.ts';
import { forLexer, namesIn } from './query-text.ts';
import { InterestSyntaxError, lineAt, type Location, type Token } from './syntax-error.ts';

/** What sparqljs's generated parser asks of a lexer. */
interface Lexer {
  setInput(text: string): void;
  lex(): number | string;
  yytext: string;
  yylloc: Location;
}

/** The parts of sparqljs's generated parser through which its tokens and rules are patched. */
interface GeneratedParser extends Sparql.SparqlParser {
  symbols_: Record<string, number>;
  /** For each rule, the symbol that it makes. */
  productions_: [symbol: number, length: number][];
  terminals_: Record<string, string | undefined>;
  lexer: Lexer;
  /** Builds one node of the tree from the top of the stack, and leaves it in `$`. It begins at `_$`. */
  performAction: (
    this: { $: unknown; _$: Location },
    ...parts: [text: string, length: number, line: number, shared: unknown, rule: number, stack: unknown[]]
  ) => unknown;
}

/** Stands for a double's capital E, which sparqljs would put in lower case. */
const CAPITAL_E = '\uf8ff';

const load = createRequire(import.meta.url);

/** Rewrites the tokens that sparqljs would read as a different term. */
function patchedToken(token: string, text: string): string {
  // sparqljs keeps the `$` of a variable in VALUES, and the backslashes of local names.
  if (token === 'VAR') return `?${text.slice(1)}`;
  if (token === 'PNAME_LN') return text.replace(/\\(.)/g, '$1');
  // sparqljs puts "e_" before each label that lacks it, which makes _:e_a and _:a one node.
  if (token === 'BLANK_NODE_LABEL') return text.replace(/^_:e_/, '$&e_');
  if (token.startsWith('STRING'))
    return text.replace(/\\(?:U0000(?=ffff)|.)/gi, (found) => (found === '\\U0000' ? '\\u' : found));
  // sparqljs respells numbers.
  const number = token.startsWith('DOUBLE') ? text.replace('E', CAPITAL_E) : text;
  return token.endsWith('_POSITIVE') ? `+${number}` : number;
}

/** sparqljs only appends a reference to its base, so that `../a` and `//host/a` would name other IRIs. */
function resolved(reference: string, base: string | undefined): string {
  if (base === undefined || /^<([a-z][a-z\d.+-]*:|[^/?#]*:)/i.test(reference)) return reference;
  const { Parser } = load('n3') as typeof N3;
  const [quad] = new Parser({ baseIRI: base.slice(1, -1) }).parse(`${reference} a <a:a> .`);
  return `<${quad?.subject.value}>`;
}

const ESCAPE = /\\(?:u([\dA-Fa-f]{4})|U([\dA-Fa-f]{8})|[tbnrf"'\\]|(.))/gs;

/** Why a token is not SPARQL 1.1, if sparqljs would accept it and read something else. */
function faultOfToken(token: string, text: string): string | undefined {
  if (!token.startsWith('STRING')) return undefined;
  let unescaped = '';
  for (const [escape, short, long, other] of text.matchAll(ESCAPE)) {
    const code = parseInt(short ?? long ?? '20', 16);
    // sparqljs's lexer ignores case, and would read a string with an escape such as \T as empty.
    if (other || code > 0x10ffff) return `this string has the wrong escape ${escape}. Write a backslash as \\\\`;
    unescaped += String.fromCodePoint(code);
  }
  return /\p{Surrogate}/u.test(unescaped) ? 'this string has half of a surrogate pair' : undefined;
}

function restoreSpelling(node: Record<string, unknown>): void {
  if (typeof node.value !== 'string') return;
  if (node.termType === 'Literal' && (node.datatype as Sparql.IriTerm).value === `${XSD}double`) {
    node.value = node.value.replace(CAPITAL_E, 'E');
  }
}

const TOKEN_NAMES: Record<string, string> = {
  VAR: 'a variable',
  IRIREF: 'an IRI in <…>',
  PNAME_NS: 'a prefix such as ex:',
  INTEGER: 'a number',
  EOF: 'the end',
};

/**
 * Describes an unexpected token. `rest` is the line from there on, since the lexer gives only an unknown word's first
 * letter.
 */
function unexpected({ kind: token, text }: Token, expected: string[], rest: string): string {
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

/** What to declare, for a query that uses `prefix` and has no namespace for it. */
function declarationsFor(prefix: string, text: string, { prefixes, disputed }: Predeclared): string {
  const declaration = (name: string, namespace = '…') => `\n  PREFIX ${name}: <${namespace}>`;
  const choices = disputed.get(prefix)?.map((namespace) => declaration(prefix, namespace));
  if (choices) return `Wikidata and DBpedia differ on it. Add one of these at the top:${choices.join('')}`;
  if (!WELL_KNOWN_PREFIXES.has(prefix)) return `Add at the top:${declaration(prefix)}`;
  const { undeclared } = namesIn(text);
  const missing = [...WELL_KNOWN_PREFIXES].filter(([name]) => undeclared.has(name) && !prefixes.has(name));
  return `Add at the top:${missing.map(([name, namespace]) => declaration(name, namespace)).join('')}`;
}

/** Refuses a large query before all of it is read. */
function* withinLimits(tokens: Iterable<Token>): Generator<Token, void> {
  const counter = new TokenCounter();
  for (const token of tokens) {
    counter.count(token.kind, token.text);
    yield token;
  }
}

function* tokensOf(text: string, shared: Lexer, kinds: GeneratedParser['terminals_']): Generator<Token, void> {
  const lexer = Object.create(shared) as Lexer & { next(): number | string | undefined };
  lexer.setInput(text);
  for (let kind = ''; kind !== 'EOF';) {
    const id = lexer.next();
    // The lexer answers nothing for white space and comments.
    if (!id) continue;
    kind = kinds[id] ?? String(id);
    yield { kind, text: lexer.yytext, location: lexer.yylloc };
  }
}

/** Parses with some of sparqljs's rules patched, and records where each node begins. */
function withPatchedRules(
  parser: GeneratedParser,
  locations: Map<unknown, Location>,
  parse: () => Sparql.SparqlQuery,
): Sparql.SparqlQuery {
  const { performAction, productions_, symbols_ } = parser;
  parser.performAction = function (...parts) {
    const [, , , , rule, stack] = parts;
    // In a template, sparqljs fails on `[ :p ?o ]` and `(?a ?b)` unless properties follow them.
    if (productions_[rule]?.[0] === symbols_.TriplesSameSubject) stack[stack.length - 1] ??= [];
    // sparqljs misjudges which variables BIND may name, so its rule for groups is skipped. `checkValidity` checks that.
    const isGroup = productions_[rule]?.[0] === symbols_.GroupGraphPattern && Array.isArray(stack.at(-2));
    if (isGroup) this.$ = { type: 'group', patterns: stack.at(-2) };
    const outcome = isGroup ? undefined : performAction.apply(this, parts);
    if (typeof this.$ === 'object' && !locations.has(this.$)) locations.set(this.$, this._$);
    return outcome;
  };
  return parse();
}

export interface ParsedText {
  readonly query: Sparql.SparqlQuery;
  /** The endpoints whose prefixes the query uses without declaring them. */
  readonly endpoints: readonly EndpointName[];
  /** The tree has `SELECT *` where the text has `CONSTRUCT WHERE`. */
  readonly isConstructWhere: boolean;
  readonly hasNamedSubqueries: boolean;
  /** The first token, if any, that is not SPARQL 1.1 although sparqljs has accepted it. */
  readonly fault: InterestSyntaxError | undefined;
  /** An error that points at a node of the query. */
  readonly faultAt: (node: object, cause: string) => InterestSyntaxError;
}

/** Parses without validating, for a query that a store will check. It accepts a little more than SPARQL does. */
export const parseSparql = (text: string): Sparql.SparqlQuery => parseText(text).query;

const NO_ENDPOINT: Predeclared = { endpoints: [], prefixes: new Map(), disputed: new Map() };

/** An endpoint's prefixes are given only to a query that lacks one, so they change the meaning of no other. */
export function parseText(text: string, predeclared = NO_ENDPOINT): ParsedText {
  if (text.length > LIMITS.characters) throw tooLarge(`more than ${LIMITS.characters} characters`);
  const { Parser } = load('sparqljs') as typeof Sparql;
  // sparqljs's check of grouping refuses valid queries, such as one that selects (COUNT(?x) AS ?n) and (2 * ?n AS ?m).
  const parser = new Parser({
    prefixes: Object.fromEntries(predeclared.prefixes),
    skipUngroupedVariableCheck: true,
  }) as GeneratedParser;
  const firstLocationOf = new Map<string, Location>();
  let last: Token = { kind: '', text: '', location: { first_line: 1, first_column: 0 } };
  let fault: InterestSyntaxError | undefined;
  let base: string | undefined;
  let tokens: Iterator<Token, void>;

  const lexer: Lexer = {
    yytext: '',
    yylloc: last.location,
    setInput() {},
    lex() {
      const previous = last;
      last = tokens.next().value ?? last;
      const { kind, text: written, location } = last;
      const name = kind.startsWith('PNAME') ? written.slice(0, written.indexOf(':')) : written;
      if (/^(PNAME|IRIREF)/.test(kind) && !firstLocationOf.has(name)) firstLocationOf.set(name, location);
      const cause = faultOfToken(kind, written);
      if (cause) fault ??= new InterestSyntaxError(text, location, cause);
      this.yylloc = location;
      this.yytext = kind === 'IRIREF' ? resolved(written, base) : patchedToken(kind, written);
      if (previous.kind === 'BASE') base = this.yytext;
      return parser.symbols_[kind] ?? kind;
    },
  };

  try {
    const { text: input, ...forms } = forLexer(text);
    // Including a subquery several times multiplies its tokens, so they are counted before and after.
    tokens = withinLimits(withoutNamedSubqueries(withinLimits(tokensOf(input, parser.lexer, parser.terminals_)), text));
    parser.lexer = lexer;
    parser._resetBlanks();
    const locations = new Map<unknown, Location>();
    const query = withPatchedRules(parser, locations, () => parser.parse(input));
    visitSyntax(query, restoreSpelling);
    const declared = Object.entries(query.prefixes);
    query.prefixes = Object.fromEntries([...declared, ...predeclared.prefixes, ...declared]);
    const faultAt = (node: object, cause: string) =>
      new InterestSyntaxError(text, locations.get(node) ?? last.location, cause);
    const cause = 'queryType' in query && query.queryType === 'SELECT' && faultOfProjection(query);
    if (cause) throw faultAt(query.variables, cause);
    return { query, endpoints: predeclared.endpoints, ...forms, fault, faultAt };
  } catch (error) {
    if (error instanceof UsageError) throw error;
    // A regular expression ran out of stack.
    if (error instanceof RangeError) throw termTooLong();
    const message = messageOf(error);
    const { location } = last;
    const [, prefix] = /^Unknown prefix: (.*)/.exec(message) ?? [];
    if (prefix !== undefined) {
      if (predeclared === NO_ENDPOINT) return parseText(text, predeclaredFor(namesIn(text)));
      const cause = `the prefix "${prefix}:" is not declared`;
      const advice = `\n\n${declarationsFor(prefix, text, predeclared)}`;
      throw new InterestSyntaxError(text, firstLocationOf.get(prefix) ?? location, cause, advice);
    }
    const [, relative] = /^Cannot resolve relative IRI (\S*)/.exec(message) ?? [];
    if (relative !== undefined) {
      const cause = `<${relative}> is a relative IRI, and there is no BASE`;
      throw new InterestSyntaxError(text, firstLocationOf.get(`<${relative}>`) ?? location, cause);
    }
    const { expected } = (error as { hash?: { expected?: string[] } }).hash ?? {};
    const rest = lineAt(text, location).slice(location.first_column);
    throw new InterestSyntaxError(text, location, expected ? unexpected(last, expected, rest) : message);
  }
}
