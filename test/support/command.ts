import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const inProject = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export interface Call {
  cwd?: string;
  env?: Record<string, string>;
  /** A line of bash in which "$@" stands for the command, for limits, pipes and redirections. */
  shell?: string;
  /** The bundle of another build. */
  bundle?: string;
}

export const linesOf = (output: string) => output.split('\n').filter(Boolean).sort();

async function outcomeOf(child: ChildProcess) {
  const [stdout, stderr, [status, signal]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { status, signal, stdout, stderr, lines: linesOf(stdout) };
}

/** Starts the built command, which is killed if it outlives the current test. A string is split at its spaces. */
export function start(args: string | string[], { cwd, env, shell, bundle = inProject('dist/sluice.js') }: Call = {}) {
  const command = [process.execPath, bundle, ...(Array.isArray(args) ? args : args.split(' '))];
  const [program, ...rest] = shell ? ['bash', '-o', 'pipefail', '-c', shell, 'bash', ...command] : command;
  const child = spawn(program, rest, { cwd, env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, outcome: outcomeOf(child) };
}

export const sluice = (args: string | string[], call?: Call) => start(args, call).outcome;

export async function until(condition: () => unknown) {
  for (const deadline = Date.now() + 60_000; !(await condition()); await setTimeout(5)) {
    if (Date.now() > deadline) throw new Error(`Waited in vain for ${condition}`);
  }
}
