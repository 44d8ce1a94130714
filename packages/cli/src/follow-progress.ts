import type { FollowProgress, Progress } from '@sluice/engine';
import { count, counted } from './format.ts';
import { progressReporter } from './progress.ts';
import { terminal } from './terminal.ts';

/** Without a terminal, a line is printed at most this often, and an unchanged one is repeated as a heartbeat. */
const MIN_INTERVAL_MS = 10_000;
const HEARTBEAT_MS = 600_000;

function followingLine({ position, changesets, interestingRemoved, interestingAdded }: FollowProgress): string {
  const where = position === undefined ? 'Waiting for the first changeset' : `At ${position}`;
  const changes = `+${count(interestingAdded)} -${count(interestingRemoved)} in the replica`;
  return `${where}: ${counted(changesets, 'changeset')} read, ${changes}.`;
}

/**
 * Reports the progress of `replay --follow`: the catch-up, and then the position. A terminal gets one line that is
 * updated in place; anything else gets a new line now and then.
 */
export function followingReporter() {
  const report = progressReporter();
  let last: { line: string; at: number } | undefined;
  terminal.info('Catching up with the feed.');
  return {
    onCatchingUp(progress: Progress): void {
      if (!last) report(progress);
    },
    onFollowing(progress: FollowProgress): void {
      const line = followingLine(progress);
      const now = performance.now();
      if (!last) terminal.info('Caught up. Following the feed until stopped with Ctrl-C.');
      const isDue = !last || now - last.at >= (line === last.line ? HEARTBEAT_MS : MIN_INTERVAL_MS);
      if (process.stderr.isTTY) terminal.status(line);
      else if (isDue) terminal.info(line);
      if (isDue) last = { line, at: now };
    },
  };
}
