// A query service holds the stream's triples, but gives their values back in spellings of its own.
import {
  canonicalTerm,
  datatypeOf,
  isLiteral,
  streamDecimal,
  streamLiteral,
  streamTime,
  type Term,
  termsOf,
  type Triple,
  tripleOf,
  valueOf,
  XSD,
} from '@sluice/rdf';
import { HEADER, subjectInStream } from './munging.ts';
import { namespaceFinder } from './names.ts';
import { withCoordinates } from './points.ts';

const DECIMAL = `${XSD}decimal`;
const DOUBLE = `${XSD}double`;
const DATE_TIME = `${XSD}dateTime`;
const COORDINATE_PLACES = 9;
/** Wikidata's query service stores only the number of these IRIs, and gives them back in one spelling. */
const NUMBERED_IRI = /^<(?:https?(:\/\/viaf\.org\/viaf\/)|http(:\/\/sws\.geonames\.org\/))([1-9]\d*)\/?>$/;

/** An endpoint's term as the stream spells it. */
export function convertEndpointTerm(term: Term): Term {
  if (!isLiteral(term)) return term;
  const datatype = datatypeOf(term);
  if (datatype === DATE_TIME) return streamTime(term) ?? term;
  // A store may write a decimal with an exponent, and a double with more digits than it needs.
  if (datatype === DECIMAL) return streamDecimal(term) ?? streamLiteral(term);
  return streamLiteral(datatype === DOUBLE ? canonicalTerm(term) : term);
}

/** As Java prints a double. */
function formatAsJava(value: number): string {
  const size = Math.abs(value);
  const [mantissa = '', exponent] = (
    size === 0 || (size >= 1e-3 && size < 1e7) ? `${value}` : value.toExponential()
  ).split('e');
  return `${mantissa}${mantissa.includes('.') ? '' : '.0'}${exponent === undefined ? '' : `E${Number(exponent)}`}`;
}

function cutCoordinate(text: string): string {
  const decimal = streamDecimal(`"${text}"^^<${DECIMAL}>`);
  if (decimal === undefined) return text;
  const digits = valueOf(decimal);
  return formatAsJava(Number(digits.slice(0, digits.indexOf('.') + 1 + COORDINATE_PLACES)));
}

/**
 * The triple that Wikidata's query service gives for one of the stream's, after `EndpointConversion`. It differs only where
 * the service loses something that no conversion can bring back, such as a coordinate's tenth decimal place.
 */
export function asQueryServiceKeeps(triple: Triple): Triple {
  if (!triple.endsWith('> .')) return triple;
  const [subject, predicate, object] = termsOf(triple);
  const kept = isLiteral(object)
    ? withCoordinates(convertEndpointTerm(object), (coordinates) => coordinates.map(cutCoordinate))
    : object.replace(NUMBERED_IRI, '<http$1$2$3>');
  return kept === object ? triple : tripleOf(subject, predicate, kept);
}

/** Whether an answered triple could be what `asQueryServiceKeeps` makes of another. */
export const mayBeRounded = (triple: Triple): boolean =>
  /#(wktLiteral|double)> \.$/.test(triple) || NUMBERED_IRI.test(termsOf(triple)[2]);

/** The spellings in which a store may hold a term of the stream: the stream's own, the shortest, and the dump's. */
export function endpointSpellings(term: Term): Term[] {
  const datatype = isLiteral(term) ? datatypeOf(term) : undefined;
  if (datatype !== DECIMAL && datatype !== DOUBLE) return [term];
  const decimal = streamDecimal(term);
  if (decimal === undefined) return [term];
  const shortest = valueOf(canonicalTerm(decimal));
  const texts = datatype === DECIMAL && !shortest.startsWith('-') ? [shortest, `+${shortest}`] : [shortest];
  return [...new Set([term, ...texts.map((text) => `"${text}"^^<${datatype}>`)])];
}

/**
 * Converts an endpoint's triples to the form of a Wikibase's update stream. The endpoint may be a query service, or a
 * store that holds a raw dump.
 */
export class EndpointConversion {
  readonly #namespaceOf: ReturnType<typeof namespaceFinder>;

  constructor(wikibase: string | undefined) {
    this.#namespaceOf = namespaceFinder(wikibase);
  }

  /** `undefined` for a triple that the stream leaves out. */
  convert(triple: Triple): Triple | undefined {
    const [node, predicate, value] = termsOf(triple);
    if (node === HEADER) return undefined;
    const namespace = this.#namespaceOf(node);
    const subject = namespace ? subjectInStream(namespace, node, predicate, value) : node;
    return subject && tripleOf(subject, predicate, convertEndpointTerm(value));
  }
}
