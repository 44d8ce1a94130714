import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';

export interface Cost {
  readonly seconds: number;
  /** Peak resident memory, of all threads. NaN where it was not noted. */
  readonly bytes: number;
}

interface Run extends Cost {
  /** Standard output, unless it went to `onLine` or was discarded. */
  readonly output: string;
}

interface RunOptions {
  readonly onLine?: (line: string) => void;
  readonly discardsOutput?: boolean;
  /** Sends SIGKILL when it aborts, which does not count as a failure. */
  readonly kill?: AbortSignal;
}

const MAX_RUNS = 5;
const ENOUGH_SECONDS = 12;

export const SLUICE = 'dist/sluice.js';

/** The bundle of a file in programs/. */
export const program = (name: string): string => fileURLToPath(new URL(`${name}.js`, import.meta.url));

/** A killed process cannot report its own peak. Only Linux tells that of another. */
function peakMemoryOf(pid: number | undefined): number {
  try {
    return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) * 1024;
  } catch {
    return NaN;
  }
}

/** Times a whole process. Throws if it fails. */
export async function run(command: string, args: readonly string[], options: RunOptions = {}): Promise<Run> {
  const { onLine, discardsOutput, kill } = options;
  const child = spawn(command, args, { stdio: ['ignore', discardsOutput ? 'ignore' : 'pipe', 'pipe', 'pipe'] });
  // The clock starts after the fork, whose cost depends on the size of this process and not of the measured one.
  const startedAt = performance.now();
  let bytesAtKill: number | undefined;
  function killNow(): void {
    bytesAtKill = peakMemoryOf(child.pid);
    child.kill('SIGKILL');
  }
  kill?.addEventListener('abort', killNow);
  if (onLine && child.stdout) createInterface({ input: child.stdout }).on('line', onLine);
  const [, output, errors, bytes] = await Promise.all([
    once(child, 'close'),
    onLine || !child.stdout ? '' : text(child.stdout),
    text(child.stderr as Readable),
    text(child.stdio[3] as Readable),
  ]);
  const seconds = (performance.now() - startedAt) / 1000;
  kill?.removeEventListener('abort', killNow);
  if (child.exitCode !== 0 && !child.killed) {
    const call = [command, ...args].join(' ').slice(0, 400);
    throw new Error(`${call} ended with ${child.exitCode ?? child.signalCode}:\n${errors.slice(-1000)}`);
  }
  return { seconds, bytes: bytesAtKill ?? parseInt(bytes), output };
}

/** Times a whole Node.js process, and notes its peak memory. */
export const node = (args: readonly string[], options?: RunOptions): Promise<Run> =>
  run(process.execPath, ['--require', './packages/bench/peak-memory.cjs', ...args], options);

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((left, right) => left - right);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

/** The median time and the highest memory of several runs; of fewer where they are long. */
export async function medianCost(measure: () => Promise<Cost>, maxRuns = MAX_RUNS): Promise<Cost> {
  const costs: Cost[] = [];
  for (let spent = 0; costs.length < maxRuns && spent < ENOUGH_SECONDS;) {
    const cost = await measure();
    costs.push(cost);
    spent += cost.seconds;
  }
  return { seconds: median(costs.map(({ seconds }) => seconds)), bytes: Math.max(...costs.map(({ bytes }) => bytes)) };
}

/** The median of `measure` and the best time of `baseline`. They run in turns, so that both meet the same machine. */
export async function inTurns(
  measure: () => Promise<Cost>,
  baseline: () => Promise<Cost>,
): Promise<Cost & { readonly baselineSeconds: number }> {
  let baselineSeconds = Infinity;
  const cost = await medianCost(async () => {
    baselineSeconds = Math.min(baselineSeconds, (await baseline()).seconds);
    return measure();
  });
  return { ...cost, baselineSeconds };
}
