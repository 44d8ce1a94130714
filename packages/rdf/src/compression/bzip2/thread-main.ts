// The entry point of a thread that unpacks bzip2 blocks. It answers each message in turn.
import { MEGABYTE } from '@sluice/base';
import { type MessagePort, parentPort } from 'node:worker_threads';
import { type PackedBlock, unpackBlock } from './block.ts';

/** A longer block is left to the reader, so that the blocks that wait for it take little memory. */
const MAX_BLOCK_BYTES = 3 * MEGABYTE;

const port = parentPort as MessagePort;

port.on('message', (packed: PackedBlock) => {
  try {
    const block = unpackBlock(packed, MAX_BLOCK_BYTES);
    port.postMessage(block, [block.bytes.buffer]);
  } catch {
    port.postMessage(undefined);
  }
});
