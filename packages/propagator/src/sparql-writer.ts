import { datatypeOf, isIri, isLiteral, languageOf, type Term, termsOf, type Triple, valueOf } from '@sluice/rdf';

export const POSITION_GRAPH = '<urn:sluice:positions>';

const ABSOLUTE_IRI = /^[a-z][a-z\d+.-]*:[^\x00-\x20<>"{}|^`\\]*$/i;
const LANGUAGE_TAG = /^[a-z]+(-[a-z\d]+)*$/;
const LONE_SURROGATE = /\p{Surrogate}/u;

const PLAIN_IRI = '<[a-z][a-z\\d+.-]*:[^\\x00-\\x20<>"{}|^`\\\\\\ud800-\\udfff]*>';
const PLAIN_LITERAL = `"[^"\\\\\\ud800-\\udfff]*"(?:@[a-z]+(?:-[a-z\\d]+)*|\\^\\^${PLAIN_IRI})?`;
/** Nearly every triple: nothing in it is escaped or doubtful. */
const PLAIN_TRIPLE = new RegExp(`^${PLAIN_IRI} ${PLAIN_IRI} (?:${PLAIN_IRI}|${PLAIN_LITERAL}) \\.$`);

export const isAbsoluteIri = (text: string): boolean => ABSOLUTE_IRI.test(text);

/**
 * Why a term cannot stand in SPARQL text, if it cannot. An escape does not help an IRI, since SPARQL undoes `\u`
 * before it parses; and a store would resolve a relative IRI to some other one.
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

/** Writes terms that have no fault into one request. */
export class SparqlWriter {
  readonly #prefixes = new Map<string, string>();
  /** Belongs into the `WHERE` of every update. It is empty if updates are unconditional. */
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

  /** Nothing, for no triples: not every store takes an empty operation. */
  readonly data = (verb: 'INSERT' | 'DELETE', graph: Term | undefined, triples: readonly Triple[]): string[] => {
    if (triples.length === 0) return [];
    const quads = `{ ${this.inGraph(graph, triples.map(this.triple).join('\n'))} }`;
    return [this.condition ? `${verb} ${quads} WHERE { ${this.condition} }` : `${verb} DATA ${quads}`];
  };

  /** Goes before the text, and is complete once all of that has been spelled. */
  prologue(): string {
    return [...this.#prefixes].map(([start, name]) => `PREFIX ${name}: <${start}>\n`).join('');
  }

  /** A prefixed name is joined and not resolved, so `/../` survives in it. */
  #prefixed(term: Term): string {
    const cut = term.search(/(?<=[/:])\.\.?[/?#>]/);
    const start = term.slice(1, cut);
    const name = this.#prefixes.get(start) ?? `p${this.#prefixes.size}`;
    this.#prefixes.set(start, name);
    return `${name}:${term.slice(cut, -1).replace(/[~.\-!$&'()*+,;=/?#@%]/g, '\\$&')}`;
  }
}
