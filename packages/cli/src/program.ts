import { Command, Option } from 'commander';
import { addObservatory } from './usage/observatory.ts';
import { addPublish } from './usage/publish.ts';
import { addSimulate } from './usage/simulate.ts';
import { examples, lazily, stateOption } from './usage/parts.ts';

declare const SLUICE_VERSION: string;

export function program(): Command {
  const sluice = new Command('sluice')
    .description(
      'Keeps an exact partial replica of a changing RDF dataset. A SPARQL query, the interest, says which part.',
    )
    .version(SLUICE_VERSION)
    .exitOverride()
    .showHelpAfterError('Add --help to see how to call it.')
    .addHelpText(
      'after',
      examples(
        'sluice demo',
        'sluice replay --interest football.rq --changesets changesets/ --state .sluice',
        'sluice help replay',
      ),
    );

  sluice
    .command('replay')
    .summary('apply a feed of changesets to the replicas of some interests')
    .description(
      'Applies a feed of changesets to the replicas of some interests. With no --state, --out, --out-changesets, ' +
        '--target or --json, prints the replica as N-Triples.',
    )
    .requiredOption('--interest <file|dir...>', 'SPARQL queries; each subscription is named after its file')
    .optionsGroup('Source:')
    .option('--changesets <dir|url>', 'the feed; left out, the initial data is only sliced')
    .option('--format <name>', 'the kind of feed; guessed when left out')
    .option('--initial <file|url...>', 'the source as it was before the first changeset to apply')
    .option('--after <position>', 'start after this changeset')
    .option('--until <position>', 'stop after this changeset')
    .option('--source-endpoint <url>', "the source's SPARQL endpoint; with no --initial, start from it")
    .addOption(
      new Option('--potential <where>', 'where the potentially interesting triples are').choices(['local', 'source']),
    )
    .option('--skip-missing', "pass holes in the feed's numbering, with a warning")
    .option('--moved', 'the feed is the one that the state follows, at a new address')
    .option('--strict', 'fail at the first malformed line, and for triples that the target refuses')
    .optionsGroup('Results:')
    .option('--state <dir>', 'keep the state here, so that the same command continues where it stopped')
    .option('--out <file>', 'write the final replica as .nt, .nt.gz or .ttl')
    .option('--out-changesets <dir>', "write the replica's own changes as a DBpedia Live feed")
    .option('--target <url>', 'deliver to this SPARQL update endpoint')
    .option('--target-query <url>', "the target's query endpoint; guessed when left out")
    .option('--graph <iri>', 'the named graph to deliver into')
    .option('--no-target-position', "do not keep the target's position in a graph of its own")
    .option('--json', 'print the summary as JSON')
    .addHelpText(
      'after',
      '\nCredentials: SLUICE_TARGET_USER and SLUICE_TARGET_PASSWORD, or SLUICE_TARGET_TOKEN; likewise SLUICE_SOURCE_….\n' +
        examples(
          'sluice replay --interest football.rq --changesets changesets/ > football.nt',
          'sluice replay --interest interests/ --initial dump.nt.gz --changesets changesets/ --state .sluice \\',
          '  --target http://localhost:3030/ds/update --graph https://example.org/football',
        ),
    )
    .action(lazily(() => import('./commands/replay.ts')));

  sluice
    .command('run')
    .description('follow live feeds for many subscribers, with an HTTP API, until stopped')
    .argument('[config]', "a sluice.yaml, or iRap's interest.ttl", 'sluice.yaml')
    .addHelpText('after', examples('sluice run', 'sluice run /etc/sluice/sluice.yaml'))
    .action(lazily(() => import('./commands/run.ts')));

  sluice
    .command('status')
    .description('show where each subscription stands')
    .addOption(stateOption())
    .option('--json', 'print JSON')
    .addHelpText('after', examples('sluice status --state .sluice'))
    .action(lazily(() => import('./commands/status.ts')));

  sluice
    .command('export')
    .description('print a replica as N-Triples')
    .argument('[name]', 'a subscription; left out, the union of all')
    .addOption(stateOption())
    .option('--potential', 'the potentially interesting triples instead')
    .option('--out <file>', 'write to this .nt, .nt.gz or .ttl file')
    .addHelpText('after', examples('sluice export football --out football.ttl'))
    .action(lazily(() => import('./commands/export.ts')));

  sluice
    .command('query')
    .description('run a SPARQL query over the replicas, in the embedded Oxigraph')
    .argument('<query|file>', 'the text of a query, or a file with one')
    .option('--subscription <name>', 'query one replica; left out, the union of all')
    .addOption(stateOption())
    .option('--json', 'print SPARQL 1.1 JSON results')
    .addHelpText('after', examples(`sluice query 'SELECT (COUNT(*) AS ?triples) { ?s ?p ?o }'`))
    .action(lazily(() => import('./commands/query.ts')));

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
    .action(lazily(() => import('./commands/explain.ts')));

  sluice
    .command('verify')
    .description('compare each SPARQL target with its replicas')
    .argument('[name]', 'a subscription; left out, all')
    .addOption(stateOption())
    .option('--repair', 'restore what is missing, and remove what Sluice itself left stale')
    .option('--prune', "repair, and delete other people's triples from the graph as well")
    .option('--json', 'print JSON')
    .addHelpText('after', examples('sluice verify football --repair'))
    .action(lazily(() => import('./commands/verify.ts')));

  sluice
    .command('backup')
    .description('copy a state, also one that is in use, to a new folder')
    .argument('<dir>', 'the new folder')
    .addOption(stateOption())
    .addHelpText('after', examples('sluice backup backups/monday --state .sluice'))
    .action(lazily(() => import('./commands/backup.ts')));

  sluice
    .command('diff')
    .description('append the difference between two dumps to a feed, as one changeset')
    .argument('<old>', 'the earlier dump')
    .argument('<new>', 'the later dump')
    .requiredOption('--out <dir>', 'the feed; it is created if need be')
    .option('--out-initial <file>', "also write the earlier dump with the feed's blank node names, to start from")
    .addHelpText('after', examples('sluice diff 1.0.ttl 1.1.ttl --out feed/ --out-initial feed-start.nt.gz'))
    .action(lazily(() => import('./commands/diff.ts')));

  addSimulate(sluice);
  addObservatory(sluice);
  addPublish(sluice);

  sluice
    .command('demo')
    .description('replay a small generated feed into the embedded Oxigraph, and query the replica')
    .option('--serve', 'run the service instead, on a generated feed that keeps changing')
    .addOption(new Option('--listen <port>', 'serve on this port instead of 8420').implies({ serve: true }))
    .addHelpText('after', examples('sluice demo', 'sluice demo --serve'))
    .action(lazily(() => import('./commands/demo.ts')));

  return sluice;
}
