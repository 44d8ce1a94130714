import type * as RDF from '@rdfjs/types';
import type { SaxesAttributeNS, SaxesParser, SaxesTagNS } from '@rubensworks/saxes';
import { type IActiveTag, RdfXmlParser } from 'rdfxml-streaming-parser';
import { tooLong } from '../input/line-blocks.ts';
import { MAX_LINE_BYTES, MAX_NESTING } from '../limits.ts';
import { dataFactory } from '../lines/n3.ts';
import { excerpt } from '../lines/parse-line.ts';
import { resolveIri } from '../lines/relative-iris.ts';
import { RDF_NAMESPACE } from '../terms.ts';
import { damagedDocument, factoryFor, type ParseContext, withLegalLabels } from './parse-context.ts';
import { XmlEntities } from './xml-entities.ts';
import { XmlLiteralWriter } from './xml-literal.ts';

const XHTML = 'http://www.w3.org/1999/xhtml';
const XML = 'http://www.w3.org/XML/1998/namespace';
const PIECE_LENGTH = 64 * 1024;

/** Old documents write these without a namespace (RDF/XML, 6.1.4). */
const UNQUALIFIED = ['ID', 'about', 'resource', 'parseType', 'type'];

/**
 * Matches a DOCTYPE's default for an attribute, such as `xml:lang`. XML applies it to each element that lacks one, but
 * the parser does not.
 */
const ATTRIBUTE_DEFAULT = /<!ATTLIST[^<>"']*["']/;

/** Marks the value of an `rdf:type` attribute as an IRI. XML cannot hold this character. */
const IRI_MARK = '\0';

const isRdf = ({ uri, local }: SaxesAttributeNS, name: string): boolean => uri === RDF_NAMESPACE && local === name;

/** The library acts on each attribute as it meets it, so those that bear on the others must come first. */
function rankOf(attribute: SaxesAttributeNS): number {
  if (attribute.uri === XML || isRdf(attribute, 'ID')) return 0;
  return isRdf(attribute, 'nodeID') ? 1 : 2;
}

/**
 * The RDF/XML library's parser, corrected. The original takes any XML for RDF, misses that a document is cut off, keeps
 * only the last piece of a text that a comment or CDATA divides, misreads XML literals and some attributes, stops at
 * one bad name, and has no limits. This one is driven directly, not as a stream. That uses private members, so the
 * library is pinned.
 */
class CorrectedRdfXmlParser extends RdfXmlParser {
  readonly #context: ParseContext;
  readonly #isSaidToBeRdf: boolean;
  readonly #xml = Reflect.get(this, 'saxParser') as SaxesParser;
  readonly #activeTags = Reflect.get(this, 'activeTagStack') as IActiveTag[];
  readonly #entities = new XmlEntities(this.#xml.ENTITIES);
  #depth = 0;
  #literal: XmlLiteralWriter | undefined;
  #text = '';
  /** How much has been read since the last tag outside an XML literal. All of that is held in memory. */
  #sinceTag = 0;
  #hasBegun = false;
  #hasRoot = false;

  constructor(context: ParseContext, isSaidToBeRdf: boolean) {
    const factory = withLegalLabels(factoryFor(context.name));
    // Finding a repeated `rdf:ID` would take unbounded memory, and its statements have a clear meaning anyway.
    super({ baseIRI: context.base, dataFactory: factory, validateUri: false, allowDuplicateRdfIds: true });
    this.#context = context;
    this.#isSaidToBeRdf = isSaidToBeRdf;
    this.#xml.on('error', (error) => {
      throw new SyntaxError(error.message.replace(/^\d+:\d+: /, ''));
    });
  }

  readonly #line = (): number => this.#xml.line;

  parse(text: string): void {
    // Scripts often print a line before the XML declaration, where none may be.
    const piece = this.#hasBegun ? text : text.trimStart();
    this.#xml.line += text.slice(0, text.length - piece.length).split('\n').length - 1;
    this.#hasBegun ||= piece !== '';
    this.#sinceTag += piece.length;
    try {
      this.#xml.write(piece);
    } catch (error) {
      throw damagedDocument(this.#context.name, error, this.#line());
    }
    if (this.#sinceTag > MAX_LINE_BYTES) throw tooLong(this.#context.name, this.#line(), 'a text or tag');
  }

  finish(): void {
    if (this.#hasRoot && this.#depth === 0) return;
    throw damagedDocument(this.#context.name, 'it ends before its root element does', this.#line());
  }

  override push(quad: RDF.Quad): boolean {
    this.#context.statements.add(quad, this.#line);
    return true;
  }

  /**
   * Accepts any name, since real files have `rdf:ID="123"`. A name that makes no valid IRI loses only its own
   * statements.
   */
  override validateNcname(): void {}

  override valueToUri(value: string, { baseIRI = '' }: IActiveTag): RDF.NamedNode {
    return dataFactory.namedNode(resolveIri(value, baseIRI));
  }

  override createLiteral(value: string, activeTag: IActiveTag): RDF.Literal {
    if (!value.startsWith(IRI_MARK)) return super.createLiteral(value, activeTag);
    return dataFactory.namedNode(value.slice(1)) as unknown as RDF.Literal;
  }

  protected override onDoctype(doctype: string): void {
    this.#entities.declare(doctype);
    if (!ATTRIBUTE_DEFAULT.test(doctype.replace(/<!--[^]*?(-->|$)/g, ''))) return;
    const reason = 'the default values that the DOCTYPE gives to attributes, so the triples that need them are wrong';
    this.#context.statements.skip(reason, this.#line());
  }

  protected override onText(text: string): void {
    if (this.#literal) this.#literal.addText(text);
    else this.#text += text;
  }

  protected override onTag(tag: SaxesTagNS): void {
    if (++this.#depth > MAX_NESTING) throw new RangeError(`elements nest deeper than the limit of ${MAX_NESTING}`);
    if (this.#literal) return this.#literal.open(tag);
    this.#flushText(false);
    if (!this.#hasRoot) this.#beginWith(tag);
    super.onTag(tag);
  }

  protected override onTagResource(tag: SaxesTagNS, active: IActiveTag, parent: IActiveTag, isRoot: boolean): void {
    super.onTagResource(this.#withNormalizedAttributes(tag, active, ''), active, parent, isRoot);
  }

  protected override onTagProperty(tag: SaxesTagNS, active: IActiveTag, parent: IActiveTag): void {
    super.onTagProperty(this.#withNormalizedAttributes(tag, active, IRI_MARK), active, parent);
    if (!active.childrenTagsToString) return;
    this.#literal = new XmlLiteralWriter();
    // Two more listeners push the XML parser into V8's slow kind of object, so only files that need them get them.
    this.#xml.on('comment', (text) => this.#literal?.addComment(text));
    this.#xml.on('processinginstruction', ({ target, body }) => this.#literal?.addInstruction(target, body));
  }

  protected override onCloseTag(): void {
    this.#depth--;
    if (this.#literal?.close()) return;
    if (this.#literal) super.onText(this.#literal.text);
    this.#literal = undefined;
    this.#flushText(true);
    super.onCloseTag();
  }

  /** A document about one node may leave out `rdf:RDF`, but the library reads a node rightly only inside one. */
  #beginWith(root: SaxesTagNS): void {
    this.#hasRoot = true;
    if (root.uri === RDF_NAMESPACE && root.local === 'RDF') return;
    const mayBeNode = this.#isSaidToBeRdf || Object.values(root.ns).includes(RDF_NAMESPACE);
    // OWL/XML declares RDF's namespace too, and would be read as nonsense.
    const isOwlXml = root.local === 'Ontology' && root.prefix === '' && !('rdf:about' in root.attributes);
    if (root.uri === '' || root.uri === XHTML || isOwlXml || !mayBeNode) {
      throw new SyntaxError(`it is XML with the root <${root.name}>, not RDF/XML`);
    }
    super.onTag({ ...root, uri: RDF_NAMESPACE, local: 'RDF', attributes: {} });
  }

  /** Applies `xml:base`, and gives the other attributes in the form and order in which the library reads them rightly. */
  #withNormalizedAttributes(tag: SaxesTagNS, active: IActiveTag, iriMark: string): SaxesTagNS {
    const base = tag.attributes['xml:base'];
    if (base) active.baseIRI = resolveIri(base.value, active.baseIRI ?? '');
    const attributes = Object.values(tag.attributes).filter((attribute) => attribute !== base);
    for (const attribute of attributes) {
      if (attribute.uri === '' && UNQUALIFIED.includes(attribute.local)) attribute.uri = RDF_NAMESPACE;
      if (isRdf(attribute, 'type')) attribute.value = iriMark + this.valueToUri(attribute.value, active).value;
      if (isRdf(attribute, 'parseType') && !/^(Resource|Collection|Triple)$/.test(attribute.value)) {
        attribute.value = 'Literal';
      }
    }
    if (attributes.length < 2 && !base) return tag;
    attributes.sort((a, b) => rankOf(a) - rankOf(b));
    return { ...tag, attributes: Object.fromEntries(attributes.map((attribute) => [attribute.name, attribute])) };
  }

  #flushText(isAtClosingTag: boolean): void {
    const text = this.#text;
    this.#text = '';
    this.#entities.advanceTo(this.#xml.position);
    this.#sinceTag = 0;
    const active = this.#activeTags.at(-1);
    if (isAtClosingTag && active?.predicate && !active.hadChildren) {
      if (text) super.onText(text);
    } else if (text.trim()) {
      this.#context.statements.skip(`text stands where RDF/XML allows none: "${excerpt(text.trim())}"`, this.#line());
    }
  }
}

/** Yields after each piece, so that the caller can take the statements or pause. */
export async function* parseRdfXml(
  texts: AsyncIterable<string> | Iterable<string>,
  context: ParseContext,
  isSaidToBeRdf: boolean,
): AsyncGenerator<void> {
  const parser = new CorrectedRdfXmlParser(context, isSaidToBeRdf);
  for await (const text of texts) {
    for (let start = 0; start < text.length; start += PIECE_LENGTH) {
      parser.parse(text.slice(start, start + PIECE_LENGTH));
      yield;
    }
  }
  parser.finish();
}
