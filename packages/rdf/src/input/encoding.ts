import { asBuffer, SluiceError } from '@sluice/base';
import { isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { peek } from './bytes.ts';

interface Encoding {
  readonly kind: 'utf-8' | 'utf-16le' | 'utf-16be';
  /** The length of the byte-order mark. */
  readonly mark: number;
}

/**
 * Replaces half a UTF-16 character. This byte is never valid in UTF-8, so its line is reported like any other invalid
 * one.
 */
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

/** Converts the successive pieces of one UTF-8 or UTF-16 file to UTF-8 without a byte-order mark. */
class Transcoder {
  readonly #kind: Encoding['kind'];
  #skip: number;
  #unfinished: Buffer = Buffer.alloc(0);

  constructor(head: Buffer, name: string) {
    const { kind, mark } = encodingOf(head, name);
    this.#kind = kind;
    this.#skip = mark;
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

/** Converts a file to UTF-8. Whatever is invalid in the input stays invalid in the result. */
export async function* asUtf8(bytes: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  let transcoder: Transcoder | undefined;
  for await (const piece of (await peek(bytes, 4)).all) {
    transcoder ??= new Transcoder(piece, name);
    yield transcoder.write(piece);
  }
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

/** The charsets that a media type and an XML declaration name. */
function declaredCharsets(head: Buffer, contentType = ''): string[] {
  const declaration = /^\s*<\?xml[^>]*/.exec(head.toString('latin1', 0, 200))?.[0] ?? '';
  return [contentType, declaration].flatMap(
    (text) => /(?:charset|encoding)\s*=\s*["']?([\w:.-]+)/i.exec(text)?.[1] ?? [],
  );
}

/**
 * For bytes that are not valid UTF-8: a decoder for the first declared charset that can read them, and their text.
 * Callers try UTF-8 first, since declarations are often out of date, and other text is hardly ever valid UTF-8 by
 * chance. `stream` is set because Node 20 otherwise reads windows-1252 as ISO 8859-1.
 */
function decodeAsDeclared(bytes: Uint8Array, charsets: readonly string[]): [TextDecoder, string] | undefined {
  for (const charset of charsets.filter((charset) => !/^utf/i.test(charset))) {
    try {
      const decoder = new TextDecoder(charset, { fatal: true });
      return [decoder, decoder.decode(bytes, { stream: true })];
    } catch {
      // An unknown charset, or the wrong one.
    }
  }
  return undefined;
}

/** The text of a web document. */
export function decodeDocument(bytes: Buffer, name: string, contentType: string | undefined): string {
  const utf8 = transcoded(bytes, name);
  const declared = isUtf8(utf8) ? undefined : decodeAsDeclared(bytes, declaredCharsets(bytes, contentType));
  return declared?.[1] ?? decodeUtf8(utf8, name, 1);
}

/** Regroups bytes so that no piece ends within a character of UTF-8. */
async function* wholeCharacters(bytes: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let held: Buffer = Buffer.alloc(0);
  for await (const next of bytes) {
    const piece = held.length > 0 ? Buffer.concat([held, next]) : next;
    const tail = piece.subarray(-3);
    const lastLead = tail.findLastIndex((byte) => byte >= 0xc0);
    held = tail.subarray(lastLead < 0 ? tail.length : lastLead);
    yield piece.subarray(0, piece.length - held.length);
  }
  yield held;
}

/** The text of an XML file, piece by piece. The first piece that is not ASCII settles its charset. */
export async function* xmlTexts(bytes: AsyncIterable<Buffer>, head: Buffer, name: string): AsyncGenerator<string> {
  let charsets = declaredCharsets(head);
  let decoder: TextDecoder | undefined;
  let line = 1;
  for await (const piece of wholeCharacters(bytes)) {
    let text: string | undefined;
    if (decoder) text = decodeMore(decoder, piece, name);
    else if (!isUtf8(piece)) [decoder, text] = decodeAsDeclared(piece, charsets) ?? [];
    text ??= decodeUtf8(piece, name, line);
    if (text.length < piece.length) charsets = [];
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) line++;
    yield text;
  }
}

function decodeMore(decoder: TextDecoder, piece: Buffer, name: string): string {
  try {
    return decoder.decode(piece, { stream: true });
  } catch {
    throw new SluiceError('bad-encoding', `${name} is not valid ${decoder.encoding}, as it says. Save it as UTF-8.`);
  }
}

/** The text of a small file that someone saved, in UTF-8 or UTF-16. Every line end becomes a line feed. */
export function decodeText(bytes: Uint8Array, name: string): string {
  return decodeUtf8(transcoded(bytes, name), name, 1).replace(/\r\n?/g, '\n');
}
