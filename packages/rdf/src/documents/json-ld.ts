import type * as RDF from '@rdfjs/types';
import { JsonLdParser } from 'jsonld-streaming-parser';
import { LONE_SURROGATE } from '../encoding.ts';
import { type Contexts, DocumentContexts, isObject } from './json-ld-contexts.ts';
import { feed, type Parsing } from './parsing.ts';

/**
 * The JSON with each object's context first and its types next. That is the order of Streaming JSON-LD, and without it
 * the parser's time grows with the square of the number of typed nodes.
 */
function inStreamingOrder(json: unknown, typeKeys: ReadonlySet<string>): string {
  // The parser would drop it without a word.
  if (typeof json === 'string' && LONE_SURROGATE.test(json))
    throw new SyntaxError('it escapes half of a surrogate pair');
  if (!isObject(json)) return JSON.stringify(json);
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

/** JSON-LD 1.1 drops a text's direction, and keeps the text. The parser also passes null, which N3.js does not take. */
const withoutDirections = (factory: RDF.DataFactory): RDF.DataFactory => ({
  ...factory,
  literal: (value, kind) =>
    factory.literal(
      value,
      (kind && typeof kind === 'object' && 'language' in kind ? kind.language : kind) || undefined,
    ),
});

/** Other JSON has keys with an at sign too, such as `@timestamp`, `@odata.context`, or the `@type` of a Java exception. */
const isMarked = (json: unknown): boolean => isObject(json) && ['@context', '@graph', '@id'].some((key) => key in json);

/** A few contexts that each include the next twice would take for ever, and all within one piece of the text. */
function pauseBetweenContexts(parser: JsonLdParser, { pause }: Parsing): void {
  type Parse = (...parameters: unknown[]) => Promise<unknown>;
  const { contextParser } = Reflect.get(parser, 'parsingContext') as { contextParser: { parse: Parse } };
  const parse = contextParser.parse.bind(contextParser);
  contextParser.parse = (...parameters) => pause().then(() => parse(...parameters));
}

/** Resolves to whether the document shows that it is JSON-LD, and not just any JSON. */
export async function parseJsonLd(parsing: Parsing, source: Contexts | undefined): Promise<boolean> {
  const json = withContext(JSON.parse(parsing.text), source?.linked);
  const contexts = new DocumentContexts(source);
  await contexts.preload(json, parsing.name);
  const parser = new JsonLdParser({
    baseIRI: parsing.name,
    dataFactory: withoutDirections(parsing.factory),
    documentLoader: contexts,
    streamingProfile: true,
    streamingProfileAllowOutOfOrderPlainType: true,
    rdfstar: false,
  });
  pauseBetweenContexts(parser, parsing);
  await feed(parser, { ...parsing, text: inStreamingOrder(json, contexts.typeKeys) }).catch((error: unknown) => {
    throw contexts.failure ?? error;
  });
  return [json].flat().some(isMarked);
}
