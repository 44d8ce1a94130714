import { availableParallelism, cpus, totalmem, type } from 'node:os';

/** One line of the table. A baseline has no goal. */
export interface Result {
  readonly measure: string;
  readonly result: string;
  readonly goal?: string;
  readonly outcome?: 'met' | 'missed' | 'failed' | 'skipped';
}

/** An upper limit that decides the outcome, and a lower one that is only shown. */
export interface Goal {
  readonly required: number;
  readonly aim?: number;
}

const MEMORY_GOAL = 400e6;

export const count = (value: number): string => value.toLocaleString('en', { maximumFractionDigits: 0 });
export const rounded = (value: number): string => value.toLocaleString('en', { maximumSignificantDigits: 3 });
export const megabytes = (bytes: number): string => `${rounded(bytes / 1e6)} MB`;

export function duration(seconds: number): string {
  if (seconds < 1e-4) return `${rounded(seconds * 1e6)} µs`;
  return seconds < 1 ? `${rounded(seconds * 1000)} ms` : `${rounded(seconds)} s`;
}

export const outcomeOf = (isMet: boolean): Result['outcome'] => (isMet ? 'met' : 'missed');

interface Comparison {
  readonly value: number;
  readonly against: number;
  readonly unit?: (value: number) => string;
}

export const comparison = ({ value, against, unit = duration }: Comparison): string =>
  `${rounded(value / against)} × (${unit(value)} against ${unit(against)})`;

export const goalText = ({ required, aim }: Goal, unit: string): string =>
  `at most ${required}${unit}${aim === undefined ? '' : ` (aim ${aim}${unit})`}`;

export function atMost(times: number | Goal, measure: string, compared: Comparison): Result {
  const goal = typeof times === 'number' ? { required: times } : times;
  return {
    measure,
    result: comparison(compared),
    goal: goalText(goal, ' ×'),
    outcome: outcomeOf(compared.value <= goal.required * compared.against),
  };
}

export const withinMemory = (measure: string, bytes: number, remark: string): Result => ({
  measure,
  result: `${megabytes(bytes)} (${remark})`,
  goal: `under ${megabytes(MEMORY_GOAL)}`,
  outcome: outcomeOf(bytes < MEMORY_GOAL),
});

/** Progress goes to standard error, which leaves standard output to the table. */
export function logProgress(message: string): void {
  console.error(`${new Date(process.uptime() * 1000).toISOString().slice(14, 19)} ${message}`);
}

export function markdownOf(results: readonly Result[]): string {
  const header = ['Measure', 'Result', 'Goal', 'Outcome'];
  const rows = results.map(({ measure, result, goal = '', outcome = '' }) =>
    [measure, result, goal, outcome].map((cell) => cell.replaceAll('|', '\\|').replace(/\s+/g, ' ')),
  );
  const widths = header.map((_, column) => Math.max(...[header, ...rows].map((row) => row[column]?.length ?? 0)));
  return [header, widths.map((width) => '-'.repeat(width)), ...rows]
    .map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join(' | ')} |`)
    .join('\n');
}

export const hardware = (): string =>
  `${availableParallelism()} cores of ${cpus()[0]?.model ?? 'an unknown processor'}, ` +
  `${count(totalmem() / 2 ** 30)} GiB of memory, ${type()} on ${process.arch}, Node.js ${process.versions.node}`;
