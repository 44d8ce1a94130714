import { triplesOf } from '@sluice/engine';
import { writeTriples } from '@sluice/rdf';
import { chosenSubscriptions, readState } from '../reading.ts';
import { terminal } from '../terminal.ts';

export function run(
  name: string | undefined,
  { state, potential, out }: { state: string; potential?: boolean; out?: string },
): Promise<void> {
  return readState(state, (tables) => {
    const pages = triplesOf(tables, chosenSubscriptions(tables, name), potential ? 'potential' : 'replica');
    return out === undefined ? terminal.triples(pages) : writeTriples(out, pages);
  });
}
