import { MEGABYTE, SluiceError } from '@sluice/base';
import { MAX_LINE_BYTES } from '../limits.ts';
import { concatPieces } from './bytes.ts';

export const LINE_FEED = 0x0a;
export const CARRIAGE_RETURN = 0x0d;

/** As a string, a block of this size stays in V8's young generation. Larger ones cost fresh pages of memory each. */
const BLOCK_BYTES = 96 * 1024;

export const tooLong = (name: string, line: number, what: string): SluiceError =>
  new SluiceError(
    'line-too-long',
    `${name}, line ${line}: ${what} is longer than the limit of ${MAX_LINE_BYTES / MEGABYTE} MB. ` +
      'Check that the file is whole, and is RDF.',
  );

/**
 * Regroups bytes into blocks of whole lines, so that no reader has to handle a line, a character or a CRLF that is
 * split. Only the last block may lack its line end.
 *
 * @param currentLine The number of the first line that the consumer has not yet been given.
 */
export async function* lineBlocks(
  bytes: AsyncIterable<Buffer>,
  name: string,
  currentLine: () => number,
  blockBytes = BLOCK_BYTES,
): AsyncGenerator<Buffer> {
  let held: Buffer[] = [];
  let heldBytes = 0;
  for await (const piece of bytes) {
    for (let offset = 0; offset < piece.length;) {
      const part = piece.subarray(offset, offset + blockBytes);
      if (heldBytes + part.length > MAX_LINE_BYTES && heldBytes + firstLineLength(part) > MAX_LINE_BYTES) {
        throw tooLong(name, currentLine(), 'the line');
      }
      const end = afterLastLine(part);
      if (end > 0) {
        yield concatPieces([...held, part.subarray(0, end)]);
        held = [];
        heldBytes = 0;
      } else {
        held.push(part);
        heldBytes += part.length;
      }
      offset += end || part.length;
    }
  }
  if (heldBytes > 0) yield concatPieces(held);
}

/** A carriage return at the very end does not count yet: its line feed may follow. */
function afterLastLine(part: Buffer): number {
  return part.lastIndexOf(LINE_FEED) + 1 || part.subarray(0, -1).lastIndexOf(CARRIAGE_RETURN) + 1;
}

function firstLineLength(part: Buffer): number {
  const end = part.findIndex((byte) => byte === LINE_FEED || byte === CARRIAGE_RETURN);
  return end < 0 ? part.length : end;
}
