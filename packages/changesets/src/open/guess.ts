import { SluiceError } from '@sluice/base';
import { parseHttpUrl, statusError } from '@sluice/http';
import { isKafkaAddress } from '@sluice/kafka/address';
import { archiveMembers, fileInput, isJsonOrXmlName, isRdfName, mayBeFolder, RDF_MEDIA_TYPES } from '@sluice/rdf';
import { isPartName, POINTER, roleOf } from '../dbpedia-live/layout.ts';
import type { FeedOptions } from '../feed.ts';
import { withOneClient } from '../files/downloader.ts';
import type { Folder } from '../files/folder.ts';
import { namesInIndex } from '../files/html.ts';
import { LocalFolder } from '../files/local-folder.ts';
import { localPathOf } from '../files/open-folder.ts';
import { isFilePath, MAX_INDEX_BYTES, RemoteFolder } from '../files/remote-folder.ts';
import { sortedNaturally } from '../natural-order.ts';
import { isDeltaLog } from '../rdf-patch/delta-log.ts';
import { isPatchName } from '../rdf-patch/patch-folder.ts';
import { isDumpName } from '../releases/listing.ts';

/**
 * The format that is assumed when nothing else fits. It needs no index, and its reader best explains a location that is
 * no feed at all.
 */
const DEFAULT_FORMAT = 'dbpedia-live';

/** Recognises an LDES page by its content, since a plain file server sends pages as text, JSON or bytes. */
const LDES_VOCABULARY = /w3id\.org\/(ldes|tree)\b|"(ldes:)?EventStream"/;

/** As deep as a year, a month, a day, an hour and a file. */
const MAX_DEPTH = 5;

const isNumbered = (name: string): boolean => /\d/.test(name);
const isPeriod = (name: string): boolean => ['folder', 'bundle'].includes(roleOf(name, '')?.kind ?? '');

/** Guesses from the first files that are found in a folder, or else in its subfolders, the last one first. */
async function formatBelow(folder: Folder, path: string, signal: AbortSignal, depth = 1): Promise<string | undefined> {
  const names = (await folder.listIfFolder(path, signal)) ?? [];
  if (names.some((name) => isPartName(name) || roleOf(`${path}/${name}`, '')?.kind === 'bundle')) return 'dbpedia-live';
  const folders = depth < MAX_DEPTH ? sortedNaturally(names.filter(mayBeFolder)).reverse() : [];
  for (const name of folders) {
    const format = await formatBelow(folder, `${path}/${name}`, signal, depth + 1);
    if (format) return format;
  }
  return names.some((name) => isDumpName(name) || /\.xml$/i.test(name)) ? 'releases' : undefined;
}

/**
 * Whether an archive holds a dump and not changesets, judged by its first entry with data. A server's archive would
 * have to be downloaded, so it is assumed to hold changesets.
 */
async function isArchivedDump(folder: Folder, name: string): Promise<boolean> {
  if (folder.isRemote) return false;
  try {
    for await (const { path } of archiveMembers(fileInput(folder.file(name).name))) {
      if (isPartName(path) || isDumpName(path)) return isRdfName(path) && !isPartName(path);
    }
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
  }
  return false;
}

/**
 * Guesses from a folder's names. A dump may lie beside changesets or patches as their initial data, and a subfolder
 * named for a day may hold changesets or a release.
 */
async function formatOfFolder(folder: Folder, names: readonly string[], options: FeedOptions): Promise<string> {
  if (names.some((name) => name.toLowerCase() === POINTER.toLowerCase())) return 'dbpedia-live';
  if (names.some((name) => isPartName(name) && !isPatchName(name))) return 'dbpedia-live';
  if (names.some(isPatchName)) return 'rdf-patch';
  const periods = names.filter(isPeriod);
  if (periods.length === 0 && names.some((name) => isDumpName(name) && isNumbered(name))) return 'releases';
  const { signal = new AbortController().signal } = options;
  const folders = (periods.length > 0 ? periods : names).filter((name) => mayBeFolder(name) && isNumbered(name));
  for (const name of sortedNaturally(folders).reverse()) {
    const format = await formatBelow(folder, name, signal);
    if (format) return format;
  }
  const archive = sortedNaturally(periods.filter(isDumpName)).at(-1);
  const areDumps =
    archive === undefined
      ? names.some((name) => isNumbered(name) && isJsonOrXmlName(name)) && periods.length === 0
      : await isArchivedDump(folder, archive);
  return areDumps ? 'releases' : DEFAULT_FORMAT;
}

async function formatOfIndex(names: readonly string[], options: FeedOptions): Promise<string> {
  const folder = new RemoteFolder(options.location, options);
  try {
    return await formatOfFolder(folder, names, options);
  } finally {
    await folder.close();
  }
}

/** What one request shows, if anything: the format, or the names in a folder. */
async function formatServed(url: URL, options: FeedOptions): Promise<string | string[] | undefined> {
  const { signal } = options;
  const headers = { accept: `text/event-stream, ${RDF_MEDIA_TYPES}, */*;q=0.1` };
  return withOneClient(options, async (client) => {
    const response = await client.request(url.href, { headers, signal });
    if (statusError(response).transient) throw statusError(response);
    if (!response.ok) return [400, 404, 405].includes(response.status) ? undefined : DEFAULT_FORMAT;
    const type = response.headers['content-type'] ?? '';
    if (/event-stream/i.test(type)) return 'wikidata';
    if (/turtle|trig|n-quads|n-triples|ld\+json/i.test(type)) return 'ldes';
    const text = await response.text(MAX_INDEX_BYTES);
    if (!type.includes('html') && LDES_VOCABULARY.test(text)) return 'ldes';
    return namesInIndex(text, response.url) ?? DEFAULT_FORMAT;
  });
}

/** Guesses a feed's format from the names in its folder, or from what its server answers. */
export async function guessFormat(options: FeedOptions): Promise<string> {
  if (isKafkaAddress(options.location)) return 'kafka';
  const path = localPathOf(options.location);
  if (path !== undefined) {
    const folder = new LocalFolder(path);
    return formatOfFolder(folder, await folder.index(), options);
  }
  const url = parseHttpUrl(options.location);
  if (/\/v2\/stream\/./.test(url.pathname)) return 'wikidata';
  if (/\.(ttl|trig|jsonld)$/i.test(url.pathname)) return 'ldes';
  if (isFilePath(url.pathname)) return DEFAULT_FORMAT;
  const served = await formatServed(url, options);
  if (Array.isArray(served)) return formatOfIndex(served, options);
  return served ?? ((await isDeltaLog(options)) ? 'rdf-patch' : DEFAULT_FORMAT);
}
