import { paced } from '@sluice/base';
import { exportedTriples } from '@sluice/observatory';
import { writeTriples } from '@sluice/rdf';
import { interruptibly } from '../interruption.ts';
import { readState } from '../reading.ts';
import { terminal } from '../terminal.ts';

export function run({ state, out }: { state: string; out?: string }): Promise<void> {
  return readState(state, (tables) => {
    const pages = (signal?: AbortSignal) => paced(exportedTriples(tables), signal);
    return out === undefined ? terminal.triples(pages()) : interruptibly((signal) => writeTriples(out, pages(signal)));
  });
}
