import { datatypeOf, isIri, isLiteral, languageOf, type Term, termsOf, type Triple, valueOf } from '@sluice/rdf';

export const POSITION_GRAPH = '<urn:sluice:positions>';

const ABSOLUTE_IRI = /^[a-z][a-z\d+.-]*:[^\x00-\x20<>"{}|^`\\]*$/i;
const LANGUAGE_TAG = /^[a-z]+(-[a-z\d]+)*$/;
const LONE_SURROGATE = /\p{Surrogate}/u;

const PLAIN_IRI = '<[a-z][a-z\\d+.-]*:[^\\x00-\\x20<>"{}|^`\\\\\\ud800-\\udfff]*>';
const PLAIN_LITERAL = `"[^"\\\\\\ud800-\\udfff]*"(?:@[a-z]+(?:-[a-z\\d]+)*|\\^\\^${PLAIN_IRI})?`;
/** Matches nearly every triple: those with no escapes and no unusual characters. */
const PLAIN_TRIPLE = new RegExp(`^${PLAIN_IRI} ${PLAIN_IRI} (?:${PLAIN_IRI}|${PLAIN_LITERAL}) \\.$`);

export const isAbsoluteIri = (text: string): boolean => ABSOLUTE_IRI.test(text);

/**
 * Why a term cannot be written in SPARQL, or `undefined` if it can. Escapes do not help an IRI, since SPARQL undoes
 * `\u` before it parses. A relative IRI would be resolved to another one.
 */
export function faultOfTerm(term: Term): string | undefined {
  if (LONE_SURROGATE.test(term)) return 'It holds half of a surrogate pair, which is not Unicode text.';
  if (isLiteral(term) && languageOf(term)) {
    return LANGUAGE_TAG.test(languageOf(term)) ? undefined : 'SPARQL cannot spell its language tag.';
  }
  if (!isIri(term) && !isLiteral(term)) return 'SPARQL cannot name a blank node.';
  const name = isIri(term) ? valueOf(term) : datatypeOf(term);
  return isAbsoluteIri(name) ? undefined : `${JSON.stringify(name)} is not an absolute IRI that SPARQL can spell.`;
}

export function faultOf(triple: Triple): string | undefined {
  return PLAIN_TRIPLE.test(triple) ? undefined : termsOf(triple).map(faultOfTerm).find(Boolean);
}

/**
 * Some stores undo `\u` before they parse, as SPARQL 1.1 says, and so misread the text `\u0022`, whose backslash is
 * escaped. With the `u` itself as an escape, both kinds of store read the same.
 */
const withSafeBackslashes = (text: string): string =>
  text.replace(/\\\\([uU])?/g, (all, letter?: string) => (letter ? `\\\\\\u00${letter === 'u' ? 75 : 55}` : all));

const hasDotSegment = (term: Term): boolean => isIri(term) && /^[^?#]*?[/:]\.\.?[/?#>]/.test(term);

/** The operations of one update request. */
export type Operations = (sparql: SparqlWriter) => string[];

/**
 * Writes the SPARQL text of one request, and collects the prefixes that it needs. All terms must pass `faultOfTerm`.
 */
export class SparqlWriter {
  readonly #prefixes = new Map<string, string>();
  /** The filter for the `WHERE` clause of every update. It is empty if updates are unconditional. */
  readonly condition: string;
  readonly #removesDotSegments: boolean;

  constructor({ removesDotSegments }: { readonly removesDotSegments: boolean }, condition = '') {
    this.#removesDotSegments = removesDotSegments;
    this.condition = condition;
  }

  readonly term = (term: Term): string => {
    if (!isLiteral(term)) return this.#removesDotSegments && hasDotSegment(term) ? this.#prefixed(term) : term;
    if (!term.endsWith('>')) return withSafeBackslashes(term);
    const datatypeStart = term.lastIndexOf('<');
    return withSafeBackslashes(term.slice(0, datatypeStart)) + this.term(term.slice(datatypeStart));
  };

  readonly triple = (triple: Triple): string =>
    /\\\\|[/:]\./.test(triple) ? `${termsOf(triple).map(this.term).join(' ')} .` : triple;

  /** `undefined` is the default graph. */
  readonly inGraph = (graph: Term | undefined, pattern: string): string =>
    graph === undefined ? pattern : `GRAPH ${this.term(graph)} {\n${pattern}\n}`;

  /** An `INSERT DATA` or `DELETE DATA`. With no triples there is none, since some stores refuse an empty operation. */
  readonly data = (verb: 'INSERT' | 'DELETE', graph: Term | undefined, triples: readonly Triple[]): string[] => {
    if (triples.length === 0) return [];
    const quads = `{ ${this.inGraph(graph, triples.map(this.triple).join('\n'))} }`;
    return [this.condition ? `${verb} ${quads} WHERE { ${this.condition} }` : `${verb} DATA ${quads}`];
  };

  /** The prefix declarations. Call this after the rest of the request has been written. */
  prologue(): string {
    return [...this.#prefixes].map(([start, name]) => `PREFIX ${name}: <${start}>\n`).join('');
  }

  /** Stores concatenate a prefixed name without resolving it, so `/../` survives in it. */
  #prefixed(term: Term): string {
    const cut = term.search(/(?<=[/:])\.\.?[/?#>]/);
    const start = term.slice(1, cut);
    const name = this.#prefixes.get(start) ?? `p${this.#prefixes.size}`;
    this.#prefixes.set(start, name);
    return `${name}:${term.slice(cut, -1).replace(/[~.\-!$&'()*+,;=/?#@%]/g, '\\$&')}`;
  }
}
