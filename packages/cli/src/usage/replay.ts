import { type Command, Option } from 'commander';
import { examples, lazily } from './helpers.ts';

export function addReplay(sluice: Command): void {
  sluice
    .command('replay')
    .summary('apply a feed of changesets to the replicas of some interests')
    .description(
      'Applies a feed of changesets to the replicas of some interests. With no --state, --out, --out-changesets, ' +
        '--target or --json, prints the replica as N-Triples.',
    )
    .requiredOption('--interest <file|dir...>', 'SPARQL queries; each subscription is named after its file')
    .optionsGroup('Source:')
    .addOption(
      new Option(
        '--source <name>',
        'the stream, the endpoint and the mode that suit it; each can be overridden',
      ).choices(['wikidata']),
    )
    .option('--changesets <dir|url>', 'the feed; left out, the initial data is only sliced')
    .option('--format <name>', 'the kind of feed; guessed when left out')
    .option(
      '--initial <file|dir|url...>',
      'the source as it was before the first changeset to apply; - for standard input',
    )
    .option('--base <iri>', 'resolve the relative IRIs of files against this')
    .addOption(
      new Option('--literals <reading>', 'value: read numbers, booleans and times in their canonical spelling').choices(
        ['term', 'value'],
      ),
    )
    .option('--wikibase <iri>', 'the base of a Wikibase other than Wikidata, such as https://wikibase.example/')
    .option('--after <position>', 'start after this changeset')
    .option('--until <position>', 'stop after this changeset')
    .option('--follow', 'go on at the end of the feed, until stopped')
    .option('--source-endpoint <url>', "the source's SPARQL endpoint; with no --initial, start from it")
    .addOption(
      new Option('--potential <where>', 'where the potentially interesting triples are').choices(['local', 'source']),
    )
    .addOption(
      new Option('--keep <what>', 'all: hold the whole source, so that any later interest starts from it').choices([
        'interests',
        'all',
      ]),
    )
    .option('--rebuild', "build the replicas anew; the interests, --initial or --after may differ from the state's")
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
    .option('--dry-run', 'check the source, estimate the replica, the state and the time, and write nothing')
    .option('--json', 'print the summary as JSON')
    .addHelpText(
      'after',
      '\nCredentials: SLUICE_TARGET_USER and SLUICE_TARGET_PASSWORD, or SLUICE_TARGET_TOKEN; likewise SLUICE_SOURCE_….\n' +
        'SLUICE_CONTACT, such as an e-mail address, goes into the User-Agent of every request.\n' +
        examples(
          'sluice replay --interest football.rq --changesets changesets/ > football.nt',
          'sluice replay --source wikidata --interest lighthouses.rq --state .sluice --follow',
          'sluice replay --interest interests/ --initial dump.nt.gz --changesets changesets/ --state .sluice \\',
          '  --target http://localhost:3030/ds/update --graph https://example.org/football',
        ),
    )
    .action(lazily(() => import('../commands/replay.ts')));
}
