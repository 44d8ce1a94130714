import type { Command } from 'commander';
import { examples, lazily } from './helpers.ts';

export function addRun(sluice: Command): void {
  sluice
    .command('run')
    .description('follow live feeds for many subscribers, with an HTTP API, until stopped')
    .argument('[config]', "a sluice.yaml, or iRap's interest.ttl", 'sluice.yaml')
    .addHelpText('after', examples('sluice run', 'sluice run /etc/sluice/sluice.yaml'))
    .action(lazily(() => import('../commands/run.ts')));
}
