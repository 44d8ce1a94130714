// N3.js stops at the first ill-formed term. If the term's end is clear, it is let through here, for
// `StatementCollector` to skip. That uses private members of the lexer and the parser, so N3.js is pinned.
import type * as RDF from '@rdfjs/types';
import type { EventEmitter } from 'node:events';
import type { ParserOptions, Token, TokenCallback } from 'n3';
import { dataFactory, n3 } from '../lines/n3.ts';
import { needsLanguage, WHOLE_IRI } from '../lines/plain-line.ts';
import { type Resolver, resolverOf } from '../lines/relative-iris.ts';
import { RDF_NAMESPACE } from '../terms.ts';

interface LexerInternals {
  /** Tried on an IRI that has an escape or a forbidden character. */
  _iri: Pick<RegExp, 'exec' | 'lastIndex'>;
  _langcode: RegExp;
  /** Null for a bad escape. */
  _unescape(text: string, escapes: object): string | null;
}

const ANY_IRI = /<([^<>\r\n]+)>[ \t]*/y;
const ANY_LANGUAGE = /@([^\s,;.#()[\]{}<>"'|^~]*?)(?=--(?:ltr|rtl)|[\s,;.#()[\]{}<>"'|^~])/y;

/** Marks a literal with a bad escape. No well-formed literal holds half of a surrogate pair. */
const BAD_ESCAPE = '\ud800';

export interface TurtleListeners {
  onToken(token: Token): void;
  onQuad(quad: RDF.Quad): void;
  /** Must throw. */
  onError(error: Error): never;
}

export interface TurtleSettings {
  readonly base: string;
  readonly factory: RDF.DataFactory;
  /** Whether a fourth term is a graph name, as in N-Quads. */
  readonly mayBeQuads: boolean;
  /** Relative IRIs are left to N3.js, as state format 1 had them. */
  readonly asFormat1: boolean;
}

/** Parses the Turtle or TriG that `source` emits, each piece before `emit` returns. */
export function parseTolerantly(source: EventEmitter, settings: TurtleSettings, listeners: TurtleListeners): void {
  const lexer = new (n3().Lexer)({ n3: false, comments: true });
  const internals = lexer as unknown as LexerInternals;
  const unescape = internals._unescape.bind(lexer);
  /** The lexer is shown an empty IRI in place of this one. */
  let illFormedIri: string | undefined;
  /** The parser is shown a short tag in place of this one, since it refuses real ones such as `zh-classical`. */
  let language = '';
  let isAtDatatype = false;

  internals._langcode = ANY_LANGUAGE;
  internals._unescape = (text, escapes) => unescape(text, escapes) ?? text + BAD_ESCAPE;
  internals._iri = {
    lastIndex: 0,
    exec(input) {
      ANY_IRI.lastIndex = this.lastIndex;
      const match = ANY_IRI.exec(input);
      if (!match?.[1] || WHOLE_IRI.test(`<x:${unescape(match[1], {}) ?? ' '}>`)) return match;
      illFormedIri = match[1];
      match[1] = '';
      return match;
    },
  };

  function restore(token: Token): void {
    isAtDatatype = token.type === 'type' || token.type === 'typeIRI';
    if (token.type === 'langcode') {
      language = token.value || '?';
      token.value = 'x';
    } else if (illFormedIri !== undefined) {
      token.value = illFormedIri;
      illFormedIri = undefined;
    }
  }

  // The parser refuses `rdf:langString` as a datatype, and is shown this in its place.
  const placeholder = dataFactory.namedNode('x:');
  const factory = {
    ...settings.factory,
    namedNode: (value: string) =>
      isAtDatatype && needsLanguage(`<${value}>`) ? placeholder : dataFactory.namedNode(value),
    literal: ((value, kind) => {
      if (kind === placeholder) return dataFactory.literal(value, dataFactory.namedNode(`${RDF_NAMESPACE}langString`));
      return dataFactory.literal(value, typeof kind === 'string' ? language : kind);
    }) satisfies RDF.DataFactory['literal'],
  };
  const tokenize = (input: EventEmitter, callback: TokenCallback): void =>
    lexer.tokenize(input, (error, token: Token | undefined) => {
      if (token) {
        restore(token);
        listeners.onToken(token);
      }
      if (token?.type !== 'comment') callback(error, token as Token);
    });

  const parser = new (n3().Parser)({
    format: settings.mayBeQuads ? undefined : 'application/trig',
    baseIRI: settings.base,
    blankNodePrefix: '',
    factory,
    lexer: { tokenize },
  } as ParserOptions);
  const resolver = parser as unknown as Resolver;
  if (!settings.asFormat1) resolver._resolveIRI = resolverOf(resolver);
  parser.parse(source, (error: Error | null, quad: RDF.Quad | null) => {
    if (error) listeners.onError(error);
    if (quad) listeners.onQuad(quad);
  });
}
