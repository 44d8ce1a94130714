import { Command } from 'commander';
import { addDemo } from './demo.ts';
import { addDiff } from './diff.ts';
import { addObservatory } from './observatory.ts';
import { examples } from './helpers.ts';
import { addPublish } from './publish.ts';
import { addReplay } from './replay.ts';
import { addRun } from './run.ts';
import { addSimulate } from './simulate.ts';
import { addBackup, addExplain, addExport, addQuery, addRemove, addStatus, addVerify } from './state.ts';

declare const SLUICE_VERSION: string;

/** In the order of the help. */
const COMMANDS = [
  addReplay,
  addRun,
  addStatus,
  addExport,
  addQuery,
  addExplain,
  addVerify,
  addRemove,
  addBackup,
  addDiff,
  addSimulate,
  addObservatory,
  addPublish,
  addDemo,
];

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

  for (const add of COMMANDS) add(sluice);
  return sluice;
}
