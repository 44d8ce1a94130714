// Tells a file's syntax from its first bytes, since names and media types are often wrong.
import { SluiceError } from '@sluice/base';
import { RDF_NAMESPACE } from '../terms.ts';

export const SNIFFED_BYTES = 4096;

/** `turtle` stands for N-Triples, N-Quads and TriG too: the four never read one text in two ways. */
export type Syntax = 'turtle' | 'rdf-xml' | 'json-ld';

const HTML =
  /^\s*(?:<[?!][^>]*>\s*)*<(?:!doctype\s+html|(?:html|head|body|title|meta|script|center|h\d|br)(?:[\s>]|\/>))/i;
/** An IRI does not start with `!`, and even an ill-formed one holds no attribute. */
const XML = /^\s*<(?:\?xml[\s-]|!--|!doctype\s|[^\s<>/]+\s+[^\s<>=]+\s*=\s*["']|(?<root>\w+)>[^]*<\/\k<root>>)/i;
/** TriG may start with a brace, and Turtle with a bracket, but neither goes on like this. */
const JSON_START = /^\s*(?:\{\s*(?:"|\}\s*$)|\[\s*(?:[{["]|\]\s*$))/;

const CONVERT = 'Convert it to N-Triples';
const UNPACK = 'Unpack it first';
const CHECK = 'Check that it is the right file';

/** How a file starts, what it then is, and what to do. The first match counts. */
const OTHER_FORMATS: readonly (readonly [RegExp, string, string])[] = [
  [/^7z\xbc\xaf/, 'a 7z archive', UNPACK],
  [/^Rar!\x1a/, 'a RAR archive', UNPACK],
  [/^\x04\x22\x4d\x18/, 'an lz4 file', UNPACK],
  [/^PK\x07\x08/, 'a part of a split zip archive', UNPACK],
  [/^\$HDT/, 'an HDT file', CONVERT],
  [/^%PDF/, 'a PDF document', CHECK],
  [/^version https:\/\/git-lfs/, 'a Git LFS pointer', 'Run "git lfs pull" to fetch its content'],
  [/^\s*(#.*\s+)*(Prefix\s*\(|Ontology\s*[(:]|Prefix: )/, "OWL's functional or Manchester syntax", CONVERT],
  [/^(?!\s*([<@#]|[{[(]\s*[<[(_"\]]|_:|prefix|base|graph))[^]{0,1024}[\0-\x08\x0e-\x19]/i, 'binary data', CHECK],
  [/^(?![^]*[<#])(.*[\r\n]+(?=.)){10}/, 'text of another kind', CHECK],
];

const startOf = (head: Buffer): string => head.toString('latin1', 0, SNIFFED_BYTES);

/** Whether the bytes begin like HTML. */
export const isWebPage = (bytes: Uint8Array): boolean =>
  HTML.test(new TextDecoder().decode(bytes.subarray(0, SNIFFED_BYTES)));

/**
 * Whether the start of an XML file allows it to be RDF/XML, judged by its root element. A document about one node need
 * not mention RDF's namespace, so only its name or media type (`isCalledRdfXml`) tells it from other XML.
 */
export function mayBeRdfXml(start: string, isCalledRdfXml = false): boolean {
  const afterProlog = start.replace(/<!--[^]*?(-->|$)|<!ENTITY\s+\S+\s+("[^"]*"?|'[^']*'?)|<[?!][^<>]*/g, '');
  const root = /<[^<>]*>/.exec(afterProlog)?.[0];
  if (HTML.test(start) || /^<html\b/i.test(root ?? '')) return false;
  return root === undefined || (root.includes('xmlns') && (isCalledRdfXml || start.includes(RDF_NAMESPACE)));
}

/** The syntax of a text that is known not to be a web page. */
export function syntaxOf(start: string): Syntax {
  if (JSON_START.test(start)) return 'json-ld';
  return XML.test(start) ? 'rdf-xml' : 'turtle';
}

/**
 * The syntax of a file. Throws for what is plainly not RDF, since one clear error serves better than a million
 * malformed lines.
 */
export function syntaxOfFile(head: Buffer, name: string, isCalledRdfXml: boolean): Syntax {
  const start = startOf(head);
  const notRdf = (format: string, advice: string): SluiceError =>
    new SluiceError('not-rdf', `${name} looks like ${format}, not RDF that Sluice reads. ${advice}.`);
  if (HTML.test(start)) throw notRdf('an HTML page', 'A server may have sent an error or a login page in its place');
  const syntax = syntaxOf(start);
  if (syntax === 'rdf-xml' && !mayBeRdfXml(start, isCalledRdfXml)) throw notRdf('XML of another kind', CHECK);
  const other = syntax === 'turtle' && OTHER_FORMATS.find(([pattern]) => pattern.test(start));
  if (other) throw notRdf(other[1], other[2]);
  return syntax;
}

const TURTLE_START = /^(?:\s|#.*[\r\n])*(?:@?(?:prefix\s+\S*:|base)\s*<|(?:<[^<>]*>|_:\S+\s)\s*(?:<[^\s<>]*:|a\s|\{))/i;

/** Whether the start of a file, in UTF-8, shows that it is RDF. A README or any other XML or JSON does not. */
export function looksLikeRdf(head: Buffer): boolean {
  const start = startOf(head);
  if (HTML.test(start)) return false;
  const syntax = syntaxOf(start);
  if (syntax === 'turtle') return TURTLE_START.test(start);
  return syntax === 'rdf-xml' ? start.includes(RDF_NAMESPACE) : /"@(context|graph|id)"\s*:/.test(start);
}
