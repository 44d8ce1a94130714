import type { Progress } from '@sluice/engine';
import { count, duration } from './layout.ts';
import { terminal } from './terminal.ts';

const BAR_WIDTH = 20;

export function progressLine({ unit, done, total }: Progress, seconds: number, withBar: boolean): string {
  const scale = unit === 'bytes' ? 1e6 : 1;
  const name = unit === 'bytes' ? 'MB' : unit;
  const rate = done / seconds / scale;
  const amount = `${count(done / scale)}${total ? ` of ${count(total / scale)}` : ''} ${name}`;
  const parts = [
    unit === 'bytes' ? `${amount} of initial data` : amount,
    `${rate < 10 ? rate.toFixed(1) : count(rate)}/s`,
  ];
  if (!total || done === 0 || done > total) return parts.join(', ');
  const filled = Math.floor((done / total) * BAR_WIDTH);
  const bar = withBar ? `${'█'.repeat(filled)}${'░'.repeat(BAR_WIDTH - filled)} ` : '';
  return bar + [...parts, `${duration(((total - done) / done) * seconds)} left`].join(', ');
}

/** A bar on a terminal, and a quiet line now and then elsewhere. Short work shows nothing. */
export function progressReporter(): (progress: Progress) => void {
  const isTerminal = process.stderr.isTTY;
  const interval = isTerminal ? 200 : 10_000;
  let phase = { unit: '', started: 0, done: 0 };
  let shown = performance.now();
  return (progress) => {
    const now = performance.now();
    if (progress.unit !== phase.unit || progress.done < phase.done) phase = { ...progress, started: now };
    phase.done = progress.done;
    if (now - shown < interval || now === phase.started) return;
    shown = now;
    const line = progressLine(progress, (now - phase.started) / 1000, isTerminal);
    if (isTerminal) terminal.status(line);
    else terminal.say(line);
  };
}
