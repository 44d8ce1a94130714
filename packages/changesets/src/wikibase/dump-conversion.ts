import {
  type Chunk,
  isBlankNode,
  isIri,
  isLiteral,
  type Shape,
  streamLiteral,
  type Term,
  termsOf,
  type Triple,
  tripleOf,
  valueOf,
} from '@sluice/rdf';
import { HEADER, movesToEntity, NAME, subjectInStream } from './munging.ts';
import {
  ABOUT,
  basesOf,
  dataNodeStartsOf,
  entityIn,
  namespaceFinder,
  ontology,
  schema,
  skolemStartOf,
  TYPE,
} from './names.ts';
import { withCoordinates } from './points.ts';

const FORMAT_VERSION = schema('softwareVersion');
/** The one version of Wikibase's RDF format in which a point has its latitude first. */
const LATITUDE_FIRST = '0.0.1';
const OLD_ONTOLOGIES = ['ontology-0.0.1', 'ontology-beta'];
const OLD_ONTOLOGY = /ontology-(?:0\.0\.1|beta)/g;
/** What `repairIri` makes of characters that an IRI must not have. */
const REPAIRED = /%(?:5C|5E|60|7B|7C|7D)/;

const ARTICLE = schema('Article');
const OF_SITELINKS = [schema('inLanguage'), schema('isPartOf'), NAME, ontology('badge'), ontology('wikiGroup')];
/** Wikibase names a blank node by a hash. `serdi` turns a label that starts with "b" and a digit into one with "B". */
const HASH = /^(?:[\da-f]{2}|B\d)[\da-f]{30}$/;

const withPresentOntology = (term: Term): Term => (isIri(term) ? term.replace(OLD_ONTOLOGY, 'ontology') : term);

/**
 * Converts the triples of a Wikibase's dumps to the form of its update stream, one at a time and in the files' order.
 * It goes by the names of nodes, not by the links between them, so it buffers nothing. The result for a triple does not
 * depend on which other lines were filtered out, as long as those of `shapesFor` were kept.
 */
export class DumpConversion {
  readonly #bases: ReturnType<typeof basesOf>;
  readonly #namespaceOf: ReturnType<typeof namespaceFinder>;
  readonly #warn: (message: string) => void;
  readonly #warnedOf = new Set<'base' | 'blank node' | 'stray'>();
  #file = '';
  #fileVersion: string | undefined;
  /** The file's latest data node. An entity's triples follow its data node, which may name a format version. */
  #entity: { readonly dataNode: Term; version?: string } | undefined;
  #sitelink: Term | undefined;
  #hasSeenOwnNode = false;

  constructor(wikibase: string | undefined, warn: (message: string) => void) {
    this.#bases = basesOf(wikibase);
    this.#namespaceOf = namespaceFinder(wikibase);
    this.#warn = warn;
  }

  /** The shapes that a dump's triples must have to become ones of the wanted shapes, or to affect how they do. */
  shapesFor(wanted: readonly Shape[]): Shape[] {
    const converted = wanted.flatMap(([subject, predicate, object]) => {
      const subjects = this.#spellingsOf(subject);
      if (subject !== undefined && (predicate === undefined || movesToEntity(predicate))) {
        subjects.push(...this.#dataNodesOf(subject));
      }
      const predicates = this.#spellingsOf(predicate);
      const objects = this.#spellingsOf(object);
      return subjects.flatMap((s) => predicates.flatMap((p) => objects.map((o): Shape => [s, p, o])));
    });
    return [...converted, [undefined, ABOUT, undefined], [undefined, FORMAT_VERSION, undefined]];
  }

  beginFile(name: string): void {
    this.#file = name;
    this.#fileVersion = undefined;
    this.#entity = undefined;
  }

  convert(chunk: Chunk): Chunk {
    const triples: Triple[] = [];
    for (const triple of chunk.triples) {
      const converted = this.#convert(triple);
      if (converted !== undefined) triples.push(converted);
    }
    return { ...chunk, triples };
  }

  #convert(triple: Triple): Triple | undefined {
    const given = termsOf(triple);
    const [node, predicate, value] = triple.includes('ontology-')
      ? [withPresentOntology(given[0]), withPresentOntology(given[1]), withPresentOntology(given[2])]
      : given;
    if (node === HEADER) {
      if (predicate === FORMAT_VERSION) this.#fileVersion = valueOf(value);
      return undefined;
    }
    const namespace = this.#namespaceOf(node);
    this.#hasSeenOwnNode ||= namespace !== undefined;
    if (namespace?.kind === 'data') {
      if (this.#entity?.dataNode !== node) this.#entity = { dataNode: node };
      if (predicate === FORMAT_VERSION) this.#entity.version = valueOf(value);
    }
    const subject = namespace
      ? subjectInStream(namespace, node, predicate, value)
      : this.#otherSubject(node, predicate, value);
    if (subject === undefined) return undefined;
    const object = this.#objectOf(value, namespace?.base ?? this.#bases[0]);
    const isSame = subject === given[0] && predicate === given[1] && object === given[2];
    return isSame ? triple : tripleOf(subject, predicate, object);
  }

  /**
   * The subject for a node outside the Wikibase's namespaces. Among entities only sitelinks and sites are kept. A file
   * without data nodes may be other data, and is kept whole.
   */
  #otherSubject(node: Term, predicate: Term, value: Term): Term | undefined {
    if (isBlankNode(node)) return this.#skolemised(node, this.#bases[0]);
    if (!this.#hasSeenOwnNode) this.#checkBase(predicate === ABOUT ? value : node);
    if (predicate === ABOUT || (predicate === TYPE && value === ARTICLE)) this.#sitelink = node;
    if (!this.#entity || node === this.#sitelink || OF_SITELINKS.includes(predicate)) return node;
    const problem = `has triples about ${node}, which is no part of an entity`;
    this.#warnOnce('stray', `${problem}. Such triples are left out, as the stream leaves them out.`);
    return undefined;
  }

  #objectOf(value: Term, base: string): Term {
    if (!isLiteral(value)) return isBlankNode(value) ? this.#skolemised(value, base) : value;
    const isSwapped = (this.#entity?.version ?? this.#fileVersion) === LATITUDE_FIRST;
    return streamLiteral(isSwapped ? withCoordinates(value, (coordinates) => coordinates.toReversed()) : value);
  }

  #skolemised(node: Term, base: string): Term {
    const label = valueOf(node);
    if (HASH.test(label)) return `${skolemStartOf(base)}${label.toLowerCase()}>`;
    if (/^(genid|anon-|[bB]\d+$)/.test(label)) {
      const risk = 'The stream cannot name such an unknown value, so it stays after its removal';
      this.#warnOnce(
        'blank node',
        `has numbered blank nodes, such as ${node}. ${risk}. Use a dump as Wikibase wrote it.`,
      );
    }
    return `${skolemStartOf(base)}${label}>`;
  }

  #checkBase(node: Term): void {
    const base = entityIn(node)?.base;
    if (base === undefined || this.#bases.includes(base)) return;
    const risk = "They are not brought to the stream's form, so removals may miss them";
    const advice = `Give --wikibase ${base} and build the replica again with --rebuild.`;
    this.#warnOnce('base', `has entities of ${base}, not of ${this.#bases[0]}. ${risk}. ${advice}`);
  }

  /**
   * The spellings that a dump may have for a term of the stream. `undefined` matches anything, where they cannot be
   * listed.
   */
  #spellingsOf(term: Term | undefined): (Term | undefined)[] {
    if (term === undefined || !isIri(term)) return [term];
    if (REPAIRED.test(term) || term.includes('/.well-known/genid/')) return [undefined];
    return [...new Set([term, ...OLD_ONTOLOGIES.map((old) => term.replaceAll('ontology', old))])];
  }

  #dataNodesOf(subject: Term): Term[] {
    const entity = entityIn(subject);
    return entity ? dataNodeStartsOf(entity.base).map((start) => `${start}${entity.id}>`) : [];
  }

  #warnOnce(kind: 'base' | 'blank node' | 'stray', message: string): void {
    if (!this.#warnedOf.has(kind)) this.#warn(`${this.#file} ${message}`);
    this.#warnedOf.add(kind);
  }
}
