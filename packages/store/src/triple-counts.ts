import { ChangeLog } from './log.ts';
import { COPY_COLUMNS } from './polled-copies.ts';
import { Replicas } from './replicas.ts';
import type { Connection } from './sqlite/connection.ts';
import { COHORT_SETS, type TripleStorage } from './triples/storage.ts';

export interface TripleCounts {
  /** By cohort. */
  readonly kept: ReadonlyMap<number, number>;
  /** By subscription. */
  readonly replicas: ReadonlyMap<number, number>;
}

const PAGE = 100;

function sizeOf(pages: Iterable<readonly unknown[]>): number {
  let size = 0;
  for (const page of pages) size += page.length;
  return size;
}

/** Reads every set and list of triples. */
export function countTriples(connection: Connection, storage: TripleStorage): TripleCounts {
  const kept = new Map<number, number>();
  for (const cohort of connection.column<number>('SELECT id FROM cohorts')) {
    for (const kind of COHORT_SETS) {
      const size = sizeOf(storage.set(kind, cohort).pages());
      if (kind === 'kept') kept.set(cohort, size);
    }
  }
  const replicas = new Map<number, number>();
  const log = new ChangeLog(connection, storage);
  for (const id of connection.column<number>('SELECT id FROM subscriptions')) {
    replicas.set(id, sizeOf(new Replicas(storage).pages(id)));
    for (let page = log.entries(id, 0, PAGE); page.length > 0; page = log.entries(id, page.at(-1)?.entry ?? 0, PAGE)) {
      for (const { entry } of page) for (let piece = 0; log.piece(id, entry, piece);) piece++;
    }
  }
  for (const [table, column] of COPY_COLUMNS) {
    for (const [, source, stored] of connection.scan<[string, Buffer | null]>(table, `source, ${column}`)) {
      if (stored) storage.unpack(stored, source);
    }
  }
  return { kept, replicas };
}
