import type { Command } from 'commander';
import { examples, lazily, stateOption } from './helpers.ts';

export function addObservatory(sluice: Command): void {
  const observatory = sluice
    .command('observatory')
    .summary('import, analyse and export what fetches of documents saw')
    .description('Works with the record of what each fetch saw, in polled rounds and in imported crawls.')
    .addHelpText(
      'after',
      examples('sluice observatory import crawls/', 'sluice observatory report --html report.html'),
    );

  observatory
    .command('import')
    .summary('read crawls made by LDSpider')
    .description('Reads crawls made by LDSpider, such as those of the Dynamic Linked Data Observatory.')
    .argument('<dir...>', 'folders that are named by their date, or folders of those')
    .addOption(stateOption())
    .option('--bodies', "keep each graph's triples, beside its hash")
    .addHelpText('after', examples('sluice observatory import crawls/2012-05-06 crawls/2012-05-13'))
    .action(lazily(() => import('../commands/observatory-import.ts')));

  observatory
    .command('report')
    .description('Shows how available and how changeable the documents are.')
    .summary('show how available and how changeable the documents are')
    .addOption(stateOption())
    .option('--json', 'print the report as JSON')
    .option('--html <file>', 'also write it as charts, in a page that stands alone')
    .addHelpText('after', examples('sluice observatory report --html report.html'))
    .action(lazily(() => import('../commands/observatory-report.ts')));

  observatory
    .command('export')
    .summary('print the observations as RDF')
    .description('Prints the observations as N-Triples, in the model of Käfer et al.')
    .addOption(stateOption())
    .option('--out <file>', 'write to a file: .nt, .nt.gz or .ttl')
    .addHelpText('after', examples('sluice observatory export --out observations.nt.gz'))
    .action(lazily(() => import('../commands/observatory-export.ts')));
}
