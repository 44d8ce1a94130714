import { decodeDocument } from '../encoding.ts';
import { messageOf, SluiceError } from '../errors.ts';
import { locationOf } from '../input.ts';
import { pauses } from '../paced.ts';
import { excerpt } from '../parse-line.ts';
import type { Term, Triple } from '../terms.ts';
import { namingAnonymousNodes, TurtleReader } from '../turtle-reader.ts';
import type { Contexts } from './json-ld-contexts.ts';
import type { Parsing } from './parsing.ts';
import { Statements } from './statements.ts';

/** For `Accept`. Syntaxes that keep graph names come first, and then those that are quickest to read. */
export const RDF_MEDIA_TYPES =
  'application/trig, application/n-quads;q=0.95, text/turtle;q=0.9, application/n-triples;q=0.9, ' +
  'application/ld+json;q=0.8, application/rdf+xml;q=0.7';

export interface WebDocument {
  /** Whole, and unpacked. */
  readonly bytes: Uint8Array;
  /** Its URL, without secrets: it appears in messages, and is the base IRI. */
  readonly name: string;
  readonly contentType?: string | undefined;
  /** Left out, JSON-LD with a remote context is refused. */
  readonly contexts?: Contexts;
  readonly signal?: AbortSignal;
}

export interface ParsedDocument {
  /** As the document states them, with repeats. Its blank nodes are `_:b0`, `_:b1` and so on. */
  readonly triples: readonly Triple[];
  /** The name of each triple's graph, which is empty for the default graph. */
  readonly graphs: readonly Term[];
  /** How many statements were left out: those of RDF 1.2, and those with an ill-formed IRI or language tag. */
  readonly skipped: number;
}

const SNIFFED_LENGTH = 4096;
const RDF_TYPE = /turtle|trig|n-?triples|n-?quads|\bn3\b|ld\+json|rdf\+xml/i;
const TURTLE_TYPE = /turtle|trig|n-?triples|n-?quads|\bn3\b/i;
const HTML =
  /^\s*(?:<[?!][^>]*>\s*)*<(?:!doctype\s+html|(?:html|head|body|title|meta|script|center|h\d|br)(?:[\s>]|\/>))/i;
/** An IRI has no space, and does not start with `!`. */
const XML = /^\s*<(?:\?xml\s|!--|!doctype\s|[^\s<>]+\s)/i;
/** TriG may start with a brace, and Turtle with a bracket, but neither goes on like this. */
const JSON_START = /^\s*(?:\{\s*(?:"|\}\s*$)|\[\s*(?:[{["]|\]\s*$))/;
const DIRECTIVE = /^[ \t]*@?(prefix|base)\s/im;

const notRdf = (name: string, what: string): SluiceError => new SluiceError('not-rdf', `${name} is ${what}, not RDF.`);

/** Whether the bytes begin like HTML. */
export const isWebPage = (bytes: Uint8Array): boolean =>
  HTML.test(new TextDecoder().decode(bytes.subarray(0, SNIFFED_LENGTH)));

function charsetsOf({ bytes, contentType = '' }: WebDocument): string[] {
  const declaration = /^\s*<\?xml[^>]*/.exec(String.fromCharCode(...bytes.subarray(0, 200)))?.[0] ?? '';
  return [contentType, declaration].flatMap(
    (text) => /(?:charset|encoding)\s*=\s*["']?([\w:.-]+)/i.exec(text)?.[1] ?? [],
  );
}

/** Turtle, TriG, N-Triples and N-Quads never read one text in two ways, so there is no need to tell them apart. */
async function parseTurtleFamily({ text, name, take, pause }: Parsing): Promise<void> {
  const document = { base: name, take, mayBeQuads: !DIRECTIVE.test(text.slice(0, SNIFFED_LENGTH)) };
  const reader = new TurtleReader(name, { lineEnd: /\r?\n/.exec(text)?.[0], document });
  for (const steps = reader.read(Buffer.from(text)); !steps.next().done;) await pause();
  reader.end();
}

/** Resolves to whether the text itself shows that it is meant as RDF. */
async function parseAnySyntax(parsing: Parsing, contexts: Contexts | undefined): Promise<boolean> {
  const { text, name, contentType } = parsing;
  const start = text.slice(0, SNIFFED_LENGTH);
  if (HTML.test(start)) throw notRdf(name, 'a web page');
  if (JSON_START.test(start)) {
    const isMarked = await (await import('./json-ld.ts')).parseJsonLd(parsing, contexts);
    // With no context, a key such as `@type` or `error:code` still makes a statement.
    if (!isMarked && !RDF_TYPE.test(contentType)) throw notRdf(name, 'plain JSON');
    return isMarked || /^\s*[[{]\s*[\]}]\s*$/.test(start);
  }
  if (XML.test(start)) {
    await (await import('./rdf-xml.ts')).parseRdfXml(parsing);
    return true;
  }
  await parseTurtleFamily(parsing);
  return TURTLE_TYPE.test(contentType) || DIRECTIVE.test(start);
}

/**
 * Reads a document in N-Triples, N-Quads, Turtle, TriG, RDF/XML or JSON-LD, whole or not at all. Its content says which
 * it is, since servers are often wrong. One that states nothing must show, or be said, to be RDF.
 */
export async function parseDocument(document: WebDocument): Promise<ParsedDocument> {
  const { bytes, contentType = '', signal } = document;
  // A URL may hold these, but an IRI may not.
  const name = document.name.replace(/[|^{}`\\]/g, encodeURIComponent);
  const text = decodeDocument(bytes, name, charsetsOf(document));
  const statements = new Statements();
  const factory = namingAnonymousNodes(locationOf(name));
  const parsing = { text, name, contentType, factory, take: statements.take, pause: pauses(signal) };
  const isRdf = await parseAnySyntax(parsing, document.contexts).catch((error: unknown) => {
    signal?.throwIfAborted();
    if (error instanceof SluiceError && error.code !== 'turtle-syntax') throw error;
    if (contentType.includes('html')) throw notRdf(name, 'a web page');
    const cause = excerpt(messageOf(error), 300).replace(/\.$/, '');
    throw error instanceof SluiceError
      ? error
      : new SluiceError('document-damaged', `${name} cannot be read: ${cause}.`);
  });
  const { triples, graphs, skipped } = statements;
  if (!isRdf && triples.length === 0) throw notRdf(name, 'something without statements');
  return { triples, graphs, skipped };
}
