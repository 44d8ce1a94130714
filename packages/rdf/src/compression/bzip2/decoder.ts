import { compileModule, type Global, instanceOf, type Memory } from '../../webassembly/modules.ts';
import { decoderCode } from './decoder-code.ts';

/** What decoder-code.ts exports. */
interface Exports {
  readonly memory: Memory;
  /** The bit at which `readRuns` stopped. It may lie past the input. */
  readonly position: Global;
  /** Undoes the Huffman and move-to-front codes, into `runs` and `counts`. Returns the text's length, or -1. */
  readRuns(position: number, bytes: number, groups: number, lastSymbol: number): number;
  /** Turns `runs` and `counts` into `links`. */
  link(): void;
  /** Moves all lanes on, from a step until one of them reads a negative link. Returns the number of the next step. */
  advance(step: number): number;
  /** Where in `text` the next four equal bytes begin. If none do before `end`, any offset from `end` on. */
  nextRun(from: number, end: number): number;
  /** The CRC after so many bytes of `checksumPiece`. */
  addToChecksum(sum: number, length: number): number;
}

/** The decoder's WebAssembly, with its memory. */
export interface Decoder extends Exports {
  readonly bytes: Uint8Array;
  readonly view: DataView;
}

export function createDecoder(): Decoder {
  const exports = instanceOf(compileModule(decoderCode())) as Exports;
  const { buffer } = exports.memory;
  return { ...exports, bytes: new Uint8Array(buffer), view: new DataView(buffer) };
}
