import type { SaxesTagNS } from '@rubensworks/saxes';

const ESCAPES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  '\t': '&#x9;',
  '\n': '&#xA;',
  '\r': '&#xD;',
};

const escaped = (text: string, special: RegExp): string => text.replace(special, (found) => ESCAPES[found] ?? found);
const attribute = (name: string, value: string): string => ` ${name}="${escaped(value, /[&<"\t\n\r]/g)}"`;
const compare = (a: string, b: string): number => Number(a > b) - Number(a < b);

/** Writes the content of an element with `rdf:parseType="Literal"` in Exclusive Canonical XML, as RDF/XML asks. */
export class XmlLiteralWriter {
  text = '';
  /** The elements that are open within the literal, each with the namespaces that are declared at it or above. */
  readonly #open: { readonly name: string; readonly declared: ReadonlyMap<string, string> }[] = [];

  open(tag: SaxesTagNS): void {
    const attributes = Object.values(tag.attributes)
      .filter(({ name, prefix }) => name !== 'xmlns' && prefix !== 'xmlns')
      .sort((a, b) => compare(a.uri, b.uri) || compare(a.local, b.local));
    const declared = new Map(this.#open.at(-1)?.declared);
    const used = [tag, ...attributes.filter(({ prefix }) => prefix !== '')].sort((a, b) => compare(a.prefix, b.prefix));
    this.text += `<${tag.name}`;
    for (const { prefix, uri } of used) {
      if (prefix === 'xml' || (declared.get(prefix) ?? '') === uri) continue;
      declared.set(prefix, uri);
      this.text += attribute(prefix ? `xmlns:${prefix}` : 'xmlns', uri);
    }
    this.text += `${attributes.map(({ name, value }) => attribute(name, value)).join('')}>`;
    this.#open.push({ name: tag.name, declared });
  }

  /** False if no element is open: the closing tag then ends the literal. */
  close(): boolean {
    const element = this.#open.pop();
    if (element) this.text += `</${element.name}>`;
    return element !== undefined;
  }

  addText(text: string): void {
    this.text += escaped(text, /[&<>\r]/g);
  }

  addComment(text: string): void {
    this.text += `<!--${text}-->`;
  }

  addInstruction(target: string, body: string): void {
    this.text += `<?${target}${body && ` ${body}`}?>`;
  }
}
