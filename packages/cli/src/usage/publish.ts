import { type Command, Option } from 'commander';
import { examples, lazily } from './helpers.ts';

export function addPublish(sluice: Command): void {
  sluice
    .command('publish')
    .summary('copy a feed into a Kafka topic')
    .description(
      'Copies a feed into a Kafka topic, which is then a feed too: kafka://BROKERS/NAME. ' +
        'The same command goes on from where the topic stands.',
    )
    .requiredOption('--changesets <dir|url>', 'the feed')
    .requiredOption('--kafka <brokers>', 'host:port,host:port, or a kafka:// address with TLS and SASL settings')
    .option('--topic <name>', 'the topic, unless --kafka names it; it is created if need be')
    .option('--format <name>', 'the kind of feed; guessed when left out')
    .option('--wikibase <iri>', 'the base of a Wikibase other than Wikidata, such as https://wikibase.example/')
    .option('--after <position>', 'begin a new topic after this changeset')
    .option('--until <position>', 'stop after this changeset')
    .addOption(new Option('--follow', 'wait for more changesets, until stopped').conflicts('until'))
    .option('--skip-missing', "pass holes in the feed's numbering, with a warning")
    .option('--moved', 'the feed is the one that the topic copies, at a new address')
    .addHelpText(
      'after',
      '\nCredentials: SLUICE_SOURCE_… for the feed, and SLUICE_TARGET_… for the brokers.\n' +
        examples(
          'sluice publish --changesets changesets/ --kafka localhost:9092 --topic dbpedia --follow',
          'sluice replay --interest football.rq --changesets kafka://localhost:9092/dbpedia',
        ),
    )
    .action(lazily(() => import('../commands/publish.ts')));
}
