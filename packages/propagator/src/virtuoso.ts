// What Virtuoso does to terms. docs/targets.md has the measurements.
import { datatypeOf, iri, isIri, isLiteral, type Term, termsOf, type Triple, valueOf } from '@sluice/rdf';
import type { TripleUpdate } from './desired-state.ts';
import type { Operations } from './sparql-writer.ts';
import { hasDatatype, isNotANumber, respelled, xsdNameOf } from './values.ts';

const MAX_IRI_BYTES = 1880;
const EARLIEST_YEAR = -4712;

/**
 * A NaN that Virtuoso has parsed equals nothing, so no update finds it again, and it damages the indexes around it.
 * One that `STRDT` made is kept as text.
 */
export function notANumberAsText({ triple, isInsert }: TripleUpdate, graph: Term | undefined): Operations | undefined {
  if (!hasDatatype(triple)) return undefined;
  const [subject, predicate, object] = termsOf(triple);
  if (!isNotANumber(object)) return undefined;
  const datatype = iri(datatypeOf(object));
  return ({ inGraph }) => {
    const pattern = inGraph(graph, `${subject} ${predicate} ?o`);
    return isInsert
      ? [`INSERT { ${pattern} } WHERE { BIND(STRDT("NaN", ${datatype}) AS ?o) }`]
      : [`DELETE { ${pattern} } WHERE { ${pattern} FILTER(STR(?o) = "NaN" && DATATYPE(?o) = ${datatype}) }`];
  };
}

function corruptsValue(object: Term): boolean {
  const type = xsdNameOf(object);
  const text = valueOf(object).trim();
  if (type === 'integer') return /^\+?0*\d{19}$/.test(text) && BigInt(text) >= 2n ** 63n;
  if (type === 'unsignedInt') return Number(text) >= 2 ** 31;
  if (type === 'dayTimeDuration') return Number(/^-P(?:0+D)?T(?:0+H)?(?:0+M)?([\d.]+)S$/.exec(text)?.[1]) < 60;
  return /^(date|dateTime|gYear|gYearMonth)$/.test(type) && parseInt(text) < EARLIEST_YEAR;
}

export function corruptionOf(triple: Triple): string | undefined {
  // No character takes more than three bytes for each of its UTF-16 units.
  if (triple.length * 3 > MAX_IRI_BYTES) {
    const names = termsOf(triple).map((term) =>
      isIri(term) ? valueOf(term) : isLiteral(term) ? datatypeOf(term) : '',
    );
    if (names.some((name) => Buffer.byteLength(name) > MAX_IRI_BYTES)) {
      return `Virtuoso would cut an IRI of more than ${MAX_IRI_BYTES} bytes short.`;
    }
  }
  return hasDatatype(triple) && corruptsValue(termsOf(triple)[2]) ? 'Virtuoso would store another value.' : undefined;
}

/** Virtuoso stores a year or a month as the date of its first day. */
export const asStored = (triple: Triple): Triple =>
  respelled(triple, String, (type) => (type === 'gYear' || type === 'gYearMonth' ? 'date' : type));
