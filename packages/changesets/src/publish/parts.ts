import { Spool } from '@sluice/base';
import { PART_BYTES } from '../kafka/messages.ts';

/** Reads a body to its end before it yields the first part, so a changeset that fails leaves nothing in the topic. */
export async function* splitIntoParts(
  body: AsyncIterable<Buffer>,
): AsyncGenerator<{ part: number; parts: number; bytes: Buffer }> {
  const spool = new Spool('a large changeset');
  try {
    await spool.append(body);
    const parts = Math.ceil(spool.size / PART_BYTES);
    for (let part = 0; part < parts; part++) {
      const start = part * PART_BYTES;
      const blocks: Buffer[] = [];
      for await (const block of spool.bytes(start, Math.min(start + PART_BYTES, spool.size))) blocks.push(block);
      yield { part, parts, bytes: Buffer.concat(blocks) };
    }
  } finally {
    await spool.release();
  }
}
