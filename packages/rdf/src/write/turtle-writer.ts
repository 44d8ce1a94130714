import { isIri, isLiteral, RDF_NAMESPACE, type Term, termsOf, type Triple, XSD } from '../terms.ts';

export type Pages = Iterable<readonly Triple[]> | AsyncIterable<readonly Triple[]>;

const WELL_KNOWN = new Map([
  [RDF_NAMESPACE, 'rdf'],
  [XSD, 'xsd'],
  ['http://www.w3.org/2000/01/rdf-schema#', 'rdfs'],
  ['http://www.w3.org/2002/07/owl#', 'owl'],
  ['http://www.w3.org/2004/02/skos/core#', 'skos'],
  ['http://www.w3.org/2003/01/geo/wgs84_pos#', 'geo'],
  ['http://www.w3.org/ns/prov#', 'prov'],
  ['http://xmlns.com/foaf/0.1/', 'foaf'],
  ['http://purl.org/dc/terms/', 'dct'],
  ['http://purl.org/dc/elements/1.1/', 'dc'],
  ['https://schema.org/', 'schema'],
  ['http://dbpedia.org/resource/', 'dbr'],
  ['http://dbpedia.org/ontology/', 'dbo'],
  ['http://dbpedia.org/property/', 'dbp'],
  ['http://www.wikidata.org/entity/', 'wd'],
  ['http://www.wikidata.org/prop/direct/', 'wdt'],
]);

const TYPE = `<${RDF_NAMESPACE}type>`;

/** Prefixes are chosen from the first so many triples. */
const SAMPLE_SIZE = 10_000;
const MAX_PREFIXES = 30;
/** A namespace that is not well known gets a prefix if it occurs this often. */
const MIN_USES = 5;

/** Writes neighbouring triples of one subject as one statement. Literals keep their spelling. */
export async function* asTurtle(pages: Pages): AsyncGenerator<string> {
  let sample: readonly Triple[] = [];
  let writer: TurtleWriter | undefined;
  for await (const page of pages) {
    if (writer) {
      yield writer.write(page);
      continue;
    }
    sample = sample.concat(page);
    if (sample.length >= SAMPLE_SIZE) {
      writer = new TurtleWriter(sample.slice(0, SAMPLE_SIZE));
      yield writer.header() + writer.write(sample);
    }
  }
  if (!writer) {
    writer = new TurtleWriter(sample);
    yield writer.header() + writer.write(sample);
  }
  yield writer.end();
}

/** The IRI that a term is, or has as its datatype. */
function iriIn(term: Term): Term | undefined {
  if (isIri(term)) return term;
  return isLiteral(term) && term.endsWith('>') ? term.slice(term.lastIndexOf('<')) : undefined;
}

/** Undefined unless the rest of the IRI is a local name that every parser reads without escapes. */
function namespaceOf(iri: Term): string | undefined {
  const cut = Math.max(iri.lastIndexOf('/'), iri.lastIndexOf('#')) + 1;
  return cut > 0 && /^\w[\w-]*>$/.test(iri.slice(cut)) ? iri.slice(1, cut) : undefined;
}

function choosePrefixes(sample: readonly Triple[]): Map<string, string> {
  const uses = new Map<string, number>();
  for (const term of sample.flatMap(termsOf)) {
    const iri = term === TYPE ? undefined : iriIn(term);
    const namespace = iri && namespaceOf(iri);
    if (namespace) uses.set(namespace, (uses.get(namespace) ?? 0) + 1);
  }
  let unnamed = 0;
  return new Map(
    [...uses]
      .filter(([namespace, count]) => count >= MIN_USES || WELL_KNOWN.has(namespace))
      .sort((one, other) => other[1] - one[1])
      .slice(0, MAX_PREFIXES)
      .map(([namespace]) => [namespace, WELL_KNOWN.get(namespace) ?? `ns${++unnamed}`]),
  );
}

/**
 * Writes one Turtle document, piece by piece. It remembers the last subject and predicate, so a statement can go on in
 * the next piece.
 */
class TurtleWriter {
  readonly #prefixes: Map<string, string>;
  #subject: Term | undefined;
  #predicate: Term | undefined;

  constructor(sample: readonly Triple[]) {
    this.#prefixes = choosePrefixes(sample);
  }

  header(): string {
    const lines = [...this.#prefixes].map(([namespace, prefix]) => `@prefix ${prefix}: <${namespace}> .\n`);
    return lines.sort().join('');
  }

  write(triples: readonly Triple[]): string {
    let text = '';
    for (const [subject, predicate, object] of triples.map(termsOf)) {
      const verb = predicate === TYPE ? 'a' : this.#short(predicate);
      if (subject !== this.#subject) text += `${this.end()}\n${this.#short(subject)} ${verb} `;
      else text += predicate === this.#predicate ? ' ,\n        ' : ` ;\n    ${verb} `;
      text += this.#short(object);
      this.#subject = subject;
      this.#predicate = predicate;
    }
    return text;
  }

  /** Closes the statement that is open. */
  end(): string {
    return this.#subject === undefined ? '' : ' .\n';
  }

  #short(term: Term): string {
    const iri = iriIn(term);
    const namespace = iri && namespaceOf(iri);
    const prefix = namespace && this.#prefixes.get(namespace);
    return prefix ? `${term.slice(0, -iri.length)}${prefix}:${iri.slice(namespace.length + 1, -1)}` : term;
  }
}
