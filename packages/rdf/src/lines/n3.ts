import type * as RDF from '@rdfjs/types';
import { createRequire } from 'node:module';
import type * as N3 from 'n3';

let library: typeof N3 | undefined;

/** N3.js, loaded on first use: most runs never meet a line that needs it. */
export const n3 = (): typeof N3 => (library ??= createRequire(import.meta.url)('n3') as typeof N3);

const factory = (): RDF.DataFactory => n3().DataFactory;

export const dataFactory: RDF.DataFactory = {
  namedNode: (value) => factory().namedNode(value),
  blankNode: (label) => factory().blankNode(label),
  literal: (value, languageOrDatatype) => factory().literal(value, languageOrDatatype),
  variable: (name) => n3().DataFactory.variable(name),
  defaultGraph: () => factory().defaultGraph(),
  quad: (subject, predicate, object, graph) => factory().quad(subject, predicate, object, graph),
  fromTerm: ((term: RDF.NamedNode) => factory().fromTerm(term)) as RDF.DataFactory['fromTerm'],
  fromQuad: (quad) => factory().fromQuad(quad),
};

// An escaped backslash is matched too, so that what follows it is not taken for an escape.
const SURROGATE_PAIR = /\\\\|\\u[dD][89abAB][\da-fA-F]{2}\\u[dD][c-fC-F][\da-fA-F]{2}/g;

/** Old DBpedia files escape a character as two surrogates, which N3.js refuses. */
export const joinSurrogatePairs = (text: string): string =>
  text.replace(SURROGATE_PAIR, (found) => (found.length === 2 ? found : (JSON.parse(`"${found}"`) as string)));
