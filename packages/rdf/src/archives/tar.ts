import { messageOf, SluiceError } from '@sluice/base';
import { pipeline } from 'node:stream/promises';
import type { ArchiveMember } from './member.ts';

const BLOCK_BYTES = 512;
const CLOSING_BLOCK = Buffer.alloc(BLOCK_BYTES);

export const isTar = (head: Buffer): boolean => /^ustar( {2})?\0/.test(head.toString('latin1', 257, 265));

const damaged = (name: string, why: string): SluiceError =>
  new SluiceError('file-corrupt', `${name} is not a whole tar archive (${why}). Fetch it again.`);

export async function* tarMembers(bytes: AsyncIterable<Buffer>, name: string): AsyncGenerator<ArchiveMember, void> {
  const archive = (await import('tar-stream')).extract();
  /** A failure to read the archive's own bytes, which is rethrown unchanged. */
  let sourceFailure: { error: unknown } | undefined;
  const toError = (error: unknown): unknown => (sourceFailure ? sourceFailure.error : damaged(name, messageOf(error)));

  /** An archive that was cut between two entries differs from a whole one only in lacking its closing block. */
  async function* checkingEnd(): AsyncGenerator<Buffer> {
    let tail = Buffer.alloc(0);
    try {
      for await (const piece of bytes) {
        tail = Buffer.concat([tail, piece.subarray(-BLOCK_BYTES)]).subarray(-BLOCK_BYTES);
        yield piece;
      }
      if (!tail.equals(CLOSING_BLOCK)) throw damaged(name, 'it ends too early');
    } catch (error) {
      sourceFailure = { error };
      throw error;
    }
  }

  /** A reader that stops early must not close the entry, since that would close the archive. */
  async function* contentOf(entry: AsyncIterator<Buffer>): AsyncGenerator<Buffer> {
    for (;;) {
      const next = await entry.next().catch((error: unknown) => {
        throw toError(error);
      });
      if (next.done) return;
      yield next.value;
    }
  }

  const written = pipeline(checkingEnd(), archive as unknown as NodeJS.WritableStream);
  written.catch(() => undefined);
  try {
    for await (const entry of archive) {
      const { name: path, type } = entry.header;
      const content = (entry as AsyncIterable<Buffer>)[Symbol.asyncIterator]();
      if (type === 'directory') {
        entry.resume();
        continue;
      }
      yield { path, type: type === 'contiguous-file' ? 'file' : (type ?? 'special file'), bytes: contentOf(content) };
      while (!(await content.next()).done) {
        // Skips whatever the reader has left of the entry.
      }
    }
    await written;
  } catch (error) {
    throw toError(error);
  } finally {
    archive.destroy();
  }
}
