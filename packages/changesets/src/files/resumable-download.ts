import { SluiceError } from '@sluice/base';
import { HttpError, type HttpResponse, withoutSecrets } from '@sluice/http';
import { RDF_MEDIA_TYPES } from '@sluice/rdf';
import { type Downloader, requireOk, unexpectedWebPage } from './downloader.ts';
import { isHtml } from './html.ts';

/** Asks for RDF, since an address may offer the data in several forms, a web page among them. */
const ACCEPT = { accept: `${RDF_MEDIA_TYPES}, */*;q=0.1` };

/** Where an answer's bytes begin in the file, and the file's size. */
function extentOf({ status, headers }: HttpResponse): { start: number; size: number | undefined } {
  const range = /^bytes (\d+)-\d+\/(\d+)?/.exec(headers['content-range'] ?? '');
  const size = status === 206 ? range?.[2] : headers['content-length'];
  return { start: status === 206 ? Number(range?.[1]) : 0, size: size === undefined ? undefined : Number(size) };
}

/**
 * Streams a file that is too large to download before it is read. When the connection breaks, it resumes from the same
 * byte, unless the file has changed. Its bytes can be read once.
 */
export class ResumableDownload {
  readonly name: string;
  readonly bytes: AsyncIterable<Buffer> = { [Symbol.asyncIterator]: () => this.#chunks() };
  /** Known only if the server states it. */
  size: number | undefined;
  /** Where redirects led, without secrets. */
  finalUrl: string;
  isCalledHtml = false;
  readonly #url: string;
  readonly #downloader: Downloader;
  readonly #signal: AbortSignal | undefined;
  #validator: string | undefined;
  #delivered = 0;
  #body: AsyncGenerator<Buffer, void> | undefined;

  constructor(url: string, downloader: Downloader, signal: AbortSignal | undefined) {
    this.name = withoutSecrets(url);
    this.finalUrl = this.name;
    this.#url = url;
    this.#downloader = downloader;
    this.#signal = signal;
  }

  /** Checks that the file is there and learns its size, before it is read. Some servers answer only a GET. */
  async probe(): Promise<this> {
    const { client } = this.#downloader;
    await this.#downloader.withRetries(async () => {
      const head = await client.request(this.#url, { method: 'HEAD', headers: ACCEPT, signal: this.#signal });
      await head.discard();
      const response = head.ok ? head : await client.request(this.#url, { headers: ACCEPT, signal: this.#signal });
      await (await requireOk(response)).discard();
      this.size = extentOf(response).size;
      this.finalUrl = response.url;
      this.isCalledHtml = response.headers['content-type']?.includes('html') ?? false;
    }, this.#signal);
    return this;
  }

  async *#chunks(): AsyncGenerator<Buffer> {
    try {
      // Patience starts anew with every chunk: a long download may break often, as long as it advances.
      for (;;) {
        const chunk = await this.#downloader.withRetries(() => this.#next(), this.#signal);
        if (!chunk) return;
        yield chunk;
      }
    } finally {
      await this.#body?.return();
    }
  }

  async #next(): Promise<Buffer | undefined> {
    try {
      this.#body ??= this.#remainder();
      const { done, value } = await this.#body.next();
      return done ? undefined : value;
    } catch (error) {
      this.#body = undefined;
      if (this.#delivered === this.size && error instanceof HttpError) return undefined;
      throw error;
    }
  }

  async *#remainder(): AsyncGenerator<Buffer, void> {
    const headers = this.#delivered > 0 ? { ...ACCEPT, range: `bytes=${this.#delivered}-` } : ACCEPT;
    const response = await this.#downloader.client.request(this.#url, { headers, signal: this.#signal });
    if (response.status !== 206) await requireOk(response);
    // A server that ignores Range sends again what has been delivered already.
    let offset = extentOf(response).start;
    let isFirst = true;
    for await (const chunk of response.stream()) {
      if (isFirst) this.#check(response, chunk);
      isFirst = false;
      const fresh = chunk.subarray(this.#delivered - offset);
      offset += chunk.length;
      this.#delivered += fresh.length;
      if (fresh.length > 0) yield fresh;
    }
    if (offset < (this.size ?? this.#delivered)) {
      throw new HttpError('http-broken', `${response.url} ended before the end of the file.`, { transient: true });
    }
  }

  /** Throws unless the response continues the same file: two versions must never be joined. */
  #check(response: HttpResponse, firstChunk: Buffer): void {
    const { start, size } = extentOf(response);
    const validator = response.headers.etag ?? response.headers['last-modified'];
    const { name } = this;
    if (start === 0 && isHtml(firstChunk, response.headers['content-type'])) throw unexpectedWebPage(name, 'RDF');
    if (this.#delivered === 0) {
      this.size = size;
      this.#validator = validator;
    }
    const isSame = size === (this.size ?? size) && validator === this.#validator;
    const canTell = this.#delivered === 0 || (this.size ?? this.#validator) !== undefined;
    if (isSame && canTell && start <= this.#delivered) return;
    const why = isSame ? 'the server offers no safe way to go on' : 'the file has changed since';
    const advice = 'Run again, or download it first and name the file.';
    throw new SluiceError(
      'download-broken',
      `The download of ${name} broke after ${this.#delivered} bytes, and ${why}. ${advice}`,
    );
  }
}
