// The benchmarks, which are not part of the product: `npm run bench`. `rows/` has the measurements, `workloads/` their
// data and oracles, and `harness/` runs and times the built command.
import { messageOf } from '@sluice/base';
import { Command, InvalidArgumentError, Argument } from 'commander';
import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Bench, type Row } from './harness/bench.ts';
import { hardware, markdownOf, logProgress, type Result } from './harness/report.ts';
import { ON_REQUEST, ROWS } from './rows/index.ts';
import { CACHE } from './workloads/workload.ts';

function scaleOf(text: string): number {
  const scale = Number(text);
  if (!(scale >= 0.01 && scale <= 10)) throw new InvalidArgumentError('Give a number from 0.01 to 10.');
  return scale;
}

/** A row that fails takes a line of the table, and the others go on. */
async function resultsOf(bench: Bench, name: string, row: Row): Promise<Result[]> {
  try {
    const results = await row(bench);
    for (const { measure, result, outcome } of results) logProgress(`${name}: ${measure}: ${result} ${outcome ?? ''}`);
    return results;
  } catch (error) {
    logProgress(`${name} failed: ${messageOf(error)}`);
    process.exitCode = 1;
    return [{ measure: name, result: messageOf(error).slice(0, 100), outcome: 'failed' }];
  }
}

async function benchmark(names: string[], { scale }: { scale: number }): Promise<void> {
  const scratch = mkdtempSync(join(CACHE, 'states-'));
  process.on('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 3 }));
  process.on('SIGINT', () => process.exit(130));

  const bench = new Bench(scale, scratch);
  const results: Result[] = [];
  for (const [name, row] of Object.entries(ROWS)) {
    const isChosen = names.length === 0 ? !ON_REQUEST.includes(name) : names.includes(name);
    if (isChosen) results.push(...(await resultsOf(bench, name, row)));
  }
  console.log(`${markdownOf(results)}\n\nMeasured on ${hardware()}.`);
  if (scale !== 1) console.log(`The workloads were scaled by ${scale}; the goals are set for a scale of 1.`);
}

await new Command('npm run bench --')
  .description('Times Sluice on generated feeds, checks every result, and prints a Markdown table.')
  .addArgument(
    new Argument('[rows...]', `the rows to run; if none is named, all but ${ON_REQUEST.join(', ')}`).choices(
      Object.keys(ROWS),
    ),
  )
  .option('--scale <factor>', 'multiplies the sizes of the workloads', scaleOf, 1)
  .action(benchmark)
  .parseAsync();
