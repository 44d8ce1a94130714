// The general path for one line, on N3.js's lexer. Its parser is not used here: it refuses long language tags, lets
// a line hold several statements, and words its errors for Turtle.
import { EventEmitter } from 'node:events';
import type { Lexer, Token } from 'n3';
import { LONE_SURROGATE } from '../input/encoding.ts';
import { blankNode, iri, isIri, isLiteral, literal, type Term, type Triple } from '../terms.ts';
import { joinSurrogatePairs, n3 } from './n3.ts';
import { flatTriple, needsLanguage } from './plain-line.ts';
import { isAbsolute, resolveIri } from './relative-iris.ts';

export const TRIPLE_TERM = 'RDF 1.2 triple terms are not supported';
export const BASE_DIRECTION = 'RDF 1.2 base directions are not supported';
export const LANGUAGE_MISSING = 'a language-tagged string lacks its language tag';

/**
 * Why a line is not N-Triples. It is not an `Error`, because it is thrown only within this file and a stack trace is
 * costly.
 */
export class ParseFailure {
  readonly reason: string;

  constructor(reason: string) {
    this.reason = reason;
  }
}

/** The triple of an N-Triples or N-Quads line. Undefined for a line with no statement. A relative IRI needs `base`. */
export const parseLine = (line: string, base?: string): Triple | ParseFailure | undefined =>
  withTokens(line, (tokens) =>
    readStatement(base === undefined ? tokens : tokens.map((token) => resolved(token, base))),
  );

const resolved = (token: Token, base: string): Token =>
  token.type === 'IRI' || token.type === 'typeIRI' ? { ...token, value: resolveIri(token.value ?? '', base) } : token;

/** The canonical spelling of one N-Triples term. Undefined if the text is anything else. */
export function parseTerm(text: string): Term | undefined {
  if (LONE_SURROGATE.test(text)) return undefined;
  const term = withTokens(text, (tokens) => {
    const first = readTerm(tokens, 'a term');
    return tokens.length === 0 ? first : undefined;
  });
  return term instanceof ParseFailure ? undefined : term;
}

/** The label itself if N-Triples allows it, and otherwise its bytes in hexadecimal. Other syntaxes allow any text. */
export function legalLabel(label: string): string {
  const isLegal = /^\w[\w-]*$/.test(label) || parseTerm(`_:${label}`) === `_:${label}`;
  return isLegal ? label : `hex-${Buffer.from(label).toString('hex')}`;
}

let lexer: Lexer | undefined;

function withTokens<T>(text: string, read: (tokens: Token[]) => T): T | ParseFailure {
  try {
    return read(tokenize(text));
  } catch (error) {
    if (error instanceof ParseFailure) return error;
    throw error;
  }
}

/** More tokens than any statement has, so that a line of millions is not read to its end. */
const MAX_TOKENS = 16;

function tokenize(text: string): Token[] {
  const tokens: Token[] = [];
  const source = new EventEmitter();
  lexer ??= new (n3().Lexer)({ lineMode: true });
  lexer.tokenize(source, (error: Error | null, token) => {
    if (error) throw new ParseFailure(describeN3Error(error));
    if (token.type === '<<(') throw new ParseFailure(TRIPLE_TERM);
    if (token.type !== 'eof' && tokens.push(token) > MAX_TOKENS) throw new ParseFailure('the line has too many terms');
  });
  // The lexer emits some tokens only once it has seen the next character.
  source.emit('data', `${joinSurrogatePairs(text)}\n`);
  source.emit('end');
  return tokens;
}

/** Rewords an error of N3.js for users, without its line number. */
export function describeN3Error(error: Error): string {
  const message = error.message.replace(/ on line \d+\.$/, '');
  const found = /^Unexpected "([^]*)"$/.exec(message)?.[1];
  if (found === undefined) return excerpt(message.charAt(0).toLowerCase() + message.slice(1));
  if (found.startsWith('<<')) return TRIPLE_TERM;
  if (/\\u[dD][89a-fA-F]/.test(found)) return `half of a surrogate pair is escaped in ${excerpt(found)}`;
  if (/^(\^\^)?</.test(found)) {
    return `an IRI is not closed, or holds a space, quote or other forbidden character: ${excerpt(found)}`;
  }
  if (found.startsWith('"')) return `a literal is not closed, or holds a bad escape: ${excerpt(found)}`;
  return `unexpected ${excerpt(found)}`;
}

/** The start of a text, safe to print on a terminal. It is a copy, so it does not keep the whole text alive. */
export function excerpt(text: string, length = 80): string {
  const characters = Array.from(text.slice(0, 2 * length + 2), (character) =>
    /\p{C}/u.test(character) ? '?' : character,
  );
  return (characters.length > length ? [...characters.slice(0, length), '…'] : characters).join('');
}

function readStatement(tokens: Token[]): Triple | undefined {
  if (tokens.length === 0) return undefined;
  const subject = readTerm(tokens, 'a subject');
  if (isLiteral(subject)) throw new ParseFailure('the subject is a literal');
  const predicate = readTerm(tokens, 'a predicate');
  if (!isIri(predicate)) throw new ParseFailure('the predicate is not an IRI');
  const object = readTerm(tokens, 'an object');
  if (tokens[0]?.type === 'IRI' || tokens[0]?.type === 'blank') readTerm(tokens, 'a graph name');
  if (tokens.shift()?.type !== '.') throw new ParseFailure('a full stop is missing after the statement');
  if (tokens.length > 0) throw new ParseFailure('the line goes on after its full stop');
  return flatTriple(subject, predicate, object);
}

function readTerm(tokens: Token[], role: string): Term {
  const { type, value = '' } = tokens.shift() ?? {};
  if (type === 'IRI') return absoluteIri(value);
  if (type === 'blank') return blankNode(value);
  if (type === 'literal') return readLiteral(value, tokens);
  throw new ParseFailure(`${role} is missing`);
}

function readLiteral(text: string, tokens: Token[]): Term {
  const { type, value = '' } = tokens[0] ?? {};
  if (type !== 'langcode' && type !== 'typeIRI') return literal(text);
  tokens.shift();
  if (tokens[0]?.type === 'dircode') throw new ParseFailure(BASE_DIRECTION);
  if (type === 'langcode') return literal(text, { language: value });
  if (needsLanguage(absoluteIri(value))) throw new ParseFailure(LANGUAGE_MISSING);
  return literal(text, { datatype: value });
}

function absoluteIri(value: string): Term {
  if (!isAbsolute(value)) throw new ParseFailure(`the IRI <${excerpt(value)}> is relative, which needs --base`);
  return iri(value);
}
