// Reads a fetched document with the same unpacking and parsers as any file. It differs in what polling needs: a document
// is read whole or not at all, its charset may come from the server, and its blank node labels count for nothing.
import { codeOf, type Pause, createPause, SluiceError } from '@sluice/base';
import type { Malformed } from '../changeset.ts';
import { decodeDocument } from '../input/encoding.ts';
import { isWebPage, SNIFFED_BYTES, syntaxOf } from '../input/sniff.ts';
import { MAX_GRAPH_CHARACTERS } from '../limits.ts';
import type { ContextLoader } from '../syntaxes/json-ld-contexts.ts';
import type { ParseContext } from '../syntaxes/parse-context.ts';
import { StatementCollector } from '../syntaxes/statement-collector.ts';
import { TurtleReader } from '../syntaxes/turtle-reader.ts';
import type { Term, Triple } from '../terms.ts';
import { dataFiles, type Warn } from './data-files.ts';

/** For `Accept`. Syntaxes that keep graph names come first, and then those that are quickest to read. */
export const RDF_MEDIA_TYPES =
  'application/trig, application/n-quads;q=0.95, text/turtle;q=0.9, application/n-triples;q=0.9, ' +
  'application/ld+json;q=0.8, application/rdf+xml;q=0.7';

export interface WebDocument {
  /** The whole document, which may be compressed or an archive. */
  readonly bytes: Uint8Array;
  /** The document's URL, without secrets. It appears in messages. */
  readonly name: string;
  /** For relative IRIs, in place of the URL. */
  readonly base?: string | undefined;
  readonly contentType?: string | undefined;
  /** The most bytes that the document may unpack to. */
  readonly maxBytes?: number;
  /** Left out, JSON-LD with a remote context is refused. */
  readonly contexts?: ContextLoader;
  /** Long strings lose the carriage returns of the document's line ends, as they did in state format 1. */
  readonly asFormat1?: boolean | undefined;
  readonly warn?: Warn;
  readonly signal?: AbortSignal;
}

export interface ParsedDocument {
  /** The triples in the document's order, with repeats. Blank nodes are `_:b0`, `_:b1` and so on. */
  readonly triples: readonly Triple[];
  /** The name of each triple's graph, which is empty for the default graph. */
  readonly graphs: readonly Term[];
  /** The statements that were left out: those of RDF 1.2, and those with an ill-formed term. */
  readonly malformed: readonly Malformed[];
}

const RDF_TYPE = /turtle|trig|n-?triples|n-?quads|\bn3\b|ld\+json|rdf\+xml/i;
const TURTLE_TYPE = /turtle|trig|n-?triples|n-?quads|\bn3\b/i;
const DIRECTIVE = /^[ \t]*@?(prefix|base)\s/im;

const notRdf = (name: string, what: string): SluiceError => new SluiceError('not-rdf', `${name} is ${what}, not RDF.`);

async function run(steps: AsyncIterator<void> | Iterator<void>, pause: Pause): Promise<void> {
  while (!(await steps.next()).done) await pause();
}

/** Parses one text. Resolves to whether its content or its media type marks it as RDF. */
async function parseText(text: string, context: ParseContext, document: WebDocument, pause: Pause): Promise<boolean> {
  const { contentType = '', contexts } = document;
  const start = text.slice(0, SNIFFED_BYTES);
  if (isWebPage(Buffer.from(start))) throw notRdf(context.name, 'a web page');
  switch (syntaxOf(start)) {
    case 'json-ld': {
      const { JsonLdDocument } = await import('../syntaxes/json-ld.ts');
      const json = new JsonLdDocument(text, context, contexts);
      await run(json.parse(pause), pause);
      // With no context, a key such as `@type` or `error:code` still makes a statement.
      if (!json.isMarked && !RDF_TYPE.test(contentType)) throw notRdf(context.name, 'plain JSON');
      return json.isMarked || json.isEmpty;
    }
    case 'rdf-xml': {
      const { parseRdfXml } = await import('../syntaxes/rdf-xml.ts');
      await run(parseRdfXml([text], context, /rdf\+xml/i.test(contentType)), pause);
      return true;
    }
    case 'turtle': {
      const format1 = document.asFormat1 ? { lineEnd: /\r?\n/.exec(text)?.[0] } : undefined;
      const reader = new TurtleReader(context, { mayBeQuads: !DIRECTIVE.test(start), format1 });
      await run(reader.read(Buffer.from(text)), pause);
      reader.end();
      return TURTLE_TYPE.test(contentType) || DIRECTIVE.test(start);
    }
  }
}

async function* unpackedTexts(document: WebDocument, url: string): AsyncGenerator<{ name: string; text: string }> {
  const { bytes, contentType, maxBytes = MAX_GRAPH_CHARACTERS, warn } = document;
  let size = 0;
  for await (const file of dataFiles({ name: url, bytes: [bytes] }, warn)) {
    const pieces: Buffer[] = [];
    for await (const piece of file.bytes) {
      size += piece.length;
      if (file.wasPacked && size > maxBytes) {
        throw new SluiceError('http-too-large', `${url} unpacks to more than ${maxBytes} bytes.`);
      }
      pieces.push(piece);
    }
    yield { name: file.name, text: decodeDocument(Buffer.concat(pieces), file.name, contentType) };
  }
}

/**
 * Parses a document in the syntax that its content shows, since servers' media types are often wrong. A document
 * without statements is accepted only if its content or its media type marks it as RDF.
 */
export async function parseDocument(document: WebDocument): Promise<ParsedDocument> {
  const { contentType = '', signal } = document;
  // A URL may hold these, but an IRI may not.
  const url = document.name.replace(/[|^{}`\\]/g, encodeURIComponent);
  const blankNodes = new Map<string, Term>();
  const blankNodeOf = (label: string): Term => {
    const term = blankNodes.get(label) ?? `_:b${blankNodes.size}`;
    blankNodes.set(label, term);
    return term;
  };
  const statements = new StatementCollector(url, { withGraphs: true, blankNodeOf });
  const pause = createPause(signal);
  let isRdf = false;
  try {
    for await (const { name, text } of unpackedTexts(document, url)) {
      statements.name = name;
      if (await parseText(text, { name, base: document.base ?? url, statements }, document, pause)) isRdf = true;
    }
  } catch (error) {
    signal?.throwIfAborted();
    const isSyntaxError = codeOf(error) === 'turtle-syntax' || codeOf(error) === 'document-damaged';
    throw isSyntaxError && contentType.includes('html') ? notRdf(url, 'a web page') : error;
  }
  const { triples, graphs = [], malformed } = statements.drain();
  if (!isRdf && triples.length === 0) throw notRdf(url, 'something without statements');
  return { triples, graphs, malformed };
}
