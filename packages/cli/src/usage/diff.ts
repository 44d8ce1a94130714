import type { Command } from 'commander';
import { examples, lazily } from './helpers.ts';

export function addDiff(sluice: Command): void {
  sluice
    .command('diff')
    .description('append the difference between two dumps to a feed, as one changeset')
    .argument('<old>', 'the earlier dump: a file, a folder, a URL, or - for standard input')
    .argument('<new>', 'the later dump')
    .requiredOption('--out <dir>', 'the feed; it is created if need be')
    .option('--out-initial <file>', "also write the earlier dump with the feed's blank node names, to start from")
    .option('--base <iri>', 'resolve the relative IRIs of both dumps against this')
    .addHelpText('after', examples('sluice diff 1.0.ttl 1.1.ttl --out feed/ --out-initial feed-start.nt.gz'))
    .action(lazily(() => import('../commands/diff.ts')));
}
