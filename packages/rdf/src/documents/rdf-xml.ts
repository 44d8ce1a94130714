import type { SaxesParser, SaxesTagNS } from '@rubensworks/saxes';
import { RdfXmlParser } from 'rdfxml-streaming-parser';
import { MAX_NESTING } from '../limits.ts';
import { RDF_NAMESPACE } from '../terms.ts';
import { feed, type Parsing } from './parsing.ts';
import { declareEntities } from './xml-entities.ts';

const XHTML = 'http://www.w3.org/1999/xhtml';
const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

const escaped = (text: string, special: RegExp): string => text.replace(special, (found) => ESCAPES[found] ?? found);

const isLiteralProperty = ({ attributes }: SaxesTagNS): boolean =>
  Object.values(attributes).some(
    ({ uri, local, value }) => uri === RDF_NAMESPACE && local === 'parseType' && value === 'Literal',
  );

/**
 * Left to itself, the parser takes any XML for RDF, misses that a document is cut off, keeps only the last piece of a
 * text that a comment or CDATA divides, does not escape XML literals, and knows no limits.
 */
class StrictParser extends RdfXmlParser {
  #depth = 0;
  /** That of the property whose content is an XML literal, while inside it. */
  #literalDepth: number | undefined;
  #text = '';
  #hasRoot = false;
  readonly #isSaidToBeRdf: boolean;

  constructor({ name, contentType, factory }: Parsing) {
    // One statement with a bad IRI is skipped, as in JSON-LD, and does not cost the whole document.
    super({ baseIRI: name, dataFactory: factory, trackPosition: true, validateUri: false });
    this.#isSaidToBeRdf = /rdf\+xml/i.test(contentType);
  }

  get #xml(): SaxesParser {
    return Reflect.get(this, 'saxParser') as SaxesParser;
  }

  get isWhole(): boolean {
    return this.#hasRoot && this.#depth === 0;
  }

  protected override onDoctype(doctype: string): void {
    declareEntities(doctype, this.#xml.ENTITIES);
  }

  protected override onText(text: string): void {
    this.#text += text;
  }

  protected override onTag(tag: SaxesTagNS): void {
    this.#passText();
    if (!this.#hasRoot) this.#beginWith(tag);
    if (++this.#depth > MAX_NESTING) throw new RangeError(`elements nest deeper than the limit of ${MAX_NESTING}`);
    if (this.#literalDepth !== undefined) {
      for (const attribute of Object.values(tag.attributes)) attribute.value = escaped(attribute.value, /[&<"]/g);
    } else if (isLiteralProperty(tag)) {
      this.#literalDepth = this.#depth;
    }
    super.onTag(tag);
  }

  protected override onCloseTag(): void {
    this.#passText();
    if (this.#literalDepth === this.#depth--) this.#literalDepth = undefined;
    super.onCloseTag();
  }

  /** A document about one node may leave out `rdf:RDF`, but the parser reads a node rightly only inside one. */
  #beginWith(root: SaxesTagNS): void {
    this.#hasRoot = true;
    if (root.uri === RDF_NAMESPACE && root.local === 'RDF') return;
    if (
      root.uri === '' ||
      root.uri === XHTML ||
      !(this.#isSaidToBeRdf || Object.values(root.ns).includes(RDF_NAMESPACE))
    ) {
      throw new SyntaxError(`it is XML with the root <${root.name}>, not RDF/XML`);
    }
    super.onTag({ ...root, uri: RDF_NAMESPACE, local: 'RDF', attributes: {} });
  }

  #passText(): void {
    if (this.#text) super.onText(this.#literalDepth === undefined ? this.#text : escaped(this.#text, /[&<>]/g));
    this.#text = '';
  }
}

export async function parseRdfXml(parsing: Parsing): Promise<void> {
  const parser = new StrictParser(parsing);
  // Scripts often print a line before the XML declaration, where none may be.
  await feed(parser, { ...parsing, text: parsing.text.trimStart() });
  if (!parser.isWhole) throw new SyntaxError('it ends before its root element does');
}
