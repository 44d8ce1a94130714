import { JsonLdParser } from 'jsonld-streaming-parser';
import { type Contexts, DocumentContexts, isObject } from './json-ld-contexts.ts';
import { feed, type Parsing } from './parsing.ts';

/**
 * The JSON with each object's context first and its types next. That is the order of Streaming JSON-LD, and without it
 * the parser's time grows with the square of the number of typed nodes.
 */
function inStreamingOrder(json: unknown, typeKeys: ReadonlySet<string>): string {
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
    dataFactory: parsing.factory,
    documentLoader: contexts,
    streamingProfile: true,
    streamingProfileAllowOutOfOrderPlainType: true,
    rdfstar: false,
  });
  pauseBetweenContexts(parser, parsing);
  await feed(parser, { ...parsing, text: inStreamingOrder(json, contexts.typeKeys) }).catch((error: unknown) => {
    throw contexts.failure ?? error;
  });
  return isObject(json) && ('@context' in json || '@graph' in json);
}
