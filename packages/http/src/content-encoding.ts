import { codeOf, messageOf } from '@sluice/base';
import { promisify } from 'node:util';
import { brotliDecompress, gunzip, inflate, inflateRaw } from 'node:zlib';
import { HttpError, type ResponseHead, tooLarge } from './errors.ts';

type Decoder = (bytes: Buffer, options: { maxOutputLength: number }) => Promise<Buffer>;

export const ACCEPTED_ENCODINGS = 'gzip, br, deflate';

const MAX_LAYERS = 2;

/** Some servers leave out the zlib header that `deflate` calls for. */
const hasZlibHeader = ([method = 0, flags = 0]: Buffer): boolean =>
  method % 16 === 8 && (method * 256 + flags) % 31 === 0;

const DECODERS = new Map<string, Decoder>([
  ['gzip', promisify(gunzip)],
  ['x-gzip', promisify(gunzip)],
  ['br', promisify(brotliDecompress)],
  ['deflate', (bytes, options) => promisify(hasZlibHeader(bytes) ? inflate : inflateRaw)(bytes, options)],
]);

/** Undoes `Content-Encoding`. Words that name no compression, such as `identity` or `UTF-8`, are ignored. */
export async function decodeContent(bytes: Buffer, { url, headers }: ResponseHead, maxBytes: number): Promise<Buffer> {
  const names = (headers['content-encoding'] ?? '').toLowerCase().split(/\s*,\s*/);
  const decoders = names.flatMap((name) => DECODERS.get(name) ?? []).reverse();
  try {
    for (const decode of decoders.slice(0, MAX_LAYERS)) {
      if (bytes.length > 0) bytes = await decode(bytes, { maxOutputLength: maxBytes });
    }
    return bytes;
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(url, maxBytes);
    const message = `${url} sent compressed data that is damaged or cut off (${messageOf(error)}).`;
    throw new HttpError('http-encoding', message, { transient: true });
  }
}
