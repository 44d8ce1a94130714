import { parseHttpUrl, statusError } from '@sluice/http';
import { RDF_MEDIA_TYPES } from '@sluice/rdf';
import { isPartName, POINTER, roleOf } from './dbpedia-live/layout.ts';
import type { FeedOptions } from './feed.ts';
import { Downloader } from './files/downloader.ts';
import { namesInIndex } from './files/html.ts';
import { LocalFolder } from './files/local-folder.ts';
import { localPathOf } from './files/open-folder.ts';
import { MAX_INDEX_BYTES } from './files/remote-folder.ts';
import { isKafkaAddress } from './kafka/address.ts';
import { isDeltaLog } from './rdf-patch/delta-log.ts';
import { isPatchName } from './rdf-patch/patch-folder.ts';
import { withoutEndings } from './releases/listing.ts';

/** It can do without an index, and its reader best explains a location that is no feed at all. */
const OTHERWISE = 'dbpedia-live';

/** A plain file server sends a stream's pages as text, JSON or bytes. */
const LDES_VOCABULARY = /w3id\.org\/(ldes|tree)\b|"(ldes:)?EventStream"/;

const isDumpName = (name: string): boolean => withoutEndings(name) !== name && /\d/.test(name);

/** A dump may lie beside changesets or patches, as their initial data. */
function formatOfNames(names: readonly string[]): string {
  if (names.some((name) => isPartName(name) || name.toLowerCase() === POINTER.toLowerCase())) return 'dbpedia-live';
  if (names.some(isPatchName)) return 'rdf-patch';
  return names.some(isDumpName) && !names.some((name) => roleOf(name, '')) ? 'releases' : OTHERWISE;
}

/** What one request shows, if anything. */
async function formatServed(url: URL, options: FeedOptions): Promise<string | undefined> {
  const { signal } = options;
  const downloader = new Downloader(options);
  const headers = { accept: `text/event-stream, ${RDF_MEDIA_TYPES}, */*;q=0.1` };
  try {
    return await downloader.patiently(async () => {
      const response = await downloader.client.request(url.href, { headers, signal });
      if (statusError(response).transient) throw statusError(response);
      if (!response.ok) return [400, 404, 405].includes(response.status) ? undefined : OTHERWISE;
      const type = response.headers['content-type'] ?? '';
      if (/event-stream/i.test(type)) return 'wikidata';
      if (/turtle|trig|n-quads|n-triples|ld\+json/i.test(type)) return 'ldes';
      const text = await response.text(MAX_INDEX_BYTES);
      if (!type.includes('html') && LDES_VOCABULARY.test(text)) return 'ldes';
      return formatOfNames(namesInIndex(text, response.url) ?? []);
    }, signal);
  } finally {
    await downloader.client.close();
  }
}

/** By the names in a folder, or by what a server answers. */
export async function guessFormat(options: FeedOptions): Promise<string> {
  if (isKafkaAddress(options.location)) return 'kafka';
  const path = localPathOf(options.location);
  if (path !== undefined) return formatOfNames(await new LocalFolder(path).index());
  const url = parseHttpUrl(options.location);
  if (/\/v2\/stream\/./.test(url.pathname)) return 'wikidata';
  if (/\.(ttl|trig|jsonld)$/i.test(url.pathname)) return 'ldes';
  if (/\.(txt|gz|tgz|tar|bz2)$/i.test(url.pathname)) return OTHERWISE;
  return (await formatServed(url, options)) ?? ((await isDeltaLog(options)) ? 'rdf-patch' : OTHERWISE);
}
