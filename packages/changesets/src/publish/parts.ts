import { temporaryFile, temporaryFileError } from '@sluice/base';
import type { FileHandle } from 'node:fs/promises';
import { PART_BYTES } from '../kafka/messages.ts';

const IN_MEMORY_BYTES = 16 * PART_BYTES;

const noRoom = (cause: unknown): never => {
  throw temporaryFileError('keep a large changeset', cause);
};

/** Reads a body to its end before giving its first part, so that one which fails leaves nothing in the topic. */
export async function* splitIntoParts(
  body: AsyncIterable<Buffer>,
): AsyncGenerator<{ part: number; parts: number; bytes: Buffer }> {
  let file: FileHandle | undefined;
  let [pieces, length, stored] = [[] as Buffer[], 0, 0];
  async function store(): Promise<void> {
    file ??= await temporaryFile();
    await file.appendFile(Buffer.concat(pieces));
    [pieces, stored] = [[], length];
  }
  try {
    for await (const piece of body) {
      pieces.push(piece);
      length += piece.length;
      if (length - stored > IN_MEMORY_BYTES) await store().catch(noRoom);
    }
    if (file) await store().catch(noRoom);
    const whole = Buffer.concat(pieces);
    const parts = Math.ceil(length / PART_BYTES);
    for (let part = 0; part < parts; part++) {
      const [start, end] = [part * PART_BYTES, Math.min((part + 1) * PART_BYTES, length)];
      const bytes = file ? Buffer.alloc(end - start) : whole.subarray(start, end);
      await file?.read(bytes, 0, bytes.length, start);
      yield { part, parts, bytes };
    }
  } finally {
    await file?.close();
  }
}
