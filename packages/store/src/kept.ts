import { Holders } from './holders.ts';
import { IndexedTriples } from './indexed-triples.ts';
import type { Connection } from './sqlite/connection.ts';
import type { TripleStorage } from './triples/storage.ts';

/** One cohort's kept triples, and their holders. */
export interface KeptTriples {
  readonly triples: IndexedTriples;
  readonly holders: Holders;
}

export const keptTriples = (connection: Connection, storage: TripleStorage, cohort: number): KeptTriples => ({
  triples: new IndexedTriples(connection, storage, cohort),
  holders: new Holders(storage, cohort),
});
