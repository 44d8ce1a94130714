import { schedule, type ScheduledTask } from 'node-cron';

/** A run that was missed while the thread was busy is made up for. `work` must guard against overlapping itself. */
export function onSchedule(expression: string, work: () => void): ScheduledTask {
  const task = schedule(expression, work, { suppressMissedWarning: true });
  task.on('execution:missed', work);
  return task;
}
