import { MEGABYTE, Spool, UsageError } from '@sluice/base';
import { type HttpResponse, parseHttpUrl, statusError, withoutSecrets } from '@sluice/http';
import { isArchiveName, isCompressedName, isRdfName } from '@sluice/rdf';
import { Downloader, type DownloadOptions, requireOk, unexpectedWebPage } from './downloader.ts';
import { type FetchedFile, type FileStamp, headOf } from './fetched-file.ts';
import type { FeedFile, Folder } from './folder.ts';
import { isHtml, namesInIndex } from './html.ts';

export const MAX_INDEX_BYTES = 128 * MEGABYTE;
const HOME_PAGE_RETRIES = 2;
/**
 * Up to this size, a stamp of the size alone is weak: the file may well be replaced by one of the same size, and is
 * quick to fetch again.
 */
const SMALL_BYTES = 64 * 1024;

const isAbsent = ({ status }: HttpResponse): boolean => status === 404 || status === 410;

function stampOf({ headers }: HttpResponse, size: number): FileStamp {
  const validator = headers.etag ?? headers['last-modified'];
  return { text: `${size} ${validator ?? ''}`, isStrong: validator !== undefined || size > SMALL_BYTES };
}

async function namesIn(response: HttpResponse): Promise<string[]> {
  const names = namesInIndex(await response.text(MAX_INDEX_BYTES), response.url);
  if (!names) throw unexpectedWebPage(response.url, 'an index');
  return names;
}

/** Whether a URL's path is that of a file which no kind of feed begins with. */
export const isFilePath = (path: string): boolean =>
  /\.txt$/i.test(path) || isCompressedName(path) || isArchiveName(path);

/**
 * A feed's folder on a web server, listed through its HTML index pages. Requests are retried, and an error page is
 * never taken for a file or for an empty folder. It owns an HTTP client, which `close` ends.
 */
export class RemoteFolder implements Folder {
  readonly location: string;
  readonly isRemote = true;
  readonly #base: URL;
  readonly #downloader: Downloader;

  constructor(url: string, options: DownloadOptions) {
    this.#base = parseHttpUrl(url);
    if (isFilePath(this.#base.pathname) || isRdfName(this.#base.pathname)) {
      throw new UsageError(
        'not-a-feed',
        `${withoutSecrets(url)} is a file. Name the folder that holds the changesets.`,
      );
    }
    this.#base.pathname = this.#base.pathname.replace(/\/*$/, '/');
    this.#base.hash = '';
    this.location = withoutSecrets(this.#base.href);
    this.#downloader = new Downloader(options);
  }

  index(signal: AbortSignal): Promise<string[] | undefined> {
    // A page that is no index is retried: it was an error page if it goes away, and is the publisher's home page if it
    // stays.
    let pages = 0;
    return this.#downloader.withRetries(async () => {
      const response = await this.#get('', signal);
      if (response.ok) {
        const names = namesInIndex(await response.text(MAX_INDEX_BYTES), response.url);
        if (names || ++pages > HOME_PAGE_RETRIES) return names;
        throw unexpectedWebPage(response.url, 'an index');
      }
      await response.discard();
      if (isAbsent(response) || [400, 403, 405].includes(response.status)) return undefined;
      throw statusError(response);
    }, signal);
  }

  list(path: string, signal: AbortSignal): Promise<string[]> {
    return this.#downloader.withRetries(
      async () => namesIn(await requireOk(await this.#get(`${path}/`, signal))),
      signal,
    );
  }

  listIfFolder(path: string, signal: AbortSignal): Promise<string[] | undefined> {
    return this.#downloader.withRetries(async () => {
      const response = await this.#get(`${path}/`, signal);
      if (response.ok && (response.headers['content-type'] ?? 'html').includes('html')) return namesIn(response);
      await response.discard();
      if (response.ok || isAbsent(response)) return undefined;
      throw statusError(response);
    }, signal);
  }

  file(path: string): FeedFile {
    const name = withoutSecrets(this.#urlOf(path));
    const measure = (signal: AbortSignal) => this.#downloader.withRetries(() => this.#measure(path, signal), signal);
    return {
      name,
      size: async (signal) => (await measure(signal))?.size,
      stamp: async (signal) => (await measure(signal))?.stamp,
      fetch: (signal) => this.#downloader.withRetries(() => this.#download(path, signal), signal),
    };
  }

  close(): Promise<void> {
    return this.#downloader.client.close();
  }

  /** Keeps the base's credentials and query. */
  #urlOf(path: string): string {
    const url = new URL(this.#base);
    url.pathname += path.split('/').map(encodeURIComponent).join('/');
    return url.href;
  }

  #get(path: string, signal: AbortSignal): Promise<HttpResponse> {
    return this.#downloader.client.request(this.#urlOf(path), { signal });
  }

  async #measure(path: string, signal: AbortSignal): Promise<Pick<FetchedFile, 'size' | 'stamp'> | undefined> {
    const response = await this.#downloader.client.request(this.#urlOf(path), { method: 'HEAD', signal });
    await response.discard();
    if (isAbsent(response)) return undefined;
    const size = Number(response.headers['content-length']);
    if (response.ok && size > 0 && !response.headers['content-type']?.includes('html'))
      return { size, stamp: stampOf(response, size) };
    if (statusError(response).transient) throw statusError(response);
    // The server does not do HEAD, gives no length, or may be showing an error page.
    const content = await this.#download(path, signal);
    await content?.release();
    return content;
  }

  /** Each attempt starts afresh, since a feed's newest file may be rewritten in between. */
  async #download(path: string, signal: AbortSignal): Promise<FetchedFile | undefined> {
    const response = await this.#get(path, signal);
    if (isAbsent(response)) return response.discard().then(() => undefined);
    const spool = new Spool(response.url);
    try {
      await spool.append((await requireOk(response)).stream());
      if (isHtml(await headOf(spool.bytes()), response.headers['content-type']))
        throw unexpectedWebPage(withoutSecrets(this.#urlOf(path)), 'the file');
      const { size } = spool;
      return { size, stamp: stampOf(response, size), bytes: () => spool.bytes(), release: () => spool.release() };
    } catch (error) {
      await spool.release();
      throw error;
    }
  }
}
