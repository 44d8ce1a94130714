import type * as RDF from '@rdfjs/types';
import { messageOf, type Pause } from '@sluice/base';
import { JsonLdParser } from 'jsonld-streaming-parser';
import { type ContextLoader, DocumentContexts, isObject } from './json-ld-contexts.ts';
import { keepIllFormedTerms, withLoneSurrogatesMarked } from './json-ld-terms.ts';
import { damagedDocument, factoryFor, type ParseContext, withLegalLabels } from './parse-context.ts';

const PIECE_LENGTH = 16 * 1024;

/** Each search for a skipped statement's line reads the whole text. Later ones are reported at line 1. */
const MAX_LINE_SEARCHES = 100;

/**
 * The JSON with each object's context first and its types next. That is the order of Streaming JSON-LD, and without it
 * the parser's time grows with the square of the number of typed nodes.
 */
function inStreamingOrder(json: unknown, typeKeys: ReadonlySet<string>): string {
  if (!isObject(json)) return JSON.stringify(typeof json === 'string' ? withLoneSurrogatesMarked(json) : json);
  if (Array.isArray(json)) return `[${json.map((item) => inStreamingOrder(item, typeKeys)).join()}]`;
  const rankOf = (key: string): number => (key === '@context' ? 0 : typeKeys.has(key) ? 1 : 2);
  const keys = Object.keys(json).sort((a, b) => rankOf(a) - rankOf(b));
  return `{${keys.map((key) => `${JSON.stringify(key)}:${inStreamingOrder(json[key], typeKeys)}`).join()}}`;
}

function withContext(json: unknown, context: string | undefined): unknown {
  if (context === undefined || !isObject(json)) return json;
  if (Array.isArray(json)) return { '@context': context, '@graph': json };
  return { ...json, '@context': [context, json['@context'] ?? []].flat() };
}

/** Other JSON has keys with an at sign too, such as `@timestamp`, `@odata.context`, or the `@type` of a Java exception. */
const hasKeywords = (json: unknown): boolean =>
  isObject(json) && ['@context', '@graph', '@id'].some((key) => key in json);

/**
 * Lets an abort interrupt the parsing of contexts. A few that each include the next twice take exponential time, all
 * within one piece of the text.
 */
function pauseBetweenContexts(parser: JsonLdParser, pause: Pause): void {
  type Parse = (...parameters: unknown[]) => Promise<unknown>;
  const { contextParser } = Reflect.get(parser, 'parsingContext') as { contextParser: { parse: Parse } };
  const parse = contextParser.parse.bind(contextParser);
  contextParser.parse = (...parameters) => pause().then(() => parse(...parameters));
}

/** Gives the parser the text piece by piece, yields after each, and stops at the first error. */
async function* writeInPieces(
  parser: JsonLdParser,
  text: string,
  take: (quad: RDF.Quad) => void,
): AsyncGenerator<void> {
  let failure: { error: unknown } | undefined;
  let wake = (): void => undefined;
  const fail = (error: unknown): void => {
    failure ??= { error };
    wake();
  };
  const step = async (start: (done: () => void) => void): Promise<void> => {
    if (!failure) {
      await new Promise<void>((resolve) => {
        wake = resolve;
        start(resolve);
      });
    }
    if (failure) throw failure.error;
  };
  parser.on('error', fail);
  parser.on('data', (quad: RDF.Quad) => {
    try {
      if (!failure) take(quad);
    } catch (error) {
      fail(error);
    }
  });
  for (let start = 0, end; start < text.length; start = end) {
    end = start + PIECE_LENGTH;
    // A piece becomes bytes, so it must not end inside a character.
    if ((text.codePointAt(end - 1) ?? 0) > 0xffff) end++;
    const piece = text.slice(start, end);
    yield await step((done) => parser.write(piece, done));
  }
  await step((done) => {
    parser.on('end', done);
    parser.end();
  });
}

const lineAt = (text: string, position: number): number => text.slice(0, position).split(/\r\n?|\n/).length;

/** Parses one JSON-LD document. The text is held whole, since a context may come after the keys that it defines. */
export class JsonLdDocument {
  /** Whether the document has JSON-LD keywords at its top, and so is not just any JSON. */
  readonly isMarked: boolean;
  readonly isEmpty: boolean;
  readonly #text: string;
  readonly #json: unknown;
  readonly #parseContext: ParseContext;
  readonly #contexts: DocumentContexts;
  #lineSearches = 0;

  constructor(text: string, parseContext: ParseContext, contexts: ContextLoader | undefined) {
    try {
      this.#json = withContext(JSON.parse(text), contexts?.linked);
    } catch (error) {
      const position = /at position (\d+)/.exec(messageOf(error))?.[1];
      const cause = messageOf(error).replace(/ at position .*/, '');
      throw damagedDocument(
        parseContext.name,
        cause,
        position === undefined ? undefined : lineAt(text, Number(position)),
      );
    }
    this.#text = text;
    this.#parseContext = parseContext;
    this.#contexts = new DocumentContexts(contexts);
    this.isMarked = [this.#json].flat().some(hasKeywords);
    this.isEmpty = /^\s*[[{]\s*[\]}]\s*$/.test(text);
  }

  /** Yields after each piece, so that the caller can take the statements or pause. */
  async *parse(pause: Pause): AsyncGenerator<void> {
    const { name, base, statements } = this.#parseContext;
    const contexts = this.#contexts;
    try {
      await contexts.preload(this.#json, base);
      const parser = new JsonLdParser({
        baseIRI: base,
        documentLoader: contexts,
        streamingProfile: true,
        streamingProfileAllowOutOfOrderPlainType: true,
        rdfstar: false,
      });
      keepIllFormedTerms(parser, withLegalLabels(factoryFor(name)));
      pauseBetweenContexts(parser, pause);
      const take = (quad: RDF.Quad): void => statements.add(quad, () => this.#lineOf(quad));
      yield* writeInPieces(parser, inStreamingOrder(this.#json, contexts.typeKeys), take);
    } catch (error) {
      throw damagedDocument(name, contexts.failure ?? error);
    }
  }

  /** Guesses a statement's line, which the parser does not know, from the first occurrence of the end of its object. */
  #lineOf({ object }: RDF.Quad): number {
    if (this.#lineSearches++ >= MAX_LINE_SEARCHES) return 1;
    const written = JSON.stringify(object.termType === 'Literal' ? object.value : object.value.split(/[/#:]/).at(-1));
    return lineAt(this.#text, Math.max(this.#text.indexOf(written.slice(1)), 0));
  }
}
