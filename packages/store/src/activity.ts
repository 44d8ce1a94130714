import type { Connection } from './sqlite/connection.ts';

export const ACTIVITY_SCHEMA = `
  -- How each subscription stood now and then. The counts of changes run from its start.
  CREATE TABLE activity (
    subscription  INTEGER NOT NULL,
    sample        INTEGER NOT NULL,        -- counts from 0
    time          INTEGER NOT NULL,
    position      TEXT,
    replica       INTEGER NOT NULL,
    potential     INTEGER NOT NULL,
    removed       INTEGER NOT NULL,        -- from the replica
    total_removed INTEGER NOT NULL,        -- from the source
    total_added   INTEGER NOT NULL,
    PRIMARY KEY (subscription, sample)
  ) STRICT, WITHOUT ROWID;

  CREATE TRIGGER activity_goes AFTER DELETE ON subscriptions BEGIN
    DELETE FROM activity WHERE subscription = old.id;
  END;
  CREATE TRIGGER activity_moves AFTER UPDATE OF cohort ON subscriptions BEGIN
    UPDATE subscriptions SET (removed_offset, added_offset) = (
      SELECT removed_offset + before.removed - after.removed, added_offset + before.added - after.added
      FROM cohorts AS before, cohorts AS after WHERE before.id = old.cohort AND after.id = new.cohort
    ) WHERE id = new.id;
  END;
`;

const SHORTEST_INTERVAL_MS = 1000;
/** Keeps the rows that are written each second to fifty, however large the cohort. */
const INTERVAL_PER_SUBSCRIPTION_MS = 20;
/** So many of the newest samples are all kept. Each doubling of age keeps half as many more. */
const DENSE_SAMPLES = 32;

interface ActivityPoint {
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly position: string | null;
  readonly replica: number;
  readonly potential: number;
  /** Statements in the source's changesets since the first point. */
  readonly total: { readonly removed: number; readonly added: number };
  /** Triples that have left and entered the replica since then. */
  readonly interesting: { readonly removed: number; readonly added: number };
}

interface Sample extends Omit<ActivityPoint, 'total' | 'interesting'> {
  readonly removed: number;
  readonly total_removed: number;
  readonly total_added: number;
}

const PRESENT = `
  :now AS time, position, replica, iif(is_view, kept, kept - replica) AS potential, subscriptions.removed,
  cohorts.removed + removed_offset AS total_removed, cohorts.added + added_offset AS total_added
  FROM subscriptions JOIN cohorts ON cohorts.id = cohort`;

/**
 * The table of samples behind the console's charts: each replica's size over time, and its changes beside the source's.
 * Old samples are thinned out, so the space grows with the logarithm of time.
 */
export class Activity {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Takes a sample of the cohort's subscriptions, if one is due. */
  sample(cohort: number, now = Date.now()): void {
    const connection = this.#connection;
    const isDue = 'id = :cohort AND (next_sample <= :now OR next_sample > :now + 86400000)';
    const members = '(SELECT count(*) FROM subscriptions WHERE cohort = :cohort)';
    const interval = `max(${SHORTEST_INTERVAL_MS}, ${INTERVAL_PER_SUBSCRIPTION_MS} * ${members})`;
    if (connection.run(`UPDATE cohorts SET next_sample = :now + ${interval} WHERE ${isDue}`, { cohort, now }) === 0)
      return;

    const next = '(SELECT coalesce(max(sample) + 1, 0) FROM activity WHERE subscription = subscriptions.id)';
    const taken = connection.rows<{ subscription: number; sample: number }>(
      `INSERT INTO activity SELECT subscriptions.id, ${next}, ${PRESENT} WHERE cohort = :cohort
       RETURNING subscription, sample`,
      { cohort, now },
    );
    for (const { subscription, sample } of taken) {
      // A sample stays the longer, the greater the power of two that divides its number.
      const expired = sample - DENSE_SAMPLES * (sample & -sample);
      if (expired > 0)
        connection.run('DELETE FROM activity WHERE subscription = ? AND sample = ?', subscription, expired);
    }
  }

  /** From the oldest to the present. */
  points(subscription: number, now = Date.now()): ActivityPoint[] {
    const samples = [
      ...this.#connection.rows<Sample>('SELECT * FROM activity WHERE subscription = ? ORDER BY sample', subscription),
      ...this.#connection.rows<Sample>(`SELECT ${PRESENT} WHERE subscriptions.id = :subscription`, {
        subscription,
        now,
      }),
    ];
    return samples.map(({ time, position, replica, potential, ...counts }) => {
      const first = samples[0] as Sample;
      const removed = counts.removed - first.removed;
      return {
        time,
        position,
        replica,
        potential,
        total: { removed: counts.total_removed - first.total_removed, added: counts.total_added - first.total_added },
        interesting: { removed, added: replica - first.replica + removed },
      };
    });
  }
}
