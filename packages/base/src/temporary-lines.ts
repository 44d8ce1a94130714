import { closeSync, readSync, writeFileSync } from 'node:fs';
import { temporaryFileError, temporaryFileSync } from './temporary-file.ts';

const LINE_FEED = 0x0a;

const BLOCK_BYTES = 64 * 1024;

function inTemporaryFolder<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (cause) {
    throw temporaryFileError('sort', cause);
  }
}

/** An append-only list of lines in a temporary file, which is created at the first flush. The caller must close it. */
export class TemporaryLines {
  #file: number | undefined;
  #size = 0;
  #pending: string[] = [];
  #pendingLength = 0;

  add(line: string): void {
    this.#pending.push(line);
    this.#pendingLength += line.length;
    if (this.#pendingLength >= BLOCK_BYTES) this.flush();
  }

  /** Returns the offset at which the next line will start. */
  flush(): number {
    if (this.#pending.length === 0) return this.#size;
    const bytes = Buffer.from(`${this.#pending.join('\n')}\n`);
    inTemporaryFolder(() => {
      this.#file ??= temporaryFileSync();
      writeFileSync(this.#file, bytes);
    });
    this.#pending = [];
    this.#pendingLength = 0;
    this.#size += bytes.length;
    return this.#size;
  }

  /** The lines between two offsets. No page is empty. */
  *pages(start = 0, end = this.flush(), blockBytes = BLOCK_BYTES): Generator<string[], undefined> {
    let block = Buffer.allocUnsafe(blockBytes);
    for (let offset = start; offset < end;) {
      const wanted = Math.min(block.length, end - offset);
      const read = inTemporaryFolder(() => readSync(this.#file ?? -1, block, 0, wanted, offset));
      const whole = block.subarray(0, read).lastIndexOf(LINE_FEED) + 1;
      const page = linesOf(block, whole);
      offset += whole;
      const nextBytes = whole === 0 ? 2 * block.length : blockBytes;
      if (nextBytes !== block.length) block = Buffer.allocUnsafe(nextBytes);
      if (whole > 0) yield page;
    }
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = undefined;
    this.#pending = [];
  }
}

/** Each line is decoded by itself: slices of one text compare far more slowly, and keep all of it alive. */
function linesOf(block: Buffer, length: number): string[] {
  const text = block.toString('latin1', 0, length);
  const lines: string[] = [];
  for (let start = 0; start < length;) {
    const end = text.indexOf('\n', start);
    lines.push(block.toString('utf8', start, end));
    start = end + 1;
  }
  return lines;
}
