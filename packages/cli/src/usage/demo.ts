import { type Command, Option } from 'commander';
import { examples, lazily } from './helpers.ts';

export function addDemo(sluice: Command): void {
  sluice
    .command('demo')
    .description('replay a small generated feed into the embedded Oxigraph, and query the replica')
    .option('--serve', 'run the service instead, on a generated feed that keeps changing')
    .addOption(new Option('--listen <port>', 'serve on this port instead of 8420').implies({ serve: true }))
    .addHelpText('after', examples('sluice demo', 'sluice demo --serve'))
    .action(lazily(() => import('../commands/demo.ts')));
}
