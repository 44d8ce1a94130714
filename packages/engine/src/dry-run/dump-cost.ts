import { initialData, type InitialDataOptions, listDumps, spreadOrder } from '@sluice/changesets';
import type { FeedCursor } from '@sluice/rdf';
import { type Cost, NO_COST, scaled, sumOf, type Trial } from './trial.ts';

const SAMPLING_MS = 6000;
const LOCAL_BYTES = 2 ** 30;
/** From servers, and from pipes, whose sample is held in memory. */
const OTHER_BYTES = 32 * 2 ** 20;
/** Of more files than this, only some need get a share of the limits. */
const MOST_SHARES = 12;

export interface DumpCost extends Cost {
  /** As stored. */
  readonly sampledBytes: number;
  readonly totalBytes: number;
}

/**
 * Loads a sample of each file, and scales what it brought by that file's size: files often differ in kind, as with one of
 * labels and one of types. The files for which no time is left are taken to be like the others.
 */
export async function dumpCost(
  trial: Trial,
  locations: readonly string[],
  cursor: FeedCursor | undefined,
  options: InitialDataOptions,
): Promise<DumpCost> {
  const files = await listDumps(locations, options);
  const deadline = performance.now() + SAMPLING_MS;
  let bytesLeft = files.every(({ kind }) => kind === 'file') ? LOCAL_BYTES : OTHER_BYTES;
  let cost = NO_COST;
  const bytes = { sampled: 0, covered: 0, passed: 0 };
  for (const [turn, number] of [...spreadOrder(files.length)].entries()) {
    const { location, size = NaN } = files[number] as (typeof files)[number];
    const msLeft = deadline - performance.now();
    if (turn >= MOST_SHARES && (msLeft <= 0 || bytesLeft <= 0)) {
      bytes.passed += size;
      continue;
    }
    const shares = Math.min(files.length - turn, MOST_SHARES);
    const sample = { ms: msLeft / shares, bytes: bytesLeft / shares };
    const read = { done: 0, total: size, statements: 0 };
    const onProgress = (done: number, total = NaN) => Object.assign(read, { done, total });
    const measured = await trial.measure(async () => {
      const edits = initialData([location], { ...options, sample, onProgress });
      read.statements = (await trial.evaluation.commit(edits, cursor, trial.observer)).added;
    });
    // A part of a zip archive from a server, or of JSON-LD, cannot be read at all.
    const factor = read.done === read.total ? 1 : read.statements > 0 ? read.total / read.done : NaN;
    cost = sumOf(cost, scaled(measured, factor));
    bytes.sampled += read.done;
    bytes.covered += read.total;
    bytesLeft -= read.done;
  }
  const totalBytes = bytes.covered + bytes.passed;
  const whole = bytes.passed === 0 ? cost : scaled(cost, totalBytes / bytes.covered);
  return { ...whole, sampledBytes: bytes.sampled, totalBytes };
}
