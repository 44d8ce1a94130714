import { isUtf8 } from 'node:buffer';
import { asBuffer, peek } from './bytes.ts';
import { SluiceError } from './errors.ts';

interface Encoding {
  readonly kind: 'utf-8' | 'utf-16le' | 'utf-16be';
  /** The length of the byte-order mark. */
  readonly mark: number;
}

/** Stands in for half a UTF-16 character. It is never valid in UTF-8, so its line is found out like any other. */
const INVALID_BYTE = Buffer.of(0xff);

export const LONE_SURROGATE = /\p{Surrogate}/u;

/** Without a mark, UTF-16 shows in the zero byte beside the first character, which is ASCII in all that we read. */
function encodingOf(head: Buffer, name: string): Encoding {
  const start = head.toString('latin1', 0, 4);
  if (/^(\xff\xfe\0\0|\0\0\xfe\xff|[\t-~]\0\0\0|\0\0\0[\t\n\r#<@_])/.test(start)) {
    throw new SluiceError('bad-encoding', `${name} looks like UTF-32 or binary data. Save it as UTF-8 text.`);
  }
  if (start.startsWith('\xef\xbb\xbf')) return { kind: 'utf-8', mark: 3 };
  if (start.startsWith('\xff\xfe')) return { kind: 'utf-16le', mark: 2 };
  if (start.startsWith('\xfe\xff')) return { kind: 'utf-16be', mark: 2 };
  if (/^[\t\n\r -~]\0/.test(start)) return { kind: 'utf-16le', mark: 0 };
  if (/^\0[\t\n\r -~]/.test(start)) return { kind: 'utf-16be', mark: 0 };
  return { kind: 'utf-8', mark: 0 };
}

/** Turns the successive pieces of a file into UTF-8 without a mark. */
class Transcoder {
  readonly #kind: Encoding['kind'];
  #skip: number;
  #unfinished: Buffer = Buffer.alloc(0);

  constructor(head: Buffer, name: string) {
    ({ kind: this.#kind, mark: this.#skip } = encodingOf(head, name));
  }

  write(piece: Buffer): Buffer {
    const bytes = piece.subarray(this.#skip);
    this.#skip = 0;
    return this.#kind === 'utf-8' ? bytes : this.#fromUtf16(Buffer.concat([this.#unfinished, bytes]));
  }

  end(): Buffer[] {
    return this.#unfinished.length > 0 ? [INVALID_BYTE] : [];
  }

  #fromUtf16(bytes: Buffer): Buffer {
    const bigEndian = this.#kind === 'utf-16be';
    let end = bytes.length & ~1;
    const endsInHighSurrogate = ((bytes[end - (bigEndian ? 2 : 1)] ?? 0) & 0xfc) === 0xd8;
    if (endsInHighSurrogate) end -= 2;
    this.#unfinished = bytes.subarray(end);
    if (bigEndian) bytes.subarray(0, end).swap16();
    const runs = bytes.toString('utf16le', 0, end).split(LONE_SURROGATE);
    return Buffer.concat(runs.flatMap((run) => [INVALID_BYTE, Buffer.from(run)]).slice(1));
  }
}

/** What is invalid in the input is invalid in the result. */
export async function* asUtf8(bytes: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  let transcoder: Transcoder | undefined;
  for await (const piece of (await peek(bytes, 4)).all) yield (transcoder ??= new Transcoder(piece, name)).write(piece);
  if (transcoder) yield* transcoder.end();
}

/** Throws at invalid UTF-8, naming its line. */
export function decodeUtf8(bytes: Buffer, name: string, firstLine: number): string {
  if (isUtf8(bytes)) return bytes.toString();
  const lines = bytes.toString('latin1').split(/\r\n?|\n/);
  const line = firstLine + lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1')));
  throw new SluiceError('bad-encoding', `${name}, line ${line}: the text is not valid UTF-8. Save the file as UTF-8.`);
}

function transcoded(bytes: Uint8Array, name: string): Buffer {
  const transcoder = new Transcoder(asBuffer(bytes), name);
  return Buffer.concat([transcoder.write(asBuffer(bytes)), ...transcoder.end()]);
}

/**
 * The text of a web document. Servers often announce a default charset whatever the file has, and other text is hardly
 * ever valid UTF-8 by chance. So the `declared` charsets are tried only where the bytes are not Unicode.
 */
export function decodeDocument(bytes: Uint8Array, name: string, declared: readonly string[]): string {
  const utf8 = transcoded(bytes, name);
  for (const charset of isUtf8(utf8) ? [] : declared) {
    try {
      const decoder = new TextDecoder(charset, { fatal: true });
      // Unless it streams, Node 20 reads windows-1252 as ISO 8859-1.
      return decoder.decode(bytes, { stream: true }) + decoder.decode();
    } catch {
      // An unknown charset, or the wrong one.
    }
  }
  return decodeUtf8(utf8, name, 1);
}

/** The text of a small file that someone saved, in UTF-8 or UTF-16. Every line end becomes a line feed. */
export function decodeText(bytes: Uint8Array, name: string): string {
  return decodeUtf8(transcoded(bytes, name), name, 1).replace(/\r\n?/g, '\n');
}
