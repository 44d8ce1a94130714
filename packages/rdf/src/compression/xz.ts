import { SluiceError } from '@sluice/base';
import { corrupt, truncated } from '../input/input.ts';
import type { Memory } from '../webassembly/modules.ts';
import { copyFromMemory, instantiate } from './webassembly.ts';

/** XZ Embedded, behind the C wrapper of `xz-decompress`. */
interface Decoder {
  readonly memory: Memory;
  create_context(): number;
  supply_input(context: number, length: number): void;
  /** Reads one stream after another. Called with no input, it tells whether the file may end here. */
  get_next_output(context: number): number;
}

/** A context is an array of 32-bit fields. */
const FIELDS = { bufferSize: 0, input: 1, inputRead: 2, output: 4, outputWritten: 5 };

/** The values of `enum xz_ret`. */
const RESULTS = { ok: 0, streamEnd: 1, unsupportedCheck: 2, outOfMemory: 3, overMemoryLimit: 4, unsupportedOptions: 6 };

function failure(result: number, name: string): SluiceError {
  const { unsupportedCheck, outOfMemory, overMemoryLimit, unsupportedOptions } = RESULTS;
  if (![unsupportedCheck, outOfMemory, overMemoryLimit, unsupportedOptions].includes(result)) {
    return corrupt(name, 'its xz data is damaged');
  }
  return new SluiceError(
    'file-unsupported',
    `${name} was packed with xz options that Sluice does not read: a dictionary of over 64 MB, SHA-256 or a filter. ` +
      'Unpack it with xz first.',
  );
}

export async function* unxz(packed: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  const decoder = instantiate('xz-decompress') as Decoder;
  const { memory } = decoder;
  const context = decoder.create_context();
  const fields = (): Uint32Array => new Uint32Array(memory.buffer, context);
  const field = (index: number): number => fields()[index] as number;

  function step(rest: Buffer): { result: number; output: Buffer } {
    const input = rest.subarray(0, field(FIELDS.bufferSize));
    new Uint8Array(memory.buffer).set(input, field(FIELDS.input));
    fields()[FIELDS.outputWritten] = 0;
    decoder.supply_input(context, input.length);
    const result = decoder.get_next_output(context);
    return { result, output: copyFromMemory(memory, field(FIELDS.output), field(FIELDS.outputWritten)) };
  }

  // A stream ends with an index and a footer, so all of its output has been taken before its last byte is read.
  for await (let rest of packed) {
    while (rest.length > 0) {
      const { result, output } = step(rest);
      if (result !== RESULTS.ok) throw failure(result, name);
      rest = rest.subarray(field(FIELDS.inputRead));
      if (output.length > 0) yield output;
    }
  }
  if (step(Buffer.alloc(0)).result !== RESULTS.streamEnd) throw truncated(name, 'its xz data ends too early');
}
