import type * as RDF from '@rdfjs/types';

/**
 * An RDF term in its one N-Triples spelling, so that RDF term equality is string equality: no `^^xsd:string`,
 * language tags in lower case, and no escape but those that `literal` and `iri` write.
 */
export type Term = string;

/** One N-Triples statement over such terms, with single spaces and no line end: `<s> <p> "o" .` */
export type Triple = string;

export type Terms = readonly [subject: Term, predicate: Term, object: Term];

/** The constants of a triple pattern. `undefined` matches anything. */
export type Shape = readonly [subject: Term | undefined, predicate: Term | undefined, object: Term | undefined];

export const XSD = 'http://www.w3.org/2001/XMLSchema#';
export const RDF_NAMESPACE = 'http://www.w3.org/1999/02/22-rdf-syntax-ns#';

const SHORT_ESCAPES: Record<string, string> = {
  '"': '\\"',
  '\\': '\\\\',
  '\n': '\\n',
  '\r': '\\r',
  '\t': '\\t',
  '\b': '\\b',
  '\f': '\\f',
};

const numericEscape = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;

/**
 * An IRI as a term. Readers refuse IRIs that need an escape, but computed ones are escaped, so that no term can end
 * early.
 */
export const iri = (value: string): Term => `<${value.replace(/[\x00-\x20<>"{}|^`\\]/g, numericEscape)}>`;

export const blankNode = (label: string): Term => `_:${label}`;

export function literal(value: string, { language, datatype }: { language?: string; datatype?: string } = {}): Term {
  const quoted = `"${value.replace(/["\\\x00-\x1f\x7f]/g, (found) => SHORT_ESCAPES[found] ?? numericEscape(found))}"`;
  if (language) return `${quoted}@${language.toLowerCase()}`;
  return datatype === undefined || datatype === `${XSD}string` ? quoted : `${quoted}^^${iri(datatype)}`;
}

export const isIri = (term: Term): boolean => term.charCodeAt(0) === 0x3c;
export const isLiteral = (term: Term): boolean => term.charCodeAt(0) === 0x22;
export const isBlankNode = (term: Term): boolean => term.charCodeAt(0) === 0x5f;

// JSON has all the escapes that terms use.
const unescaped = (text: string): string => (text.includes('\\') ? (JSON.parse(`"${text}"`) as string) : text);

/** An IRI's text, a blank node's label or a literal's lexical form. */
export function valueOf(term: Term): string {
  if (isBlankNode(term)) return term.slice(2);
  return unescaped(term.slice(1, isIri(term) ? -1 : term.lastIndexOf('"')));
}

/** A literal's language tag, or the empty string. */
export function languageOf(literalTerm: Term): string {
  const end = literalTerm.lastIndexOf('"');
  return literalTerm[end + 1] === '@' ? literalTerm.slice(end + 2) : '';
}

export function datatypeOf(literalTerm: Term): string {
  const suffix = literalTerm.slice(literalTerm.lastIndexOf('"') + 1);
  if (suffix === '') return `${XSD}string`;
  return suffix.startsWith('@') ? `${RDF_NAMESPACE}langString` : valueOf(suffix.slice(2));
}

export const tripleOf = (subject: Term, predicate: Term, object: Term): Triple => `${subject} ${predicate} ${object} .`;

export const subjectOf = (triple: Triple): Term => triple.slice(0, triple.indexOf(' '));

export function termsOf(triple: Triple): Terms {
  const afterSubject = triple.indexOf(' ');
  const afterPredicate = triple.indexOf(' ', afterSubject + 1);
  return [
    triple.slice(0, afterSubject),
    triple.slice(afterSubject + 1, afterPredicate),
    triple.slice(afterPredicate + 1, -2),
  ];
}

export function fromRdfJs(term: RDF.Term): Term {
  switch (term.termType) {
    case 'NamedNode':
      return iri(term.value);
    case 'BlankNode':
      return blankNode(term.value);
    case 'Literal':
      return literal(term.value, { language: term.language, datatype: term.datatype.value });
    default:
      throw new TypeError(`A ${term.termType} cannot be part of an RDF 1.1 triple`);
  }
}

export function toRdfJs(term: Term, factory: RDF.DataFactory): RDF.NamedNode | RDF.BlankNode | RDF.Literal {
  if (isIri(term)) return factory.namedNode(valueOf(term));
  if (isBlankNode(term)) return factory.blankNode(valueOf(term));
  return factory.literal(valueOf(term), languageOf(term) || factory.namedNode(datatypeOf(term)));
}

/** Drops the graph name. */
export const fromQuad = (quad: RDF.BaseQuad): Triple =>
  tripleOf(fromRdfJs(quad.subject), fromRdfJs(quad.predicate), fromRdfJs(quad.object));

export function toQuad(triple: Triple, factory: RDF.DataFactory): RDF.Quad {
  const [subject, predicate, object] = termsOf(triple);
  return factory.quad(
    toRdfJs(subject, factory) as RDF.Quad_Subject,
    factory.namedNode(valueOf(predicate)),
    toRdfJs(object, factory),
  );
}
