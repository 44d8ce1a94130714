import { SluiceError } from '@sluice/base';
import { DELIVERY_SCHEMA } from './deliveries.ts';
import { POLLING_SCHEMA } from './polling.ts';
import { POLLED_QUERY_SCHEMA } from './polled-queries.ts';
import { OBSERVATION_SCHEMA } from './observations.ts';
import { ACTIVITY_SCHEMA } from './activity.ts';
import { REGISTRATION_SCHEMA } from './registrations.ts';
import type { Connection } from './sqlite/connection.ts';
import { BLOCK_SCHEMA } from './triples/block-table.ts';
import { PREDICATE_SCHEMA } from './triples/predicates.ts';

/** "SLCE": tells a Sluice state from any other SQLite file. */
export const APPLICATION_ID = 0x534c4345;

const HOLDER_SCHEMA = `
  -- Which graphs, documents or entities state a kept triple, where the source is their union.
  CREATE TABLE holdings (
    cohort INTEGER NOT NULL REFERENCES cohorts ON DELETE CASCADE,
    triple TEXT NOT NULL,
    holder TEXT NOT NULL,
    PRIMARY KEY (cohort, triple, holder)
  ) STRICT, WITHOUT ROWID;

  -- The default graph is often the only holder, and is never cleared.
  CREATE INDEX holdings_by_holder ON holdings (cohort, holder) WHERE holder <> '';

  -- The newest version of each holder, also of one that holds no kept triple: an older version might.
  CREATE TABLE holder_versions (
    cohort  INTEGER NOT NULL REFERENCES cohorts ON DELETE CASCADE,
    holder  TEXT NOT NULL,
    version TEXT NOT NULL,
    PRIMARY KEY (cohort, holder)
  ) STRICT, WITHOUT ROWID;
`;

/** Format 1, which never changes. A new state is made in it too, and then migrated. */
export const FIRST_SCHEMA = `
  -- The subscriptions of one source that stand at one position.
  CREATE TABLE cohorts (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    source    TEXT NOT NULL,
    origin    TEXT NOT NULL,               -- JSON: the feed and initial data that the triples came from
    loaded    INTEGER NOT NULL DEFAULT 0,  -- whether the initial data is in
    position  TEXT,
    bookmark  TEXT,
    indexes   TEXT,                        -- JSON: which triples "kept_index" holds
    roster    INTEGER NOT NULL DEFAULT 0,  -- counts the times that a subscription came or went
    sweep     TEXT,                        -- kept triples after this one may be of no use to those that stayed
    share     TEXT,                        -- of the writer's time, if it was set apart: 'bounded' or 'none'
    notes     TEXT,                        -- JSON: how far it has come with the source's endpoint
    malformed INTEGER NOT NULL DEFAULT 0,
    removed   INTEGER NOT NULL DEFAULT 0,  -- statements in the changesets that it has applied
    added     INTEGER NOT NULL DEFAULT 0,
    next_sample INTEGER NOT NULL DEFAULT 0 -- when "activity" is next written
  ) STRICT;

  CREATE TABLE subscriptions (
    id       INTEGER PRIMARY KEY AUTOINCREMENT,
    name     TEXT NOT NULL UNIQUE,
    cohort   INTEGER NOT NULL REFERENCES cohorts,
    interest TEXT NOT NULL,
    plan     TEXT,                         -- digest of the plan that numbered the derivations in "replicas"
    kept     INTEGER NOT NULL DEFAULT 0,
    replica  INTEGER NOT NULL DEFAULT 0,
    is_view  INTEGER NOT NULL,
    replaces INTEGER UNIQUE,               -- for a draft, the subscription whose changed interest it builds
    entry    INTEGER NOT NULL DEFAULT 0,   -- the newest entry of its change log
    removed  INTEGER NOT NULL DEFAULT 0,   -- triples that have left the replica
    removed_offset INTEGER NOT NULL DEFAULT 0,  -- with its cohort's counts, the statements that it has seen
    added_offset   INTEGER NOT NULL DEFAULT 0
  ) STRICT;

  CREATE TRIGGER subscription_comes AFTER INSERT ON subscriptions BEGIN
    UPDATE cohorts SET roster = roster + 1 WHERE id = new.cohort;
  END;
  CREATE TRIGGER subscription_moves AFTER UPDATE OF cohort ON subscriptions BEGIN
    UPDATE cohorts SET roster = roster + 1 WHERE id = new.cohort;
    UPDATE cohorts SET roster = roster + 1, sweep = '' WHERE id = old.cohort;
  END;
  CREATE TRIGGER subscription_goes AFTER DELETE ON subscriptions BEGIN
    UPDATE cohorts SET roster = roster + 1, sweep = '' WHERE id = old.cohort;
  END;

  -- Every source triple that an interest of the cohort can use, as an N-Triples line.
  CREATE TABLE kept (
    cohort INTEGER NOT NULL,
    triple TEXT NOT NULL,
    PRIMARY KEY (cohort, triple)
  ) STRICT, WITHOUT ROWID;

  -- Some of them again, with their terms in another order.
  CREATE TABLE kept_index (
    cohort INTEGER NOT NULL,
    key    TEXT NOT NULL,
    PRIMARY KEY (cohort, key)
  ) STRICT, WITHOUT ROWID;

  -- A triple is in a replica while it has a derivation.
  CREATE TABLE replicas (
    subscription INTEGER NOT NULL,
    triple       TEXT NOT NULL,
    derivation   TEXT NOT NULL,
    PRIMARY KEY (subscription, triple, derivation)
  ) STRICT, WITHOUT ROWID;

  CREATE TABLE log_entries (
    subscription INTEGER NOT NULL,
    entry        INTEGER NOT NULL,
    position     TEXT,                     -- the last source changeset that it covers
    time         INTEGER NOT NULL,         -- milliseconds since 1970
    removed      INTEGER NOT NULL,
    added        INTEGER NOT NULL,
    PRIMARY KEY (subscription, entry)
  ) STRICT, WITHOUT ROWID;

  -- An entry's triples, as N-Triples text in pieces of bounded size.
  CREATE TABLE log_pieces (
    subscription INTEGER NOT NULL,
    entry        INTEGER NOT NULL,
    piece        INTEGER NOT NULL,
    removed      TEXT NOT NULL,
    added        TEXT NOT NULL,
    PRIMARY KEY (subscription, entry, piece)
  ) STRICT;

  ${HOLDER_SCHEMA}
  ${DELIVERY_SCHEMA}
  ${REGISTRATION_SCHEMA}
  ${POLLING_SCHEMA}
  ${POLLED_QUERY_SCHEMA}
  ${OBSERVATION_SCHEMA}
  ${ACTIVITY_SCHEMA}
`;

/**
 * The columns of format 2 whose values follow from those of format 1, by table, as SQL. The migration stores them, and a
 * reader of a state that has not been migrated computes them.
 */
export const DERIVED_COLUMNS: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  cohorts: {
    status: `CASE
      WHEN share IS NULL THEN 'shared'
      WHEN share = 'bounded' THEN 'isolated'
      WHEN notes IS 'stand-in' THEN 'standby'
      WHEN EXISTS (SELECT 1 FROM main.subscriptions s JOIN main.registrations ON subscription = s.id
                   WHERE s.cohort = cohorts.id AND leaving) THEN 'purging'
      ELSE 'suspended' END`,
    // Each replay could have a start of its own, while all cohorts of a service's source held the same data.
    generation: `iif(EXISTS (SELECT 1 FROM main.registrations), 0,
      (SELECT min(c.id) FROM main.cohorts c WHERE c.origin = cohorts.origin))`,
  },
  subscriptions: { blank_node_scope: '(SELECT source FROM main.cohorts c WHERE c.id = cohort)' },
  log_entries: {
    pieces: `(SELECT count(*) FROM main.log_pieces p
              WHERE p.subscription = log_entries.subscription AND p.entry = log_entries.entry)`,
  },
};

const DERIVE_COLUMNS = Object.entries(DERIVED_COLUMNS)
  .flatMap(([table, columns]) => Object.entries(columns).map(([name, sql]) => `UPDATE ${table} SET ${name} = ${sql};`))
  .join('\n');

/** Format 2, with the triples of format 1 still beside it. */
export const SECOND_SCHEMA = `
  -- Format 2 reads some files differently. A cohort that holds triples from format 1 goes on reading as that did.
  -- The default is for the cohorts that are there already: a new one is created with 0.
  ALTER TABLE cohorts ADD COLUMN as_format_1 INTEGER NOT NULL DEFAULT 1;

  -- Removals that found nothing, while the subscription kept the same value in another spelling.
  ALTER TABLE subscriptions ADD COLUMN near_misses INTEGER NOT NULL DEFAULT 0;

  -- See the types Cohort, Subscription and Beginning.
  ALTER TABLE cohorts ADD COLUMN status TEXT NOT NULL DEFAULT 'shared';
  ALTER TABLE cohorts ADD COLUMN generation INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE beginnings ADD COLUMN generation INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE subscriptions ADD COLUMN blank_node_scope TEXT NOT NULL DEFAULT '';
  ALTER TABLE subscriptions ADD COLUMN keeps_all INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE subscriptions ADD COLUMN just_rebuilt INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE log_entries ADD COLUMN pieces INTEGER NOT NULL DEFAULT 0;
  ${DERIVE_COLUMNS}
  ALTER TABLE cohorts DROP COLUMN share;
  ALTER TABLE registrations DROP COLUMN leaving;

  ${PREDICATE_SCHEMA}
  ${BLOCK_SCHEMA}

  -- An entry's triples, in pieces of bounded size. These, and polled copies, are now checksummed lists of records.
  ALTER TABLE log_pieces RENAME TO text_pieces;
  CREATE TABLE log_pieces (
    subscription INTEGER NOT NULL,
    entry        INTEGER NOT NULL,
    piece        INTEGER NOT NULL,
    removed      BLOB NOT NULL,
    added        BLOB NOT NULL,
    PRIMARY KEY (subscription, entry, piece)
  ) STRICT;
`;

/** The tables in which format 1 has triples as text. They are dropped once those have been copied. */
export const TEXT_TABLES = ['kept', 'kept_index', 'replicas', 'holdings', 'holder_versions', 'text_pieces'];

export const FORMAT_VERSION = 2;

/** The file's format: 0 if it is new. Refuses, without writing, what this release cannot read. */
export function formatOf(connection: Connection, folder: string): number {
  const version = connection.pragma('user_version');
  const isEmpty = connection.column('SELECT 1 FROM sqlite_schema LIMIT 1').length === 0;
  if (!isEmpty && connection.pragma('application_id') !== APPLICATION_ID) {
    throw new SluiceError('state-foreign', `${folder} holds a database that is not a Sluice state.`);
  }
  if (version > FORMAT_VERSION) {
    throw new SluiceError(
      'state-newer',
      `The state in ${folder} has format ${version}, and this Sluice reads up to ${FORMAT_VERSION}. Upgrade Sluice.`,
    );
  }
  return version;
}
