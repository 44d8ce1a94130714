import type * as RDF from '@rdfjs/types';
import { MEGABYTE, SluiceError } from '@sluice/base';
import type { Chunk, Malformed } from '../changeset.ts';
import { LONE_SURROGATE } from '../input/encoding.ts';
import { MAX_GRAPH_CHARACTERS } from '../limits.ts';
import { dataFactory } from '../lines/n3.ts';
import { BASE_DIRECTION, excerpt, LANGUAGE_MISSING, TRIPLE_TERM } from '../lines/parse-line.ts';
import { flatTriple, needsLanguage } from '../lines/plain-line.ts';
import { repairIri } from '../lines/repair-iris.ts';
import { graphNamed } from '../lines/tokens.ts';
import { blankNode, fromRdfJs, type Term, type Triple } from '../terms.ts';

const IRI = /^[a-z][a-z\d+.-]*:[^\x00-\x20<>"{}|^`\\\p{Surrogate}]*$/iu;
const LANGUAGE = /^[a-z]+(-[a-z\d]+)*$/i;

/** Why N-Triples cannot spell the term, if it cannot. */
function problemWithTerm(term: RDF.Term): string | undefined {
  switch (term.termType) {
    case 'NamedNode':
      if (IRI.test(term.value)) return undefined;
      return `an IRI has no scheme, or holds a space, quote or other forbidden character: <${excerpt(term.value)}>`;
    case 'Literal':
      return problemWithLiteral(term);
    case 'Quad':
      return TRIPLE_TERM;
    default:
      return undefined;
  }
}

function problemWithLiteral({ value, language, direction, datatype }: RDF.Literal): string | undefined {
  if (direction) return BASE_DIRECTION;
  if (LONE_SURROGATE.test(value))
    return `a literal holds a bad escape or half of a surrogate pair: "${excerpt(value)}"`;
  if (language) return LANGUAGE.test(language) ? undefined : `the language tag @${excerpt(language)} is ill-formed`;
  return needsLanguage(`<${datatype.value}>`) ? LANGUAGE_MISSING : problemWithTerm(datatype);
}

function problemWithQuad({ subject, predicate, object }: RDF.BaseQuad): string | undefined {
  if (subject.termType === 'Literal') return 'the subject is a literal';
  if (predicate.termType !== 'NamedNode') return 'the predicate is not an IRI';
  return problemWithTerm(subject) ?? problemWithTerm(predicate) ?? problemWithTerm(object);
}

function withRepairedNodes({ subject, predicate, object, graph }: RDF.Quad): RDF.Quad {
  const repaired = <Node extends RDF.Term>(term: Node) =>
    term.termType === 'NamedNode' ? dataFactory.namedNode(repairIri(term.value)) : term;
  return dataFactory.quad(repaired(subject), repaired(predicate), repaired(object), graph);
}

export interface StatementOptions {
  readonly withGraphs?: boolean;
  /** See `repairIri`. */
  readonly repairsIris?: boolean;
  /** Gives the term for a blank node's label. Left out, labels stay as they are. */
  readonly blankNodeOf?: (label: string) => Term;
}

/**
 * Collects the quads that the parser of any syntax emits, as triples in Sluice's spelling, until the reader drains
 * them. The parsers let ill-formed terms through, and each is caught here, so that only its own statement is skipped
 * and reported.
 */
export class StatementCollector {
  /** The file that is being read. */
  name: string;
  readonly #withGraphs: boolean;
  readonly #repairsIris: boolean;
  readonly #blankNodeOf: (label: string) => Term;
  #triples: Triple[] = [];
  #graphs: Term[] = [];
  #malformed: Malformed[] = [];
  #characters = 0;

  constructor(
    name: string,
    { withGraphs = false, repairsIris = false, blankNodeOf = blankNode }: StatementOptions = {},
  ) {
    this.name = name;
    this.#withGraphs = withGraphs;
    this.#repairsIris = repairsIris;
    this.#blankNodeOf = blankNodeOf;
  }

  /** `line` is called only if the statement is skipped. */
  add(quad: RDF.Quad, line: () => number): void {
    this.#count(quad);
    const read = this.#repairsIris && problemWithQuad(quad) !== undefined ? withRepairedNodes(quad) : quad;
    const { subject, predicate, object, graph } = read;
    const problem = problemWithQuad(read) ?? problemWithTerm(graph);
    if (problem !== undefined) return this.skip(problem, line());
    this.#triples.push(flatTriple(this.#termOf(subject), this.#termOf(predicate), this.#termOf(object)));
    if (this.#withGraphs)
      this.#graphs.push(graph.termType === 'DefaultGraph' ? '' : (graphNamed(this.#termOf(graph)) ?? ''));
  }

  skip(reason: string, line: number): void {
    this.#malformed.push({ file: this.name, line, reason });
  }

  /** What was found since the last call. */
  drain(): Chunk {
    const triples = this.#triples;
    const graphs = this.#withGraphs ? { graphs: this.#graphs } : undefined;
    const chunk = { triples, statements: triples.length, malformed: this.#malformed, ...graphs };
    this.#triples = [];
    this.#graphs = [];
    this.#malformed = [];
    this.#characters = 0;
    return chunk;
  }

  #termOf(term: RDF.Term): Term {
    if (term.termType === 'NamedNode') return `<${term.value}>`;
    return term.termType === 'BlankNode' ? this.#blankNodeOf(term.value) : fromRdfJs(term);
  }

  /**
   * Enforces the limit on the triples' total length. Prefixes, bases and contexts can make a short text expand without
   * bound.
   */
  #count({ subject, predicate, object, graph }: RDF.Quad): void {
    this.#characters += subject.value.length + predicate.value.length + object.value.length + graph.value.length;
    if (object.termType === 'Literal') this.#characters += object.language.length || object.datatype.value.length;
    if (this.#characters <= MAX_GRAPH_CHARACTERS) return;
    const cause = `its triples take more than the limit of ${MAX_GRAPH_CHARACTERS / MEGABYTE} MB`;
    throw new SluiceError('document-damaged', `${this.name} cannot be read: ${cause}.`);
  }
}
