// Finds damage inside a database. Triples have checksums. The other rows have none, so a change in one of those is found
// only if it breaks the structure, or a count.
import { codeOf, messageOf } from '@sluice/base';
import { isEvaluated } from './cohorts.ts';
import type { Connection } from './sqlite/connection.ts';
import { isCorruption } from './sqlite/result-codes.ts';
import type { Tables } from './tables.ts';

const GARBLED_COHORT = `
  SELECT source FROM cohorts
  WHERE NOT (json_valid(origin) AND json_valid(coalesce(indexes, '0')))`;

/** A replica's size is recorded with its log, which begins when its cohort is loaded and, for a draft, when it takes over. */
const RECORDED_SIZES = `
  SELECT s.id, name, cohort, replica, kept, replaces FROM subscriptions s JOIN cohorts ON cohorts.id = cohort WHERE loaded`;

interface RecordedSizes {
  readonly id: number;
  readonly name: string;
  readonly cohort: number;
  readonly replica: number;
  readonly kept: number;
  readonly replaces: number | null;
}

function firstFault(connection: Connection, tables: Tables): string | undefined {
  const [structure = ''] = connection.column<string>('PRAGMA main.integrity_check(1)');
  if (structure !== 'ok') return structure.replace(/^\*\*\*.*\n/, '').replaceAll('\n', '; ');
  const [source] = connection.column<string>(GARBLED_COHORT);
  if (source !== undefined) return `the record of the source "${source}" has been overwritten`;
  const counts = tables.countTriples();
  for (const { id, name, cohort: cohortId, replica, kept, replaces } of connection.rows<RecordedSizes>(
    RECORDED_SIZES,
  )) {
    // A cohort keeps at least the triples that any one of its subscriptions keeps. A count that was begun in format 1 may
    // be too high, since that release read some interests otherwise. A cohort that is not evaluated may have been given
    // subscriptions without their triples, as when one is leaving.
    const cohort = tables.cohorts.get(cohortId);
    const foundKept = counts.kept.get(cohortId) ?? 0;
    if (!cohort.asFormat1 && isEvaluated(cohort) && foundKept < kept) {
      return `${foundKept} source triples are kept, and "${name}" should have ${kept}`;
    }
    const found = counts.replicas.get(id);
    if (replaces === null && found !== replica)
      return `the replica of "${name}" has ${found} triples, and should have ${replica}`;
  }
  return undefined;
}

/** Reads the whole database. Returns the first thing that is wrong with it, if any. */
export function findDamage(connection: Connection, tables: Tables): string | undefined {
  try {
    return connection.transaction(() => firstFault(connection, tables));
  } catch (error) {
    if (isCorruption(error) || codeOf(error) === 'SQLITE_IOERR') return messageOf(error);
    throw error;
  }
}
