import { Command } from 'commander';
import { addDemo } from './usage/demo.ts';
import { addDiff } from './usage/diff.ts';
import { addObservatory } from './usage/observatory.ts';
import { examples } from './usage/helpers.ts';
import { addPublish } from './usage/publish.ts';
import { addReplay } from './usage/replay.ts';
import { addRun } from './usage/run.ts';
import { addSimulate } from './usage/simulate.ts';
import { addBackup, addExplain, addExport, addQuery, addStatus, addVerify } from './usage/state.ts';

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
