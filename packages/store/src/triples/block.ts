import { codeAt, entryEnd, KEY } from './entries.ts';
import { commonPrefixLength } from './order.ts';

/** A block is deflated again once its patch is more than this share of it. */
const MAX_PATCH_SHARE = 0.25;
/** A step of a patch begins with three numbers of two bytes: where it applies, and how many bytes go and come. */
const STEP_HEADER = 6;
const MAX_PATCHED_BYTES = 0xffff;
const NOTHING = Buffer.alloc(0);

/** A copy of the first `length` bytes, with room for `needed` and some more. */
function enlarged(bytes: Buffer, length: number, needed: number): Buffer {
  const larger = Buffer.allocUnsafeSlow(needed + Math.min(needed, 512) + (needed >> 3));
  bytes.copy(larger, 0, 0, length);
  return larger;
}

/** For a few bytes, a loop is faster than the calls that `copy` makes. */
function copy(source: Buffer, start: number, length: number, target: Buffer, at: number): void {
  if (length > 64) target.set(new Uint8Array(source.buffer, source.byteOffset + start, length), at);
  else for (let index = 0; index < length; index++) target[at + index] = source[start + index] as number;
}

function writeNumber(bytes: Buffer, at: number, value: number): void {
  bytes[at] = value & 0xff;
  bytes[at + 1] = value >> 8;
}

function keyOffsetsIn(bytes: Buffer, start: number, end: number): number[] {
  const offsets: number[] = [];
  for (let at = start; at < end; at = entryEnd(bytes, at)) if (codeAt(bytes, at) === KEY) offsets.push(at);
  return offsets;
}

/**
 * The records of one range of a set, in memory and not deflated. Keys are in order, and a record's triples are not.
 *
 * Deflating a block costs as much as a hundred edits. So its stored form is a deflated base and a patch, which lists the
 * splices that were made since. Most commits only write a longer patch.
 */
export class Block {
  /** Its row, once it has one. */
  id: number | undefined;
  /** The checksum of its stored base. */
  checksum = 0;
  /** It has the triples from `low` on, and below `high`. */
  readonly low: string;
  high!: string;
  /** How many bytes at their start all its keys share, for certain. */
  commonLength!: number;
  bytes: Buffer;
  length: number;
  /** Undefined if the base has to be written again. */
  patch: Buffer | undefined;
  patchLength = 0;
  /** Whether it differs from its row. */
  isChanged = false;
  /** About how many bytes it took in memory when the cache last counted it. */
  countedMemory = 0;
  /** Counts its changes. */
  revision = 0;
  #keyOffsets: number[] | undefined;

  constructor(low: string, high: string, bytes: Buffer = NOTHING) {
    this.low = low;
    this.bytes = bytes;
    this.length = bytes.length;
    this.setHigh(high);
  }

  /** About how many bytes it takes in memory. */
  get memory(): number {
    return this.bytes.length + (this.patch?.length ?? 0) + 600;
  }

  /** Where each record starts. */
  get keyOffsets(): readonly number[] {
    return (this.#keyOffsets ??= keyOffsetsIn(this.bytes, 0, this.length));
  }

  setHigh(high: string): void {
    this.revision++;
    this.high = high;
    this.commonLength = commonPrefixLength(this.low, high);
    this.patch = undefined;
  }

  /** Says that the present bytes are the stored base. */
  setStored(id: number, checksum: number): void {
    this.id = id;
    this.checksum = checksum;
    this.patch = NOTHING;
    this.patchLength = 0;
  }

  /** Makes the splices of the stored patch, on the stored base. */
  applyPatch(patch: Buffer): void {
    for (let step = 0; step < patch.length;) {
      const added = patch.readUInt16LE(step + 4);
      this.#replace(patch.readUInt16LE(step), patch.readUInt16LE(step + 2), patch, step + STEP_HEADER, added);
      step += STEP_HEADER + added;
    }
    this.patch = patch;
    this.patchLength = patch.length;
  }

  /** Replaces `removed` bytes from `at` on by the first `added` bytes of `source`. Both are whole entries. */
  splice(at: number, removed: number, source: Buffer = NOTHING, added = 0): void {
    const step = this.patchLength;
    const stepEnd = step + STEP_HEADER + added;
    const isPatchable = stepEnd <= this.length * MAX_PATCH_SHARE && this.length + added <= MAX_PATCHED_BYTES;
    this.#replace(at, removed, source, 0, added);
    this.revision++;
    if (this.#keyOffsets) this.#moveKeyOffsets(this.#keyOffsets, at, removed, added);
    if (!isPatchable) this.patch = undefined;
    if (!this.patch) return;
    if (stepEnd > this.patch.length) this.patch = enlarged(this.patch, step, stepEnd);
    const { patch } = this;
    writeNumber(patch, step, at);
    writeNumber(patch, step + 2, removed);
    writeNumber(patch, step + 4, added);
    copy(source, 0, added, patch, step + STEP_HEADER);
    this.patchLength = stepEnd;
  }

  #moveKeyOffsets(offsets: number[], at: number, removed: number, added: number): void {
    let end = offsets.length;
    for (; end > 0 && (offsets[end - 1] as number) >= at + removed; end--) {
      offsets[end - 1] = (offsets[end - 1] as number) + added - removed;
    }
    let start = end;
    while (start > 0 && (offsets[start - 1] as number) >= at) start--;
    const keys = keyOffsetsIn(this.bytes, at, at + added);
    if (start < end || keys.length > 0) offsets.splice(start, end - start, ...keys);
  }

  #replace(at: number, removed: number, source: Buffer, start: number, added: number): void {
    const length = this.length - removed + added;
    if (length > this.bytes.length) this.bytes = enlarged(this.bytes, this.length, length);
    if (at + removed < this.length) this.bytes.copyWithin(at + added, at + removed, this.length);
    copy(source, start, added, this.bytes, at);
    this.length = length;
  }
}
