import type * as RDF from '@rdfjs/types';
import { MAX_GRAPH_CHARACTERS, MEGABYTE } from '../limits.ts';
import { flatTriple, needsLanguage } from '../plain-line.ts';
import { fromRdfJs, iri, type Term, type Triple } from '../terms.ts';

const IRI = /^[a-z][a-z\d+.-]*:[^\x00-\x20<>"{}|^`\\]*$/i;
const LANGUAGE = /^[a-z]+(-[a-z\d]+)*$/i;

/** Whether N-Triples can spell it. XML and JSON can put any text in any place. */
function isSound(term: RDF.Term): boolean {
  if (term.termType === 'NamedNode') return IRI.test(term.value);
  if (term.termType !== 'Literal') return term.termType === 'BlankNode';
  if (term.direction) return false;
  return term.language
    ? LANGUAGE.test(term.language)
    : isSound(term.datatype) && !needsLanguage(iri(term.datatype.value));
}

/** Gathers what any parser finds in one document. */
export class Statements {
  readonly triples: Triple[] = [];
  readonly graphs: Term[] = [];
  skipped = 0;
  readonly #blankNodes = new Map<string, Term>();
  #characters = 0;

  readonly take = ({ subject, predicate, object, graph }: RDF.Quad): void => {
    const isNamed = graph.termType !== 'DefaultGraph';
    this.#characters += subject.value.length + predicate.value.length + object.value.length + graph.value.length;
    if (object.termType === 'Literal') this.#characters += object.language.length || object.datatype.value.length;
    if (this.#characters > MAX_GRAPH_CHARACTERS) {
      throw new RangeError(`its triples take more than the limit of ${MAX_GRAPH_CHARACTERS / MEGABYTE} MB`);
    }
    const isInPlace = (subject as RDF.Term).termType !== 'Literal' && predicate.termType === 'NamedNode';
    if (isInPlace && isSound(subject) && isSound(predicate) && isSound(object) && (!isNamed || isSound(graph))) {
      this.triples.push(flatTriple(this.#termOf(subject), this.#termOf(predicate), this.#termOf(object)));
      this.graphs.push(isNamed ? this.#termOf(graph) : '');
    } else {
      this.skipped++;
    }
  };

  /** A label in JSON-LD may be any text, so none is kept. */
  #termOf(term: RDF.Term): Term {
    if (term.termType !== 'BlankNode') return fromRdfJs(term);
    const name = this.#blankNodes.get(term.value) ?? `_:b${this.#blankNodes.size}`;
    this.#blankNodes.set(term.value, name);
    return name;
  }
}
