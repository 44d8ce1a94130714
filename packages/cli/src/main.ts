#!/usr/bin/env node
// The `sluice` command. usage/ declares each command's options and help, and commands/ has the code that it runs.
import { codeOf, messageOf, SluiceError, UsageError } from '@sluice/base';
import { CommanderError } from 'commander';
import { setFlagsFromString } from 'node:v8';
import { Interrupted } from './interruption.ts';
import { program } from './usage/program.ts';
import { terminal } from './terminal.ts';

function exitStatusFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  // The reader of the output, such as `head`, has closed the pipe.
  if (codeOf(error) === 'EPIPE') return 0;
  if (error instanceof Interrupted) {
    terminal.info(error.message);
    return error.exitStatus;
  }
  const isExpected = error instanceof SluiceError || (error instanceof Error && 'syscall' in error);
  terminal.error(
    isExpected ? messageOf(error) : `${messageOf(error)}\nThis is a fault in Sluice. SLUICE_DEBUG=1 shows where.`,
  );
  if (process.env.SLUICE_DEBUG) console.error(error);
  return error instanceof UsageError ? 2 : 1;
}

/**
 * Once a flag has been set, V8 rejects the compiled code that comes with Node, and a thread takes twice as long to start.
 * After so many milliseconds, a command's modules and threads are usually up.
 */
const FLAG_DELAY_MS = 700;

// On a machine with much memory, V8 would let garbage grow to several times the live heap before collecting it.
setTimeout(() => setFlagsFromString('--heap-growing-percent=30'), FLAG_DELAY_MS).unref();

try {
  await program().parseAsync();
} catch (error) {
  process.exitCode = exitStatusFor(error);
}
