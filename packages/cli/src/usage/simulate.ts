import { type Command, InvalidArgumentError, Option } from 'commander';
import { examples, lazily } from './helpers.ts';

function triplesOrShare(text: string): { amount: number } | { share: number } {
  if (/^\d{1,15}$/.test(text)) return { amount: Number(text) };
  const percent = Number(/^(\d+(?:\.\d+)?) ?%$/.exec(text)?.[1]);
  if (percent <= 100) return { share: percent / 100 };
  throw new InvalidArgumentError('Write a share up to 100%, as in 15%, or a whole number of triples.');
}

function seconds(text: string): number {
  const [, number] = /^(\d{1,15}(?:\.\d+)?|\.\d+) ?s?$/.exec(text) ?? [];
  if (number === undefined) throw new InvalidArgumentError('Write a number of seconds, as in 50 or 0.5.');
  return Number(number);
}

function snapshotCount(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Write a whole number, 1 or more.');
  return Number(text);
}

/** `--strategy` takes all the words after it, so the usage lines put the files first. */
const withResults = (command: Command): Command =>
  command
    .option('--strategy <name...>', 'the strategies to compare, each as NAME or NAME:PARAMETER=VALUE; left out, all')
    .option('--json', 'print JSON')
    .option('--html <file>', 'also write the comparison as charts, in a page that stands alone');

export function addSimulate(sluice: Command): void {
  const simulate = sluice
    .command('simulate')
    .summary('compare strategies for polling under a budget')
    .description("Compares the strategies for polling on a source's recorded past, or on generated data.")
    .addHelpText(
      'after',
      examples(
        'sluice simulate documents generated:dyldo --budget 15%',
        'sluice simulate queries generated:dbpedia --budget 50',
      ),
    );

  const documents = simulate
    .command('documents')
    .description('replay snapshots of documents, and measure how fresh each strategy keeps their copies')
    .usage('<snapshot...> [options]')
    .argument('<snapshot...>', "N-Quads files or crawls' folders, oldest first; or generated:NAME[:SEED]")
    .requiredOption('--budget <share|triples>', 'what each step may fetch, as in 15% or 20000', triplesOrShare)
    .addOption(
      new Option('--mode <mode>', 'single-step starts every step from perfect copies')
        .choices(['iterative', 'single-step'])
        .default('iterative'),
    )
    .option('--history <n>', 'how many of the first snapshots are known in full', snapshotCount, 1);
  withResults(documents)
    .addHelpText(
      'after',
      examples(
        'sluice simulate documents crawls/ --budget 15% --history 5 --html documents.html',
        'sluice simulate documents generated:bursty:7 --budget 5% --strategy adaptive aacp:halfLife=8',
      ),
    )
    .action(lazily(() => import('../commands/simulate-documents.ts')));

  const queries = simulate
    .command('queries')
    .description('replay a trace of query results, and measure how soon each strategy sees their changes')
    .usage('<trace> [options]')
    .argument('<trace>', 'a JSON Lines file; or generated:NAME[:SEED]')
    .requiredOption('--budget <seconds>', "the endpoint's time in each slot", seconds);
  withResults(queries)
    .addHelpText('after', examples('sluice simulate queries trace.jsonl --budget 50 --strategy adaptive ttl:max=64'))
    .action(lazily(() => import('../commands/simulate-queries.ts')));
}
