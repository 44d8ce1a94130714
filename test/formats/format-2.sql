-- A state of format 2. The token of "teams", which opens nothing else: sluice_TDI9X8fnuzMJ9ziL-kinFZloQcWJISztvQJ6cmGXtRg
PRAGMA application_id = 1397506885;
PRAGMA user_version = 2;
PRAGMA foreign_keys = OFF;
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
    notes     TEXT,                        -- JSON: how far it has come with the source's endpoint
    malformed INTEGER NOT NULL DEFAULT 0,
    removed   INTEGER NOT NULL DEFAULT 0,  -- statements in the changesets that it has applied
    added     INTEGER NOT NULL DEFAULT 0,
    next_sample INTEGER NOT NULL DEFAULT 0 -- when "activity" is next written
  , as_format_1 INTEGER NOT NULL DEFAULT 1, status TEXT NOT NULL DEFAULT 'shared', generation INTEGER NOT NULL DEFAULT 0) STRICT;
INSERT INTO cohorts VALUES (1, 'small', '{"feed":"dbpedia-live {{feed}}/","initial":[]}', 1, '000003', '{"serial":3,"removed":"79:f1e6a5ae","added":"57:63691d0b"}
{"serial":2,"added":"144:f884567d"}
{"serial":1,"added":"278:e24946d1"}', NULL, 2, NULL, NULL, 0, 1, 7, 1798153423475, 0, 'shared', 0);
INSERT INTO cohorts VALUES (2, 'web', '{"feed":"the polled source \"web\"","initial":[]}', 1, '000001', NULL, '{"o":[],"p":[]}', 1, NULL, NULL, 0, 0, 4, 1798153423667, 0, 'shared', 0);
INSERT INTO cohorts VALUES (3, 'museum', '{"feed":"the polled source \"museum\"","initial":[]}', 1, '000001', NULL, '{"o":[],"p":[]}', 1, NULL, NULL, 0, 0, 1, 1798153422675, 0, 'shared', 0);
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
  , near_misses INTEGER NOT NULL DEFAULT 0, blank_node_scope TEXT NOT NULL DEFAULT '', keeps_all INTEGER NOT NULL DEFAULT 0, just_rebuilt INTEGER NOT NULL DEFAULT 0) STRICT;
INSERT INTO subscriptions VALUES (1, 'teams', 1, 'PREFIX : <http://example.org/>
SELECT * { ?player :team ?team . ?team :label ?name }
', '14b9b5d477858b0c3a584f2c7a5ede7a', 4, 2, 0, NULL, 3, 2, 0, 0, 0, 'small', 0, 0);
INSERT INTO subscriptions VALUES (2, 'documents', 2, 'SELECT * { ?s ?p ?o }', '220b61343de4e452a923934ccb658033', 3, 3, 0, NULL, 1, 0, 0, 0, 0, 'web', 0, 0);
INSERT INTO subscriptions VALUES (3, 'rooms', 3, 'SELECT * { ?s ?p ?o }', '220b61343de4e452a923934ccb658033', 1, 1, 0, NULL, 1, 0, 0, 0, 0, 'museum', 0, 0);
INSERT INTO subscriptions VALUES (4, 'years', 1, 'PREFIX : <http://example.org/>
CONSTRUCT { ?player :years ?age } { ?player :age ?age }
', '4ded3ff6ce08179d307365dbdd7aa185', 2, 2, 1, NULL, 2, 0, 0, 0, 0, 'small', 0, 0);
CREATE TABLE kept (
    cohort INTEGER NOT NULL,
    triple TEXT NOT NULL,
    PRIMARY KEY (cohort, triple)
  ) STRICT, WITHOUT ROWID;
INSERT INTO kept VALUES (1, '<http://example.org/ann> <http://example.org/age> "30" .');
INSERT INTO kept VALUES (1, '<http://example.org/blues> <http://example.org/label> "Blues" .');
INSERT INTO kept VALUES (1, '<http://example.org/bob> <http://example.org/age> "25" .');
INSERT INTO kept VALUES (1, '<http://example.org/bob> <http://example.org/team> <http://example.org/blues> .');
INSERT INTO kept VALUES (1, '<http://example.org/cy> <http://example.org/team> <http://example.org/greens> .');
INSERT INTO kept VALUES (1, '<http://example.org/reds> <http://example.org/label> "Reds" .');
INSERT INTO kept VALUES (2, '<http://example.org/doc> <http://example.org/other> "3" .');
INSERT INTO kept VALUES (2, '<http://example.org/doc> <http://example.org/own> "1" .');
INSERT INTO kept VALUES (2, '<http://example.org/doc> <http://example.org/shared> "2" .');
INSERT INTO kept VALUES (3, '<http://example.org/one> <http://example.org/room> <http://example.org/east> .');
CREATE TABLE kept_index (
    cohort INTEGER NOT NULL,
    key    TEXT NOT NULL,
    PRIMARY KEY (cohort, key)
  ) STRICT, WITHOUT ROWID;
INSERT INTO kept_index VALUES (1, 'o<http://example.org/blues> <http://example.org/team> <http://example.org/bob> .');
INSERT INTO kept_index VALUES (1, 'o<http://example.org/greens> <http://example.org/team> <http://example.org/cy> .');
CREATE TABLE replicas (
    subscription INTEGER NOT NULL,
    triple       TEXT NOT NULL,
    derivation   TEXT NOT NULL,
    PRIMARY KEY (subscription, triple, derivation)
  ) STRICT, WITHOUT ROWID;
INSERT INTO replicas VALUES (1, '<http://example.org/blues> <http://example.org/label> "Blues" .', '1');
INSERT INTO replicas VALUES (1, '<http://example.org/bob> <http://example.org/team> <http://example.org/blues> .', '0');
INSERT INTO replicas VALUES (2, '<http://example.org/doc> <http://example.org/other> "3" .', '0');
INSERT INTO replicas VALUES (2, '<http://example.org/doc> <http://example.org/own> "1" .', '0');
INSERT INTO replicas VALUES (2, '<http://example.org/doc> <http://example.org/shared> "2" .', '0');
INSERT INTO replicas VALUES (3, '<http://example.org/one> <http://example.org/room> <http://example.org/east> .', '0');
INSERT INTO replicas VALUES (4, '<http://example.org/ann> <http://example.org/years> "30" .', '0');
INSERT INTO replicas VALUES (4, '<http://example.org/bob> <http://example.org/years> "25" .', '0');
CREATE TABLE log_entries (
    subscription INTEGER NOT NULL,
    entry        INTEGER NOT NULL,
    position     TEXT,                     -- the last source changeset that it covers
    time         INTEGER NOT NULL,         -- milliseconds since 1970
    removed      INTEGER NOT NULL,
    added        INTEGER NOT NULL,
    PRIMARY KEY (subscription, entry)
  ) STRICT, WITHOUT ROWID;
INSERT INTO log_entries VALUES (1, 1, '000001', 1798153422745, 0, 2);
INSERT INTO log_entries VALUES (1, 2, '000002', 1798153422787, 0, 2);
INSERT INTO log_entries VALUES (1, 3, '000003', 1798153422802, 2, 0);
INSERT INTO log_entries VALUES (2, 1, '000001', 1798153422667, 0, 3);
INSERT INTO log_entries VALUES (3, 1, '000001', 1798153422419, 0, 1);
INSERT INTO log_entries VALUES (4, 1, '000001', 1798153423119, 0, 1);
INSERT INTO log_entries VALUES (4, 2, '000003', 1798153423143, 0, 1);
CREATE TABLE log_pieces (
    subscription INTEGER NOT NULL,
    entry        INTEGER NOT NULL,
    piece        INTEGER NOT NULL,
    removed      TEXT NOT NULL,
    added        TEXT NOT NULL,
    PRIMARY KEY (subscription, entry, piece)
  ) STRICT;
INSERT INTO log_pieces VALUES (3, 1, 0, '', '<http://example.org/one> <http://example.org/room> <http://example.org/east> .');
INSERT INTO log_pieces VALUES (2, 1, 0, '', '<http://example.org/doc> <http://example.org/other> "3" .
<http://example.org/doc> <http://example.org/own> "1" .
<http://example.org/doc> <http://example.org/shared> "2" .');
INSERT INTO log_pieces VALUES (1, 1, 0, '', '<http://example.org/ann> <http://example.org/team> <http://example.org/reds> .
<http://example.org/reds> <http://example.org/label> "Reds" .');
INSERT INTO log_pieces VALUES (1, 2, 0, '', '<http://example.org/bob> <http://example.org/team> <http://example.org/blues> .
<http://example.org/blues> <http://example.org/label> "Blues" .');
INSERT INTO log_pieces VALUES (1, 3, 0, '<http://example.org/ann> <http://example.org/team> <http://example.org/reds> .
<http://example.org/reds> <http://example.org/label> "Reds" .', '');
INSERT INTO log_pieces VALUES (4, 1, 0, '', '<http://example.org/ann> <http://example.org/years> "30" .');
INSERT INTO log_pieces VALUES (4, 2, 0, '', '<http://example.org/bob> <http://example.org/years> "25" .');
CREATE TABLE holdings (
    cohort INTEGER NOT NULL REFERENCES cohorts ON DELETE CASCADE,
    triple TEXT NOT NULL,
    holder TEXT NOT NULL,
    PRIMARY KEY (cohort, triple, holder)
  ) STRICT, WITHOUT ROWID;
INSERT INTO holdings VALUES (2, '<http://example.org/doc> <http://example.org/other> "3" .', '{{web}}/two');
INSERT INTO holdings VALUES (2, '<http://example.org/doc> <http://example.org/own> "1" .', '{{web}}/one');
INSERT INTO holdings VALUES (2, '<http://example.org/doc> <http://example.org/shared> "2" .', '{{web}}/one');
INSERT INTO holdings VALUES (2, '<http://example.org/doc> <http://example.org/shared> "2" .', '{{web}}/two');
INSERT INTO holdings VALUES (3, '<http://example.org/one> <http://example.org/room> <http://example.org/east> .', 'rooms');
CREATE TABLE holder_versions (
    cohort  INTEGER NOT NULL REFERENCES cohorts ON DELETE CASCADE,
    holder  TEXT NOT NULL,
    version TEXT NOT NULL,
    PRIMARY KEY (cohort, holder)
  ) STRICT, WITHOUT ROWID;
CREATE TABLE identity (id TEXT NOT NULL) STRICT;
INSERT INTO identity VALUES ('8725db54f4373b0228c9647c');
CREATE TABLE targets (
    id       INTEGER PRIMARY KEY AUTOINCREMENT,
    location TEXT NOT NULL UNIQUE,
    address  TEXT NOT NULL,                -- JSON, without secrets
    memo     TEXT,                         -- JSON that only this kind of target reads
    error    TEXT                          -- why the last round of delivery failed
  ) STRICT;
INSERT INTO targets VALUES (1, '<http://example.org/teams> at {{store}}/update', '{"kind":"sparql","update":"{{store}}/update","graph":"http://example.org/teams"}', '{"witness":"<http://example.org/blues> <http://example.org/label> \"Blues\" ."}', NULL);
CREATE TABLE deliveries (
    subscription INTEGER NOT NULL REFERENCES subscriptions ON DELETE CASCADE,
    kind         TEXT NOT NULL,
    target       INTEGER NOT NULL REFERENCES targets,
    delivered    INTEGER NOT NULL DEFAULT 0,
    attempted    INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (subscription, kind)
  ) STRICT, WITHOUT ROWID;
INSERT INTO deliveries VALUES (1, 'sparql', 1, 3, 3);
CREATE TABLE refusals (
    target INTEGER NOT NULL REFERENCES targets ON DELETE CASCADE,
    triple TEXT NOT NULL,
    reason TEXT NOT NULL,
    PRIMARY KEY (target, triple)
  ) STRICT, WITHOUT ROWID;
CREATE TABLE registrations (
    subscription  INTEGER PRIMARY KEY REFERENCES subscriptions ON DELETE CASCADE,
    source        TEXT NOT NULL,
    target        TEXT,
    graph         TEXT,
    webhook       TEXT,                        -- sealed with the key that lies beside the database
    declared      TEXT,                        -- digest of its definition in the configuration file
    token         TEXT UNIQUE,                 -- digest
    paused        INTEGER NOT NULL DEFAULT 0,
    notified      INTEGER NOT NULL DEFAULT 0,
    webhook_error TEXT,
    verification  TEXT                         -- JSON
  ) STRICT;
INSERT INTO registrations VALUES (1, 'small', 'store', 'http://example.org/teams', NULL, 'Z7kHTLiopVvT5w3mT8xNTQkgQuC6P3caNDnL4H02wEo=', '730fa577bfcfd3883a970af2e612ded027ad68a57543ec19f40f23a23d1210da', 0, 0, NULL, NULL);
INSERT INTO registrations VALUES (2, 'web', NULL, NULL, NULL, 'hakXjglIimyg09o3TuldPfOfX+pYQugKaSpbOWYB9FE=', NULL, 0, 0, NULL, NULL);
INSERT INTO registrations VALUES (3, 'museum', NULL, NULL, NULL, '3V/oBM1JDscJGa1OQCT9PsXKT9ZZQyxN0ewN2R9ijJI=', NULL, 0, 0, NULL, NULL);
INSERT INTO registrations VALUES (4, 'small', NULL, NULL, 'oX7i5rSqMq9zuRDSjqkS0Q6YUFfFEEOhUrte0OagpWDTLTfX1LPxjOChXAUGLPqEeMn01ddrbTd23u7ekgNcx2n0ovcasflCKoywxxN/6+hbvMYuP+ZZY1Pg5/6j56wFJXrP47iDkt5Y6JSH/a2T1aSGo6/9Iudt6e4=', NULL, NULL, 1, 2, NULL, NULL);
CREATE TABLE beginnings (
    origin   TEXT PRIMARY KEY,
    bytes    INTEGER,                          -- of the initial data
    position TEXT                              -- of the first changeset
  , generation INTEGER NOT NULL DEFAULT 0) STRICT, WITHOUT ROWID;
INSERT INTO beginnings VALUES ('{"feed":"dbpedia-live {{feed}}/","initial":[]}', NULL, '000001', 0);
CREATE TABLE tenures (
    subscription INTEGER PRIMARY KEY REFERENCES subscriptions ON DELETE CASCADE,
    id           TEXT NOT NULL UNIQUE,         -- names the subscription on every worker
    partition    INTEGER NOT NULL,
    start        INTEGER NOT NULL,
    turn         INTEGER NOT NULL,
    entry        INTEGER NOT NULL,             -- how much the journal has been told
    notified     INTEGER NOT NULL
  ) STRICT;
CREATE TABLE journal_offsets (partition INTEGER PRIMARY KEY, offset INTEGER NOT NULL) STRICT;
CREATE TABLE polled_items (
    source     TEXT NOT NULL,
    name       TEXT NOT NULL,              -- a URL without secrets, or a query's id
    definition TEXT NOT NULL,
    history    TEXT NOT NULL,              -- JSON: all that the scheduler knows of it
    memo       TEXT,                       -- JSON: what its next turn needs, such as validators
    error      TEXT,                       -- why its last turn failed
    fetchedAt  INTEGER,                    -- milliseconds since 1970
    changedAt  INTEGER,
    PRIMARY KEY (source, name)
  ) STRICT;
INSERT INTO polled_items VALUES ('museum', 'rooms', 'kepQZhTqZG3o2SI6', '{"lastAttempt":3,"failures":0,"lastFetch":3,"lastChange":null,"size":1,"cost":0.09883268300000055,"seconds":[0.013162107000000105,0.09883268300000055,0.48946885099999965],"profile":null,"strategy":"adaptive","memory":[0,1.8408964152537146,0,1.998614666101029,0]}', NULL, NULL, 1798153423084, NULL);
INSERT INTO polled_items VALUES ('web', '{{web}}/one', '', '{"lastAttempt":3,"failures":0,"lastFetch":3,"lastChange":null,"size":2,"cost":2,"seconds":[],"profile":{"links":[],"sets":[1998917005]},"strategy":"adaptive","memory":[0,1.6299605249474367,0,1.9726549474122854,0]}', '{"unread":0,"trust":2,"missing":0,"validators":{"url":"{{web}}/one","etag":"\"961575e1a423a3e72644fa3159e1b7e4\""},"hash":"ae9676123881536a63229e4a38272110"}', NULL, 1798153423073, NULL);
INSERT INTO polled_items VALUES ('web', '{{web}}/two', '', '{"lastAttempt":3,"failures":0,"lastFetch":3,"lastChange":null,"size":2,"cost":2,"seconds":[],"profile":{"links":[],"sets":[825062539]},"strategy":"adaptive","memory":[0,1.6299605249474367,0,1.9726549474122854,0]}', '{"unread":0,"trust":2,"missing":0,"validators":{"url":"{{web}}/two","etag":"\"7828ad16380bc5ddfb5ebd4a8dfc69d7\""},"hash":"07d45ceaac62cd5c7e915d278eeaa7c0"}', NULL, 1798153423096, NULL);
INSERT INTO polled_items VALUES ('web', '{{web}}/broken', '', '{"lastAttempt":2,"failures":2,"lastFetch":null,"lastChange":null,"size":0,"cost":0,"seconds":[],"profile":null,"strategy":"adaptive","memory":[0,0,0,0,0]}', NULL, '{{web}}/broken answered 500 Internal Server Error.', NULL, NULL);
INSERT INTO polled_items VALUES ('museum', 'titles', 'eLpQtytp9hcpzOna', '{"lastAttempt":3,"failures":0,"lastFetch":3,"lastChange":null,"size":1,"cost":0.026516869500000213,"seconds":[0.026874523999999837,0.026159215000000586],"profile":null,"strategy":"adaptive","memory":[0,1,0,1,0]}', NULL, NULL, 1798153423062, NULL);
CREATE TABLE polled_rounds (
    source  TEXT NOT NULL,
    round   INTEGER NOT NULL,
    time    INTEGER NOT NULL,
    budget  REAL NOT NULL,
    used    REAL NOT NULL,
    debt    REAL NOT NULL,                 -- what later rounds have to make up for
    fetched INTEGER NOT NULL,
    changed INTEGER NOT NULL,
    failed  INTEGER NOT NULL,
    PRIMARY KEY (source, round)
  ) STRICT, WITHOUT ROWID;
INSERT INTO polled_rounds VALUES ('museum', 1, 1798153421695, 10.0, 0.48946885099999965, 0.0, 1, 0, 0);
INSERT INTO polled_rounds VALUES ('museum', 2, 1798153422453, 10.0, 0.12499189800000113, 0.0, 2, 0, 0);
INSERT INTO polled_rounds VALUES ('museum', 3, 1798153423031, 10.0, 0.040036630999999941, 0.0, 2, 0, 0);
INSERT INTO polled_rounds VALUES ('web', 1, 1798153421680, 5.0, 5.0, 0.0, 3, 0, 1);
INSERT INTO polled_rounds VALUES ('web', 2, 1798153422711, 5.0, 5.0, 0.0, 3, 0, 1);
INSERT INTO polled_rounds VALUES ('web', 3, 1798153423046, 5.0, 4.0, 0.0, 2, 0, 0);
CREATE TABLE distrusted_servers (
    origin TEXT PRIMARY KEY,
    time   INTEGER NOT NULL
  ) STRICT, WITHOUT ROWID;
CREATE TABLE postponed_hosts (
    source TEXT NOT NULL,
    host   TEXT NOT NULL,
    until  INTEGER NOT NULL,
    PRIMARY KEY (source, host)
  ) STRICT, WITHOUT ROWID;
CREATE TABLE polled_copies (
    source  TEXT NOT NULL,
    name    TEXT NOT NULL,
    triples BLOB NOT NULL,
    PRIMARY KEY (source, name)
  ) STRICT;
INSERT INTO polled_copies VALUES ('museum', 'rooms', X'B3C9282929B0D2D74FAD48CC2DC849D5CB2F4AD7CFCF4BB553B0C12251949F9F8B5D2635B1B8C44E410F00');
INSERT INTO polled_copies VALUES ('web', '{{web}}/one', X'B3C9282929B0D2D74FAD48CC2DC849D5CB2F4AD74FC94FB653B0C122915F9E67A7A064A8A4A0C7854D1AA7BEE28CC4A2D4143B05252325053D00');
INSERT INTO polled_copies VALUES ('web', '{{web}}/two', X'B3C9282929B0D2D74FAD48CC2DC849D5CB2F4AD74FC94FB653B0C122915F92915A64A7A064ACA4A0C7854D014E9DC5198945A929760A4A464A0A7A00');
CREATE TABLE polled_changes (
    source   TEXT NOT NULL,
    position INTEGER NOT NULL,
    name     TEXT NOT NULL,
    time     INTEGER NOT NULL,
    removed  BLOB,                         -- both null: stands for all earlier changes of its copy too
    added    BLOB,
    PRIMARY KEY (source, position, name)
  ) STRICT;
INSERT INTO polled_changes VALUES ('museum', 1, 'rooms', 1798153422336, X'', X'B3C9282929B0D2D74FAD48CC2DC849D5CB2F4AD7CFCF4BB553B0C12251949F9F8B5D2635B1B8C44E410F00');
INSERT INTO polled_changes VALUES ('web', 1, '{{web}}/one', 1798153422574, X'', X'B3C9282929B0D2D74FAD48CC2DC849D5CB2F4AD74FC94FB653B0C122915F9E67A7A064A8A4A0C7854D1AA7BEE28CC4A2D4143B05252325053D00');
INSERT INTO polled_changes VALUES ('web', 1, '{{web}}/two', 1798153422618, X'', X'B3C9282929B0D2D74FAD48CC2DC849D5CB2F4AD74FC94FB653B0C122915F92915A64A7A064ACA4A0C7854D014E9DC5198945A929760A4A464A0A7A00');
CREATE TABLE polled_queries (
    id            INTEGER PRIMARY KEY AUTOINCREMENT,
    source        TEXT NOT NULL,
    name          TEXT NOT NULL,
    text          TEXT NOT NULL,
    outline       TEXT NOT NULL,               -- JSON: its form, order and limit
    declared      TEXT,                        -- digest of its file
    checked       INTEGER,                     -- when this text last gave a whole result: milliseconds since 1970
    changed       INTEGER,
    size          INTEGER NOT NULL DEFAULT 0,  -- rows or triples
    error         TEXT,
    entry         INTEGER NOT NULL DEFAULT 0,  -- the newest entry of its change log
    webhook       TEXT,                        -- sealed, as a subscription's
    notified      INTEGER NOT NULL DEFAULT 0,
    webhook_error TEXT,
    UNIQUE (source, name)
  ) STRICT;
INSERT INTO polled_queries VALUES (1, 'museum', 'rooms', 'PREFIX : <http://example.org/>
CONSTRUCT WHERE { ?work :room ?room }
', '{"kind":"graph"}', 'vll5JFWcDcvwH/kE4MGJ/Pu4DFckzb85wdH2Peq8byU=', 1798153423063, 1798153421698, 1, NULL, 1, NULL, 0, NULL);
INSERT INTO polled_queries VALUES (2, 'museum', 'titles', 'PREFIX : <http://example.org/>
SELECT ?title { ?work :title ?title }
', '{"kind":"rows"}', NULL, 1798153423035, 1798153422861, 1, NULL, 1, NULL, 0, NULL);
CREATE TABLE query_results (
    query  INTEGER PRIMARY KEY REFERENCES polled_queries ON DELETE CASCADE,
    result TEXT NOT NULL                       -- JSON
  ) STRICT;
INSERT INTO query_results VALUES (1, '{"kind":"graph","triples":["<http://example.org/one> <http://example.org/room> <http://example.org/east> ."]}');
INSERT INTO query_results VALUES (2, '{"kind":"rows","variables":["title"],"rows":[{"title":"\"One\""}]}');
CREATE TABLE query_changes (
    query   INTEGER NOT NULL REFERENCES polled_queries ON DELETE CASCADE,
    entry   INTEGER NOT NULL,
    time    INTEGER NOT NULL,
    removed INTEGER NOT NULL,
    added   INTEGER NOT NULL,
    items   TEXT NOT NULL,                     -- JSON: what was removed and added
    PRIMARY KEY (query, entry)
  ) STRICT;
INSERT INTO query_changes VALUES (1, 1, 1798153421698, 0, 1, '{"removed":[],"added":["<http://example.org/one> <http://example.org/room> <http://example.org/east> ."]}');
INSERT INTO query_changes VALUES (2, 1, 1798153422861, 0, 1, '{"removed":[],"added":[{"title":{"type":"literal","value":"One"}}]}');
CREATE TABLE snapshots (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    source       TEXT NOT NULL,            -- empty for a crawl
    time         INTEGER NOT NULL,         -- milliseconds since 1970
    observations INTEGER NOT NULL DEFAULT 0,
    digest       TEXT,                     -- of a crawl's files
    UNIQUE (source, time)
  ) STRICT;
INSERT INTO snapshots VALUES (1, 'web', 1798153421680, 3, NULL);
INSERT INTO snapshots VALUES (2, 'web', 1798153422711, 3, NULL);
INSERT INTO snapshots VALUES (3, 'web', 1798153423046, 2, NULL);
CREATE TABLE seeds (
    id     INTEGER PRIMARY KEY,
    uri    TEXT NOT NULL UNIQUE,
    domain TEXT NOT NULL,                  -- the pay-level domain
    graph  INTEGER                         -- the one polled last, which a 304 confirms
  ) STRICT;
INSERT INTO seeds VALUES (1, '{{web}}/one', '127.0.0.1', 1);
INSERT INTO seeds VALUES (2, '{{web}}/two', '127.0.0.1', 2);
INSERT INTO seeds VALUES (3, '{{web}}/broken', '127.0.0.1', NULL);
CREATE TABLE observations (
    snapshot INTEGER NOT NULL,
    seed     INTEGER NOT NULL,
    status   INTEGER NOT NULL,             -- of the last response; 200 where a 304 confirmed one
    graph    INTEGER,
    chain    INTEGER NOT NULL,
    PRIMARY KEY (snapshot, seed)
  ) STRICT, WITHOUT ROWID;
INSERT INTO observations VALUES (1, 1, 200, 1, 1);
INSERT INTO observations VALUES (1, 2, 200, 2, 2);
INSERT INTO observations VALUES (1, 3, 500, NULL, 3);
INSERT INTO observations VALUES (2, 1, 200, 1, 5);
INSERT INTO observations VALUES (2, 2, 200, 2, 6);
INSERT INTO observations VALUES (2, 3, 500, NULL, 4);
INSERT INTO observations VALUES (3, 1, 200, 1, 7);
INSERT INTO observations VALUES (3, 2, 200, 2, 8);
CREATE TABLE request_chains (
    id        INTEGER PRIMARY KEY,
    exchanges TEXT NOT NULL                -- JSON
  ) STRICT;
INSERT INTO request_chains VALUES (1, '[{"url":"{{web}}/one","status":200,"headers":{"etag":"\"961575e1a423a3e72644fa3159e1b7e4\"","content-type":"text/turtle","date":"Thu, 24 Dec 2026 23:03:42 GMT","connection":"keep-alive","transfer-encoding":"chunked"},"time":1798153422320}]');
INSERT INTO request_chains VALUES (2, '[{"url":"{{web}}/two","status":200,"headers":{"etag":"\"7828ad16380bc5ddfb5ebd4a8dfc69d7\"","content-type":"text/turtle","date":"Thu, 24 Dec 2026 23:03:42 GMT","connection":"keep-alive","transfer-encoding":"chunked"},"time":1798153422411}]');
INSERT INTO request_chains VALUES (3, '[{"url":"{{web}}/broken","status":500,"headers":{"date":"Thu, 24 Dec 2026 23:03:42 GMT","connection":"keep-alive","transfer-encoding":"chunked"},"time":1798153422506}]');
INSERT INTO request_chains VALUES (4, '[{"url":"{{web}}/broken","status":500,"headers":{"date":"Thu, 24 Dec 2026 23:03:42 GMT","connection":"keep-alive","transfer-encoding":"chunked"},"time":1798153422715}]');
INSERT INTO request_chains VALUES (5, '[{"url":"{{web}}/one","status":304,"headers":{"etag":"\"961575e1a423a3e72644fa3159e1b7e4\"","date":"Thu, 24 Dec 2026 23:03:42 GMT","connection":"keep-alive"},"time":1798153422745}]');
INSERT INTO request_chains VALUES (6, '[{"url":"{{web}}/two","status":304,"headers":{"etag":"\"7828ad16380bc5ddfb5ebd4a8dfc69d7\"","date":"Thu, 24 Dec 2026 23:03:42 GMT","connection":"keep-alive"},"time":1798153422766}]');
INSERT INTO request_chains VALUES (7, '[{"url":"{{web}}/one","status":200,"headers":{"etag":"\"961575e1a423a3e72644fa3159e1b7e4\"","content-type":"text/turtle","date":"Thu, 24 Dec 2026 23:03:43 GMT","connection":"keep-alive","transfer-encoding":"chunked"},"time":1798153423049}]');
INSERT INTO request_chains VALUES (8, '[{"url":"{{web}}/two","status":200,"headers":{"etag":"\"7828ad16380bc5ddfb5ebd4a8dfc69d7\"","content-type":"text/turtle","date":"Thu, 24 Dec 2026 23:03:43 GMT","connection":"keep-alive","transfer-encoding":"chunked"},"time":1798153423074}]');
CREATE TABLE graphs (
    id     INTEGER PRIMARY KEY,
    hash   TEXT NOT NULL UNIQUE,
    size   INTEGER NOT NULL,
    sketch BLOB NOT NULL                   -- a sample, to estimate how far two graphs differ
  ) STRICT;
INSERT INTO graphs VALUES (1, 'ae9676123881536a63229e4a38272110', 2, X'87076814E565982A');
INSERT INTO graphs VALUES (2, '07d45ceaac62cd5c7e915d278eeaa7c0', 2, X'87076814AF54848F');
CREATE TABLE body_pieces (
    graph   INTEGER NOT NULL,
    piece   INTEGER NOT NULL,
    triples BLOB NOT NULL,
    PRIMARY KEY (graph, piece)
  ) STRICT;
INSERT INTO body_pieces VALUES (1, 0, X'B3C9282929B0D2D74FAD48CC2DC849D5CB2F4AD74FC94FB653B0C122915F9E67A7A064A8A4A0C7854D1AA7BEE28CC4A2D4143B05252325053D00');
INSERT INTO body_pieces VALUES (2, 0, X'B3C9282929B0D2D74FAD48CC2DC849D5CB2F4AD74FC94FB653B0C122915F92915A64A7A064ACA4A0C7854D014E9DC5198945A929760A4A464A0A7A00');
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
INSERT INTO activity VALUES (1, 0, 1798153422475, NULL, 0, 0, 0, 0, 0);
INSERT INTO activity VALUES (2, 0, 1798153421666, NULL, 0, 0, 0, 0, 0);
INSERT INTO activity VALUES (2, 1, 1798153422667, '000001', 3, 0, 0, 0, 4);
INSERT INTO activity VALUES (3, 0, 1798153421675, NULL, 0, 0, 0, 0, 0);
INSERT INTO activity VALUES (4, 0, 1798153423059, NULL, 0, 0, 0, 0, 0);
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES ('cohorts', 4);
INSERT INTO sqlite_sequence VALUES ('subscriptions', 4);
INSERT INTO sqlite_sequence VALUES ('polled_queries', 2);
INSERT INTO sqlite_sequence VALUES ('targets', 2);
INSERT INTO sqlite_sequence VALUES ('snapshots', 3);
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
CREATE INDEX holdings_by_holder ON holdings (cohort, holder) WHERE holder <> '';
CREATE INDEX deliveries_by_target ON deliveries (target);
CREATE TRIGGER forget_unused_target AFTER DELETE ON deliveries BEGIN
    DELETE FROM targets WHERE id = old.target AND NOT EXISTS (SELECT 1 FROM deliveries WHERE target = old.target);
  END;
CREATE INDEX polled_changes_by_name ON polled_changes (source, name, position);
CREATE INDEX polled_changes_in_full ON polled_changes (source, position) WHERE added IS NOT NULL;
CREATE INDEX seeds_by_graph ON seeds (graph) WHERE graph IS NOT NULL;
CREATE INDEX observations_by_seed ON observations (seed);
CREATE INDEX observations_by_graph ON observations (graph) WHERE graph IS NOT NULL;
CREATE TRIGGER activity_goes AFTER DELETE ON subscriptions BEGIN
    DELETE FROM activity WHERE subscription = old.id;
  END;
CREATE TRIGGER activity_moves AFTER UPDATE OF cohort ON subscriptions BEGIN
    UPDATE subscriptions SET (removed_offset, added_offset) = (
      SELECT removed_offset + before.removed - after.removed, added_offset + before.added - after.added
      FROM cohorts AS before, cohorts AS after WHERE before.id = old.cohort AND after.id = new.cohort
    ) WHERE id = new.id;
  END;
