import { commonPrefixLength } from './order.ts';

/** A block is deflated again once its patch is more than this share of it. */
const MAX_PATCH_SHARE = 0.25;
/** A step of a patch begins with three numbers of two bytes: where it applies, and how many bytes go and come. */
const STEP_HEADER = 6;
const MAX_PATCHED_BYTES = 0xffff;
const NOTHING = Buffer.alloc(0);

/** A copy of the first `length` bytes, with room for `needed` and some more. */
function enlarged(bytes: Buffer, length: number, needed: number): Buffer {
  const larger = Buffer.allocUnsafeSlow(needed + Math.min(needed, 1024) + (needed >> 3));
  bytes.copy(larger, 0, 0, length);
  return larger;
}

/** For a few bytes, a loop is faster than the calls that `copy` makes. */
function copy(source: Buffer, start: number, length: number, target: Buffer, at: number): void {
  if (length > 64) source.copy(target, at, start, start + length);
  else for (let index = 0; index < length; index++) target[at + index] = source[start + index] as number;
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

  setHigh(high: string): void {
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
    for (let step = 0; step < patch.length; ) {
      const added = patch.readUInt16LE(step + 4);
      this.#replace(patch.readUInt16LE(step), patch.readUInt16LE(step + 2), patch, step + STEP_HEADER, added);
      step += STEP_HEADER + added;
    }
    this.patch = patch;
    this.patchLength = patch.length;
  }

  /** Replaces `removed` bytes from `at` on by the first `added` bytes of `source`. */
  splice(at: number, removed: number, source: Buffer = NOTHING, added = 0): void {
    const step = this.patchLength;
    const stepEnd = step + STEP_HEADER + added;
    const isPatchable = stepEnd <= this.length * MAX_PATCH_SHARE && this.length + added <= MAX_PATCHED_BYTES;
    this.#replace(at, removed, source, 0, added);
    if (!isPatchable) this.patch = undefined;
    if (!this.patch) return;
    if (stepEnd > this.patch.length) this.patch = enlarged(this.patch, step, stepEnd);
    const { patch } = this;
    patch.writeUInt16LE(at, step);
    patch.writeUInt16LE(removed, step + 2);
    patch.writeUInt16LE(added, step + 4);
    copy(source, 0, added, patch, step + STEP_HEADER);
    this.patchLength = stepEnd;
  }

  #replace(at: number, removed: number, source: Buffer, start: number, added: number): void {
    const length = this.length - removed + added;
    if (length > this.bytes.length) this.bytes = enlarged(this.bytes, this.length, length);
    if (at + removed < this.length) this.bytes.copyWithin(at + added, at + removed, this.length);
    copy(source, start, added, this.bytes, at);
    this.length = length;
  }
}
