import type { Dispatcher } from 'undici';
import { HttpError } from './errors.ts';

const MAX_WHOLE_BYTES = 256 * 2 ** 20;

/** Its body must be read, once, or discarded: until then it holds a connection. */
export class HttpResponse {
  /** The URL that answered, after redirects, without secrets. */
  readonly url: string;
  readonly status: number;
  /** Names are in lower case. Repeated headers are joined with commas. */
  readonly headers: Readonly<Record<string, string | undefined>>;
  readonly #body: Dispatcher.ResponseData['body'];
  readonly #explain: (error: unknown) => unknown;

  constructor(url: string, answer: Dispatcher.ResponseData, explain: (error: unknown) => unknown) {
    this.url = url;
    this.status = answer.statusCode;
    this.headers = Object.fromEntries(
      Object.entries(answer.headers).map(([name, all]) => [name, [all].flat().join(', ')]),
    );
    // A failure is reported to whoever reads the body, however late.
    this.#body = answer.body.on('error', () => undefined);
    this.#explain = explain;
  }

  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  /** The bytes as they were sent: a `Content-Encoding` is not undone, and none is asked for. */
  async *stream(): AsyncGenerator<Buffer, void> {
    try {
      yield* this.#body as AsyncIterable<Buffer>;
    } catch (error) {
      throw this.#explain(error);
    }
  }

  async bytes(maxBytes = MAX_WHOLE_BYTES): Promise<Buffer> {
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of this.stream()) {
      size += chunk.length;
      if (size > maxBytes) throw new HttpError('http-too-large', `${this.url} sent more than ${maxBytes} bytes.`);
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  }

  async text(maxBytes?: number): Promise<string> {
    return new TextDecoder().decode(await this.bytes(maxBytes));
  }

  /** Never fails. A short body is drained, which keeps the connection for the next request. */
  async discard(): Promise<void> {
    await this.#body.dump().catch(() => undefined);
  }
}
