import type { Progress } from '@sluice/engine';
import { count, duration } from './format.ts';
import { terminal } from './terminal.ts';

const BAR_WIDTH = 20;

const isPassingOver = ({ done, resumedAt }: Progress): boolean => resumedAt !== undefined && done < resumedAt;

/** For a load that goes on, `seconds` counts from where it has passed over what was in. */
export function progressLine(progress: Progress, seconds: number, withBar: boolean): string {
  const { unit, done, total, resumedAt = 0 } = progress;
  const scale = unit === 'bytes' ? 1e6 : 1;
  const name = unit === 'bytes' ? 'MB' : unit;
  // Evaluation goes on after the last byte is read, and a full bar would then look like a hang.
  if (unit === 'bytes' && done === total) return 'The initial data is read. Working out the replica…';
  if (isPassingOver(progress)) {
    return `Going on: passing over ${count(done / scale)} of the ${count(resumedAt / scale)} MB that are in`;
  }
  const rate = (done - resumedAt) / seconds / scale;
  const amount = `${count(done / scale)}${total ? ` of ${count(total / scale)}` : ''} ${name}`;
  const parts = [
    unit === 'bytes' ? `${amount} of initial data` : amount,
    `${rate < 10 ? rate.toFixed(1) : count(rate)}/s`,
  ];
  if (!total || done === resumedAt || done > total) return parts.join(', ');
  const left = ((total - done) / (done - resumedAt)) * seconds;
  const filled = Math.floor((done / total) * BAR_WIDTH);
  const bar = withBar ? `${'█'.repeat(filled)}${'░'.repeat(BAR_WIDTH - filled)} ` : '';
  return bar + [...parts, `${left < 10 ? `${Math.ceil(left)} s` : duration(left)} left`].join(', ');
}

/** Shows a bar on a terminal, and otherwise prints a line every ten seconds. Short work shows nothing. */
export function progressReporter(): (progress: Progress) => void {
  const isTerminal = process.stderr.isTTY;
  const interval = isTerminal ? 200 : 10_000;
  let phase = { unit: '', started: 0, done: 0, isPassingOver: false };
  let shown = performance.now();
  let lastLine: string | undefined;
  return (progress) => {
    const now = performance.now();
    if (progress.resumedAt !== undefined && phase.unit !== 'bytes') terminal.info('Going on with an interrupted load.');
    const isNewPhase =
      progress.unit !== phase.unit || progress.done < phase.done || isPassingOver(progress) !== phase.isPassingOver;
    if (isNewPhase) phase = { ...progress, started: now, isPassingOver: isPassingOver(progress) };
    phase.done = progress.done;
    const endsLongLoad = lastLine !== undefined && progress.unit === 'bytes' && progress.done === progress.total;
    if (!endsLongLoad && (now - shown < interval || now === phase.started)) return;
    shown = now;
    const line = progressLine(progress, (now - phase.started) / 1000, isTerminal);
    if (isTerminal) terminal.status(line);
    else if (line !== lastLine) terminal.info(line);
    lastLine = line;
  };
}
