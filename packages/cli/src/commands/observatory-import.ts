import { SluiceError } from '@sluice/base';
import { type Crawl, findCrawls, importCrawl } from '@sluice/observatory';
import type { Malformed } from '@sluice/rdf';
import { State } from '@sluice/store';
import { interruptibly } from '../interruption.ts';
import { counted } from '../format.ts';
import { terminal } from '../terminal.ts';

const SHOWN_LINES = 5;

async function importOne(state: State, crawl: Crawl, bodies: boolean, signal: AbortSignal): Promise<void> {
  let malformed = 0;
  const onMalformed = ({ file, line, reason }: Malformed): void => {
    if (++malformed <= SHOWN_LINES) terminal.warn(`Skipped ${file}, line ${line}: ${reason}.`);
  };
  if (process.stderr.isTTY) terminal.status(`Reading ${crawl.folder}…`);
  const imported = await importCrawl(state, crawl, { bodies, onMalformed, warn: terminal.warn, signal });
  if (!imported) return terminal.info(`${crawl.date}: already imported.`);

  const { replaced, observations, unrequested, quads, graphless } = imported;
  if (graphless > 0) terminal.warn(`${crawl.folder}: skipped ${counted(graphless, 'line')} with no URL as the graph.`);
  const parts = [counted(observations, 'observation'), counted(quads, 'quad')];
  if (malformed + graphless > 0) parts.push(`${counted(malformed + graphless, 'bad line')} skipped`);
  if (unrequested > 0) parts.push(`${counted(unrequested, 'seed')} never requested`);
  terminal.info(`${crawl.date}: ${parts.join(', ')}.${replaced ? ' Replaces the earlier import of that date.' : ''}`);
}

function warnOfMissingFiles(crawls: readonly Crawl[]): void {
  for (const name of new Set(crawls.flatMap(({ missing }) => missing))) {
    const folders = crawls.filter(({ missing }) => missing.includes(name)).map(({ folder }) => folder);
    const others = folders.length > 1 ? ` and ${counted(folders.length - 1, 'other crawl')}` : '';
    terminal.warn(`${name} is missing or empty in ${folders[0]}${others}.`);
  }
}

export async function run(folders: string[], options: { state: string; bodies?: boolean }): Promise<void> {
  const crawls = findCrawls(folders);
  const state = State.forWriting(options.state, { onMigration: terminal.info });
  const damaged: string[] = [];
  warnOfMissingFiles(crawls);
  try {
    await interruptibly(async (signal) => {
      for (const crawl of crawls) {
        await importOne(state, crawl, options.bodies ?? false, signal).catch((error: unknown) => {
          // A damaged file fails only its own crawl. An error of the state or of a temporary file ends the import.
          if (!(error instanceof SluiceError) || /^(state|temporary)-/.test(error.code)) throw error;
          terminal.error(error.message);
          damaged.push(crawl.folder);
        });
      }
    });
  } finally {
    state.close();
  }
  if (damaged.length > 0) throw new SluiceError('crawl-damaged', `Not imported: ${damaged.join(', ')}.`);
}
