import { groupBy } from '@sluice/base';
import { convertEndpointTerm, EndpointConversion, endpointSpellings } from '@sluice/changesets';
import {
  canonicalTerm,
  canonicalTriple,
  datatypeOf,
  hasValue,
  iri,
  literal,
  type ReadOptions,
  type Term,
  type Triple,
  valueOf,
  XSD,
} from '@sluice/rdf';

const BOOLEAN = `${XSD}boolean`;

/** Every SPARQL 1.1 store compares numbers and `xsd:dateTime` by value. `NaN` equals nothing. */
const isComparable = (value: Term): boolean =>
  !/^"NaN"|#(date|time|dateTimeStamp|g[A-Z]\w+|\w*[dD]uration)>$/.test(value);

/** How a cohort reads its source. */
export type SpellingOptions = Pick<ReadOptions, 'literals' | 'form' | 'wikibase'>;

/** Converts terms between a cohort's spelling and an endpoint's, in both directions. No other code does that. */
export class EndpointSpelling {
  /** The cohort has canonical literals, which the endpoint may have in any spelling. */
  readonly #isByValue: boolean;
  /** Set if the cohort has the form of a Wikibase's update stream. */
  readonly #conversion: EndpointConversion | undefined;

  constructor({ literals, form, wikibase }: SpellingOptions) {
    this.#isByValue = literals === 'value';
    this.#conversion = form === 'wikibase' ? new EndpointConversion(wikibase) : undefined;
  }

  /** The ways in which the endpoint may have a term, or nothing if they cannot be listed. */
  spellingsOf(term: Term): Term[] | undefined {
    // Some stores tell `"a"` from `"a"^^xsd:string`.
    if (term.endsWith('"')) return [term, `${term}^^<${XSD}string>`];
    if (!this.#isByValue || !hasValue(term)) return this.#conversion ? endpointSpellings(term) : [term];
    if (datatypeOf(term) !== BOOLEAN) return undefined;
    return [term, literal(valueOf(term) === 'true' ? '1' : '0', { datatype: BOOLEAN })];
  }

  /** For terms whose spellings cannot be listed: a condition that all of them meet, and perhaps other literals too. */
  conditionFor(variable: string, terms: readonly Term[]): string {
    const comparable = terms.filter(isComparable);
    const datatypes = new Set(terms.filter((term) => !isComparable(term)).map(datatypeOf));
    const tests = [...datatypes].map((datatype) => `DATATYPE(${variable}) = ${iri(datatype)}`);
    if (comparable.length > 0) tests.push(`${variable} IN (${comparable.join(', ')})`);
    return tests.join(' || ');
  }

  /**
   * The terms in groups that can each be asked for together. A boolean is alone in its group, so that it need not be
   * read from the answer: Virtuoso gives it back as an integer.
   */
  groupsOf(terms: readonly Term[]): Term[][] {
    const isBoolean = (term: Term): boolean => this.#isByValue && term.endsWith(`^^<${BOOLEAN}>`);
    return [...groupBy(terms, (term) => (isBoolean(term) ? term : this.spellingsOf(term) === undefined)).values()];
  }

  /** An answered term, as the cohort spells it. */
  termFrom(term: Term): Term {
    const converted = this.#conversion ? convertEndpointTerm(term) : term;
    return this.#isByValue ? canonicalTerm(converted) : converted;
  }

  /** An answered triple as the cohort spells it, or nothing if the feed would never have it. */
  tripleFrom(triple: Triple): Triple | undefined {
    const converted = this.#conversion ? this.#conversion.convert(triple) : triple;
    return converted && this.#isByValue ? canonicalTriple(converted) : converted;
  }
}
