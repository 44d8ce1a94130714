// The commands that work on a state that exists.
import type { Command } from 'commander';
import { examples, lazily, stateOption } from './helpers.ts';

export function addStatus(sluice: Command): void {
  sluice
    .command('status')
    .description('show where each subscription stands')
    .addOption(stateOption())
    .option('--check', 'read the whole state, and exit with 1 if it is damaged')
    .option('--json', 'print JSON')
    .addHelpText('after', examples('sluice status --state .sluice', 'sluice status --check'))
    .action(lazily(() => import('../commands/status.ts')));
}

export function addExport(sluice: Command): void {
  sluice
    .command('export')
    .description('print a replica as N-Triples')
    .argument('[name]', 'a subscription; left out, the union of all')
    .addOption(stateOption())
    .option('--potential', 'the potentially interesting triples instead')
    .option('--out <file>', 'write to this .nt, .nt.gz or .ttl file')
    .addHelpText('after', examples('sluice export football --out football.ttl'))
    .action(lazily(() => import('../commands/export.ts')));
}

export function addQuery(sluice: Command): void {
  sluice
    .command('query')
    .description('run a SPARQL query over the replicas, in the embedded Oxigraph')
    .argument('<query|file>', 'the text of a query, or a file with one')
    .option('--subscription <name>', 'query one replica; left out, the union of all')
    .addOption(stateOption())
    .option('--json', 'print SPARQL 1.1 JSON results')
    .addHelpText('after', examples(`sluice query 'SELECT (COUNT(*) AS ?triples) { ?s ?p ?o }'`))
    .action(lazily(() => import('../commands/query.ts')));
}

export function addExplain(sluice: Command): void {
  sluice
    .command('explain')
    .description('show how an interest is kept, or why a resource is or is not in its replica')
    .argument('<name|file>', 'a subscription, or a file with a query')
    .option('--subject <iri>', 'the resource to explain')
    .addOption(stateOption())
    .addHelpText(
      'after',
      examples(
        'sluice explain football.rq',
        'sluice explain football --subject http://dbpedia.org/resource/Rio_Ferdinand',
      ),
    )
    .action(lazily(() => import('../commands/explain.ts')));
}

export function addVerify(sluice: Command): void {
  sluice
    .command('verify')
    .description('compare each SPARQL target with its replicas')
    .argument('[name]', 'a subscription; left out, all')
    .addOption(stateOption())
    .option('--repair', 'restore what is missing, and remove what Sluice itself left stale')
    .option('--prune', "repair, and delete other people's triples from the graph as well")
    .option('--json', 'print JSON')
    .addHelpText('after', examples('sluice verify football --repair'))
    .action(lazily(() => import('../commands/verify.ts')));
}

export function addRemove(sluice: Command): void {
  sluice
    .command('remove')
    .description('remove a subscription, with its replica and its log')
    .argument('<name>', 'the subscription')
    .addOption(stateOption())
    .option('--purge', 'first take its triples out of its targets')
    .addHelpText('after', examples('sluice remove football --purge --state .sluice'))
    .action(lazily(() => import('../commands/remove.ts')));
}

export function addBackup(sluice: Command): void {
  sluice
    .command('backup')
    .description('copy a state, also one that is in use, to a new folder')
    .argument('<dir>', 'the new folder')
    .addOption(stateOption())
    .addHelpText('after', examples('sluice backup backups/monday --state .sluice'))
    .action(lazily(() => import('../commands/backup.ts')));
}
