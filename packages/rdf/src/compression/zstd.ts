import { MEGABYTE, SluiceError } from '@sluice/base';
import { corrupt, truncated } from '../input/input.ts';
import type { Memory } from '../webassembly/modules.ts';
import { copyFromMemory, instantiate } from './webassembly.ts';

/** libzstd, as `zstddec` builds it. */
interface Decoder {
  readonly memory: Memory;
  malloc(bytes: number): number;
  ZSTD_createDCtx(): number;
  /** 0 at the end of a frame, positive within one, and the negated code of an error. */
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

const BUFFER_BYTES = MEGABYTE / 4;

/** `ZSTD_inBuffer` and `ZSTD_outBuffer` are three 32-bit fields: an address, a size and how far zstd has come. */
const DESCRIPTOR_BYTES = 12;

/** Values of `ZSTD_ErrorCode`, with what each means for a file. */
const UNSUPPORTED = new Map([
  [16, 'a window of over 128 MB (--long)'],
  [32, 'a dictionary'],
]);

function failure(code: number, name: string): SluiceError {
  const option = UNSUPPORTED.get(code);
  if (option === undefined) return corrupt(name, 'its zstd data is damaged');
  return new SluiceError('file-unsupported', `${name} was packed with ${option}. Unpack it with zstd first.`);
}

export async function* unzstd(packed: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  const imports = { env: { emscripten_notify_memory_growth: () => undefined } };
  const decoder = instantiate('zstddec/stream', imports) as Decoder;
  const { memory } = decoder;
  const context = decoder.ZSTD_createDCtx();
  const input = decoder.malloc(DESCRIPTOR_BYTES + BUFFER_BYTES);
  const output = decoder.malloc(DESCRIPTOR_BYTES + BUFFER_BYTES);
  const descriptor = (address: number): Uint32Array => new Uint32Array(memory.buffer, address, 3);
  const progressOf = (address: number): number => descriptor(address)[2] as number;
  let isInFrame = false;

  for await (let rest of packed) {
    // A full output buffer may have more behind it, even when all input has been taken.
    for (let isFull = false; rest.length > 0 || isFull;) {
      const part = rest.subarray(0, BUFFER_BYTES);
      new Uint8Array(memory.buffer).set(part, input + DESCRIPTOR_BYTES);
      descriptor(input).set([input + DESCRIPTOR_BYTES, part.length, 0]);
      descriptor(output).set([output + DESCRIPTOR_BYTES, BUFFER_BYTES, 0]);
      const result = decoder.ZSTD_decompressStream(context, output, input);
      if (result < 0) throw failure(-result, name);

      rest = rest.subarray(progressOf(input));
      const written = progressOf(output);
      isInFrame = result > 0;
      isFull = isInFrame && written === BUFFER_BYTES;
      if (written > 0) yield copyFromMemory(memory, output + DESCRIPTOR_BYTES, written);
    }
  }
  if (isInFrame) throw truncated(name, 'its zstd data ends too early');
}
