import { MEGABYTE } from '@sluice/base';
import type { Dispatcher } from 'undici';
import { decodeContent } from './content-encoding.ts';
import { type ResponseHead, tooLarge } from './errors.ts';
import type { Zone } from './network-guard.ts';

const MAX_WHOLE_BYTES = 256 * MEGABYTE;

/** A response whose body has been read. `bytes` is empty unless the status is a success. */
export interface Download extends Pick<HttpResponse, 'url' | 'status' | 'headers' | 'zone'> {
  readonly bytes: Buffer;
}

/**
 * A response whose body has not been read yet. The caller must read the body once, or discard it: until then it holds a
 * connection.
 */
export class HttpResponse implements ResponseHead {
  readonly url: string;
  /** Where the server is, if the request was guarded. */
  readonly zone: Zone | undefined;
  readonly status: number;
  readonly headers: ResponseHead['headers'];
  readonly #body: Dispatcher.ResponseData['body'];
  readonly #toError: (error: unknown) => unknown;

  constructor(
    url: string,
    zone: Zone | undefined,
    answer: Dispatcher.ResponseData,
    toError: (error: unknown) => unknown,
  ) {
    this.url = url;
    this.zone = zone;
    this.status = answer.statusCode;
    this.headers = Object.fromEntries(
      Object.entries(answer.headers).map(([name, all]) => [name, [all].flat().join(', ')]),
    );
    // Without a listener an error would crash the process. Whoever reads the body still gets it.
    this.#body = answer.body.on('error', () => undefined);
    this.#toError = toError;
  }

  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  /** The bytes as they were sent: a `Content-Encoding` is not undone. */
  async *stream(): AsyncGenerator<Buffer, void> {
    try {
      yield* this.#body as AsyncIterable<Buffer>;
    } catch (error) {
      throw this.#toError(error);
    }
  }

  async bytes(maxBytes = MAX_WHOLE_BYTES): Promise<Buffer> {
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of this.stream()) {
      size += chunk.length;
      if (size > maxBytes) throw tooLarge(this.url, maxBytes);
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  }

  /** Undoes any of the `ACCEPTED_ENCODINGS`. The limit holds for the packed and for the unpacked bytes. */
  async download(maxBytes: number): Promise<Download> {
    const { url, status, headers, zone } = this;
    if (!this.ok) await this.discard();
    const bytes = this.ok ? await decodeContent(await this.bytes(maxBytes), this, maxBytes) : Buffer.alloc(0);
    return { url, status, headers, zone, bytes };
  }

  async text(maxBytes?: number): Promise<string> {
    return new TextDecoder().decode(await this.bytes(maxBytes));
  }

  /** Never fails. A short body is drained, which keeps the connection for the next request. */
  async discard(): Promise<void> {
    await this.#body.dump().catch(() => undefined);
  }
}
