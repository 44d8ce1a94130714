import { appendDifference, type DiffResult } from '@sluice/changesets';
import { checkBase } from '@sluice/engine';
import { credentialsFromEnvironment } from '@sluice/http';
import { interruptibly } from '../interruption.ts';
import { count, counted } from '../format.ts';
import { terminal } from '../terminal.ts';

interface Flags {
  out: string;
  outInitial?: string;
  base?: string;
}

export async function run(old: string, later: string, flags: Flags): Promise<void> {
  if (flags.base !== undefined) checkBase(flags.base);
  const result = await interruptibly((signal) =>
    appendDifference({
      ...flags,
      old,
      new: later,
      credentials: credentialsFromEnvironment('SLUICE_SOURCE'),
      signal,
      warn: terminal.warn,
      onProgress: process.stderr.isTTY ? showProgress : undefined,
    }),
  );
  terminal.info(summaryOf(result, flags.out));
}

function showProgress(done: number, total: number | undefined): void {
  const amount = `${count(done / 1e6)}${total ? ` of ${count(total / 1e6)}` : ''} MB`;
  terminal.status(done === total ? 'Comparing' : `Sorting: ${amount}`);
}

function summaryOf({ outcome, position, removed, added }: DiffResult, feed: string): string {
  const change = `${counted(removed, 'triple')} removed, ${count(added)} added`;
  if (outcome === 'appended') return `Appended ${position} to ${feed}: ${change}.`;
  if (outcome === 'repeated') return `${feed} already ends with this changeset, ${position}: ${change}.`;
  return 'The two dumps hold the same graph, so nothing was appended.';
}
