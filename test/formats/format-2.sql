-- A state of format 2. The token of "teams", which opens nothing else: sluice_nAz7D7TKhxpRf5QbhShmAfLmIt6vueH3GAb4sRCxJjs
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
{"serial":1,"added":"278:e24946d1"}', '{"o":["<http://example.org/team>"],"p":[]}', 2, NULL, NULL, 0, 1, 7, 1798161749185, 0, 'shared', 0);
INSERT INTO cohorts VALUES (2, 'web', '{"feed":"the polled source \"web\"","initial":[]}', 1, '000001', NULL, NULL, 1, NULL, NULL, 0, 0, 4, 1798161749392, 0, 'shared', 0);
INSERT INTO cohorts VALUES (3, 'museum', '{"feed":"the polled source \"museum\"","initial":[]}', 1, '000001', NULL, NULL, 1, NULL, NULL, 0, 0, 1, 1798161748299, 0, 'shared', 0);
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
CREATE TABLE log_entries (
    subscription INTEGER NOT NULL,
    entry        INTEGER NOT NULL,
    position     TEXT,                     -- the last source changeset that it covers
    time         INTEGER NOT NULL,         -- milliseconds since 1970
    removed      INTEGER NOT NULL,
    added        INTEGER NOT NULL, pieces INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (subscription, entry)
  ) STRICT, WITHOUT ROWID;
INSERT INTO log_entries VALUES (1, 1, '000001', 1798161748450, 0, 2, 1);
INSERT INTO log_entries VALUES (1, 2, '000002', 1798161748489, 0, 2, 1);
INSERT INTO log_entries VALUES (1, 3, '000003', 1798161748529, 2, 0, 1);
INSERT INTO log_entries VALUES (2, 1, '000001', 1798161748382, 0, 3, 1);
INSERT INTO log_entries VALUES (3, 1, '000001', 1798161748131, 0, 1, 1);
INSERT INTO log_entries VALUES (4, 1, '000001', 1798161748900, 0, 1, 1);
INSERT INTO log_entries VALUES (4, 2, '000003', 1798161748939, 0, 1, 1);
CREATE TABLE identity (id TEXT NOT NULL) STRICT;
INSERT INTO identity VALUES ('e7d064bb5a1494b4b0d75cff');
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
INSERT INTO registrations VALUES (1, 'small', 'store', 'http://example.org/teams', NULL, 'Z7kHTLiopVvT5w3mT8xNTQkgQuC6P3caNDnL4H02wEo=', 'd9c32919b8da103088e5431e0314677c7ea21333f8667a94f1f0f59ea1da369c', 0, 0, NULL, NULL);
INSERT INTO registrations VALUES (2, 'web', NULL, NULL, NULL, 'hakXjglIimyg09o3TuldPfOfX+pYQugKaSpbOWYB9FE=', NULL, 0, 0, NULL, NULL);
INSERT INTO registrations VALUES (3, 'museum', NULL, NULL, NULL, '3V/oBM1JDscJGa1OQCT9PsXKT9ZZQyxN0ewN2R9ijJI=', NULL, 0, 0, NULL, NULL);
INSERT INTO registrations VALUES (4, 'small', NULL, NULL, '/DpJ3IgGvH9O/pEpdoIMF5Jq4kk0vBd5W4POGf91TVzEqmhMXDEsoMKex2ULhyUeVgnT8SMNP1XdJZW5kPjZeISY0oOlx2P82D4skOy0Ia4zQoCwHK9ahyK2bjDZXmEsbDTnqup3rCUmbAOQMJCPuon76hkoDrg0hqI=', NULL, NULL, 1, 2, NULL, NULL);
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
INSERT INTO polled_items VALUES ('museum', 'rooms', 'kepQZhTqZG3o2SI6', '{"lastAttempt":3,"failures":0,"lastFetch":3,"lastChange":null,"size":1,"cost":0.09827292599999965,"seconds":[0.04838322299999891,0.09827292599999965,0.5265258240000003],"profile":null,"strategy":"adaptive","memory":[0,1.8408964152537146,0,1.998614666101029,0]}', NULL, NULL, 1798161749093, NULL);
INSERT INTO polled_items VALUES ('web', '{{web}}/one', '', '{"lastAttempt":3,"failures":0,"lastFetch":3,"lastChange":null,"size":2,"cost":2,"seconds":[],"profile":{"links":[],"sets":[1998917005]},"strategy":"adaptive","memory":[0,1.6299605249474367,0,1.9726549474122854,0]}', '{"unread":0,"trust":2,"missing":0,"validators":{"url":"{{web}}/one","etag":"\"961575e1a423a3e72644fa3159e1b7e4\""},"hash":"ae9676123881536a63229e4a38272110"}', NULL, 1798161749056, NULL);
INSERT INTO polled_items VALUES ('web', '{{web}}/two', '', '{"lastAttempt":3,"failures":0,"lastFetch":3,"lastChange":null,"size":2,"cost":2,"seconds":[],"profile":{"links":[],"sets":[825062539]},"strategy":"adaptive","memory":[0,1.6299605249474367,0,1.9726549474122854,0]}', '{"unread":0,"trust":2,"missing":0,"validators":{"url":"{{web}}/two","etag":"\"7828ad16380bc5ddfb5ebd4a8dfc69d7\""},"hash":"07d45ceaac62cd5c7e915d278eeaa7c0"}', NULL, 1798161749065, NULL);
INSERT INTO polled_items VALUES ('web', '{{web}}/broken', '', '{"lastAttempt":2,"failures":2,"lastFetch":null,"lastChange":null,"size":0,"cost":0,"seconds":[],"profile":null,"strategy":"adaptive","memory":[0,0,0,0,0]}', NULL, '{{web}}/broken answered 500 Internal Server Error.', NULL, NULL);
INSERT INTO polled_items VALUES ('museum', 'titles', 'eLpQtytp9hcpzOna', '{"lastAttempt":3,"failures":0,"lastFetch":3,"lastChange":null,"size":1,"cost":0.02690524049999931,"seconds":[0.012774810999999317,0.0410356699999993],"profile":null,"strategy":"adaptive","memory":[0,1,0,1,0]}', NULL, NULL, 1798161749043, NULL);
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
INSERT INTO polled_rounds VALUES ('museum', 1, 1798161747391, 10.0, 0.52652582400000025, 0.0, 1, 0, 0);
INSERT INTO polled_rounds VALUES ('museum', 2, 1798161748167, 10.0, 0.13930859599999895, 0.0, 2, 0, 0);
INSERT INTO polled_rounds VALUES ('museum', 3, 1798161749025, 10.0, 0.061158033999998224, 0.0, 2, 0, 0);
INSERT INTO polled_rounds VALUES ('web', 1, 1798161747350, 5.0, 5.0, 0.0, 3, 0, 1);
INSERT INTO polled_rounds VALUES ('web', 2, 1798161748425, 5.0, 5.0, 0.0, 3, 0, 1);
INSERT INTO polled_rounds VALUES ('web', 3, 1798161749030, 5.0, 4.0, 0.0, 2, 0, 0);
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
INSERT INTO polled_copies VALUES ('museum', 'rooms', X'7CF4A36D000000000000183C687474703A2F2F6578616D706C652E6F72672F6F6E653E0B000465617374');
INSERT INTO polled_copies VALUES ('web', '{{web}}/one', X'A5605033000000000000183C687474703A2F2F6578616D706C652E6F72672F646F633E0F00013113000132');
INSERT INTO polled_copies VALUES ('web', '{{web}}/two', X'5B19CEE6000000000000183C687474703A2F2F6578616D706C652E6F72672F646F633E1700013313000132');
CREATE TABLE polled_changes (
    source   TEXT NOT NULL,
    position INTEGER NOT NULL,
    name     TEXT NOT NULL,
    time     INTEGER NOT NULL,
    removed  BLOB,                         -- both null: stands for all earlier changes of its copy too
    added    BLOB,
    PRIMARY KEY (source, position, name)
  ) STRICT;
INSERT INTO polled_changes VALUES ('museum', 1, 'rooms', 1798161748054, X'93BBBBBC00000000', X'7CF4A36D000000000000183C687474703A2F2F6578616D706C652E6F72672F6F6E653E0B000465617374');
INSERT INTO polled_changes VALUES ('web', 1, '{{web}}/one', 1798161748288, X'1F8B680F00000000', X'A5605033000000000000183C687474703A2F2F6578616D706C652E6F72672F646F633E0F00013113000132');
INSERT INTO polled_changes VALUES ('web', 1, '{{web}}/two', 1798161748325, X'1F8B680F00000000', X'5B19CEE6000000000000183C687474703A2F2F6578616D706C652E6F72672F646F633E1700013313000132');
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
', '{"kind":"graph"}', 'vll5JFWcDcvwH/kE4MGJ/Pu4DFckzb85wdH2Peq8byU=', 1798161749043, 1798161747404, 1, NULL, 1, NULL, 0, NULL);
INSERT INTO polled_queries VALUES (2, 'museum', 'titles', 'PREFIX : <http://example.org/>
SELECT ?title { ?work :title ?title }
', '{"kind":"rows"}', NULL, 1798161749030, 1798161748568, 1, NULL, 1, NULL, 0, NULL);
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
INSERT INTO query_changes VALUES (1, 1, 1798161747404, 0, 1, '{"removed":[],"added":["<http://example.org/one> <http://example.org/room> <http://example.org/east> ."]}');
INSERT INTO query_changes VALUES (2, 1, 1798161748568, 0, 1, '{"removed":[],"added":[{"title":{"type":"literal","value":"One"}}]}');
CREATE TABLE snapshots (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    source       TEXT NOT NULL,            -- empty for a crawl
    time         INTEGER NOT NULL,         -- milliseconds since 1970
    observations INTEGER NOT NULL DEFAULT 0,
    digest       TEXT,                     -- of a crawl's files
    UNIQUE (source, time)
  ) STRICT;
INSERT INTO snapshots VALUES (1, 'web', 1798161747350, 3, NULL);
INSERT INTO snapshots VALUES (2, 'web', 1798161748425, 3, NULL);
INSERT INTO snapshots VALUES (3, 'web', 1798161749030, 2, NULL);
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
INSERT INTO request_chains VALUES (1, '[{"url":"{{web}}/one","status":200,"headers":{"etag":"\"961575e1a423a3e72644fa3159e1b7e4\"","content-type":"text/turtle","date":"Fri, 25 Dec 2026 01:22:28 GMT","connection":"keep-alive","transfer-encoding":"chunked"},"time":1798161748044}]');
INSERT INTO request_chains VALUES (2, '[{"url":"{{web}}/two","status":200,"headers":{"etag":"\"7828ad16380bc5ddfb5ebd4a8dfc69d7\"","content-type":"text/turtle","date":"Fri, 25 Dec 2026 01:22:28 GMT","connection":"keep-alive","transfer-encoding":"chunked"},"time":1798161748121}]');
INSERT INTO request_chains VALUES (3, '[{"url":"{{web}}/broken","status":500,"headers":{"date":"Fri, 25 Dec 2026 01:22:28 GMT","connection":"keep-alive","transfer-encoding":"chunked"},"time":1798161748213}]');
INSERT INTO request_chains VALUES (4, '[{"url":"{{web}}/broken","status":500,"headers":{"date":"Fri, 25 Dec 2026 01:22:28 GMT","connection":"keep-alive","transfer-encoding":"chunked"},"time":1798161748430}]');
INSERT INTO request_chains VALUES (5, '[{"url":"{{web}}/one","status":304,"headers":{"etag":"\"961575e1a423a3e72644fa3159e1b7e4\"","date":"Fri, 25 Dec 2026 01:22:28 GMT","connection":"keep-alive"},"time":1798161748449}]');
INSERT INTO request_chains VALUES (6, '[{"url":"{{web}}/two","status":304,"headers":{"etag":"\"7828ad16380bc5ddfb5ebd4a8dfc69d7\"","date":"Fri, 25 Dec 2026 01:22:28 GMT","connection":"keep-alive"},"time":1798161748487}]');
INSERT INTO request_chains VALUES (7, '[{"url":"{{web}}/one","status":200,"headers":{"etag":"\"961575e1a423a3e72644fa3159e1b7e4\"","content-type":"text/turtle","date":"Fri, 25 Dec 2026 01:22:29 GMT","connection":"keep-alive","transfer-encoding":"chunked"},"time":1798161749033}]');
INSERT INTO request_chains VALUES (8, '[{"url":"{{web}}/two","status":200,"headers":{"etag":"\"7828ad16380bc5ddfb5ebd4a8dfc69d7\"","content-type":"text/turtle","date":"Fri, 25 Dec 2026 01:22:29 GMT","connection":"keep-alive","transfer-encoding":"chunked"},"time":1798161749056}]');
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
INSERT INTO activity VALUES (1, 0, 1798161748185, NULL, 0, 0, 0, 0, 0);
INSERT INTO activity VALUES (2, 0, 1798161747283, NULL, 0, 0, 0, 0, 0);
INSERT INTO activity VALUES (2, 1, 1798161748392, '000001', 3, 0, 0, 0, 4);
INSERT INTO activity VALUES (3, 0, 1798161747299, NULL, 0, 0, 0, 0, 0);
INSERT INTO activity VALUES (4, 0, 1798161748823, NULL, 0, 0, 0, 0, 0);
CREATE TABLE predicates (part INTEGER PRIMARY KEY, list BLOB NOT NULL) STRICT;
INSERT INTO predicates VALUES (0, X'39A4922D6C0100009DCF310A80300C05D0BB642E5657112F523B440C76A8A6C4807A7B1117050BE29225EFF313E7A009AAA9B696369C52A48265B4C23CB5605E7760A0056FDE83BCCE67AE836BE4D8125068F8225903C917A884FF4E8ED853BC35745A65DFDB096579D8326B71A49B04EF0F');
CREATE TABLE block_sets (triple_set INTEGER PRIMARY KEY, salt INTEGER NOT NULL) STRICT;
INSERT INTO block_sets VALUES (16, 16);
INSERT INTO block_sets VALUES (17, 17);
INSERT INTO block_sets VALUES (18, 18);
INSERT INTO block_sets VALUES (32, 32);
INSERT INTO block_sets VALUES (33, 33);
INSERT INTO block_sets VALUES (36, 36);
INSERT INTO block_sets VALUES (37, 37);
INSERT INTO block_sets VALUES (48, 48);
INSERT INTO block_sets VALUES (49, 49);
INSERT INTO block_sets VALUES (52, 52);
INSERT INTO block_sets VALUES (53, 53);
INSERT INTO block_sets VALUES (64, 64);
CREATE TABLE block_index (
    triple_set INTEGER NOT NULL,
    low        BLOB NOT NULL,
    block      INTEGER NOT NULL,
    PRIMARY KEY (triple_set, low)
  ) STRICT, WITHOUT ROWID;
INSERT INTO block_index VALUES (16, X'', 11);
INSERT INTO block_index VALUES (17, X'', 9);
INSERT INTO block_index VALUES (18, X'', 10);
INSERT INTO block_index VALUES (32, X'', 8);
INSERT INTO block_index VALUES (33, X'', 5);
INSERT INTO block_index VALUES (36, X'', 6);
INSERT INTO block_index VALUES (37, X'', 7);
INSERT INTO block_index VALUES (48, X'', 4);
INSERT INTO block_index VALUES (49, X'', 1);
INSERT INTO block_index VALUES (52, X'', 2);
INSERT INTO block_index VALUES (53, X'', 3);
INSERT INTO block_index VALUES (64, X'', 13);
CREATE TABLE blocks (id INTEGER PRIMARY KEY, base BLOB NOT NULL) STRICT;
INSERT INTO blocks VALUES (1, X'83AC8151000000000000183C687474703A2F2F6578616D706C652E6F72672F6F6E653E0B000465617374FF01000000');
INSERT INTO blocks VALUES (2, X'A74C2527000000000000183C687474703A2F2F6578616D706C652E6F72672F6F6E653E09000B656173743E09726F6F6D73FF01000000');
INSERT INTO blocks VALUES (3, X'F180A2CC00000000000005726F6F6D730B001D6F6E653E203C687474703A2F2F6578616D706C652E6F72672F65617374FF01000000');
INSERT INTO blocks VALUES (4, X'C0A3835F000000000000183C687474703A2F2F6578616D706C652E6F72672F6F6E653E090007656173743E0930FF01000000');
INSERT INTO blocks VALUES (5, X'1A587F25000000000000183C687474703A2F2F6578616D706C652E6F72672F646F633E0F0001311700013313000132FF01000000');
INSERT INTO blocks VALUES (6, X'7E6449C3000000000000183C687474703A2F2F6578616D706C652E6F72672F646F633E0D001D312209687474703A2F2F3132372E302E302E313A34333331372F6F6E6511001D322209687474703A2F2F3132372E302E302E313A34333331372F6F6E6515001D332209687474703A2F2F3132372E302E302E313A34333331372F74776F11001D322209687474703A2F2F3132372E302E302E313A34333331372F74776FFF01000000');
INSERT INTO blocks VALUES (7, X'E7BF27C60000000000001A687474703A2F2F3132372E302E302E313A34333331372F6F6E650E001B3C687474703A2F2F6578616D706C652E6F72672F646F633E20223112001B3C687474703A2F2F6578616D706C652E6F72672F646F633E20223200001A687474703A2F2F3132372E302E302E313A34333331372F74776F16001B3C687474703A2F2F6578616D706C652E6F72672F646F633E20223312001B3C687474703A2F2F6578616D706C652E6F72672F646F633E202232FF01000000');
INSERT INTO blocks VALUES (8, X'96B9B27C000000000000183C687474703A2F2F6578616D706C652E6F72672F646F633E0D0004312209301500043322093011000432220930FF01000000');
INSERT INTO blocks VALUES (9, X'7C912712000000000000183C687474703A2F2F6578616D706C652E6F72672F616E6E3E270002333000001A3C687474703A2F2F6578616D706C652E6F72672F626C7565733E1D0006426C756573220000183C687474703A2F2F6578616D706C652E6F72672F626F623E1B0005626C75657327000232350000173C687474703A2F2F6578616D706C652E6F72672F63793E1B0006677265656E730000193C687474703A2F2F6578616D706C652E6F72672F726564733E1D00055265647322FF01000000');
INSERT INTO blocks VALUES (10, X'B528C6C30000000000001A3C687474703A2F2F6578616D706C652E6F72672F626C7565733E1B0003626F6200001B3C687474703A2F2F6578616D706C652E6F72672F677265656E733E1B000263790000193C687474703A2F2F6578616D706C652E6F72672F726564733E1B0003616E6EFF01000000');
INSERT INTO blocks VALUES (11, X'5032A4DD000000000000183C687474703A2F2F6578616D706C652E6F72672F616E6E3E190007726564733E093000001A3C687474703A2F2F6578616D706C652E6F72672F626C7565733E1F0005426C7565730000183C687474703A2F2F6578616D706C652E6F72672F626F623E190008626C7565733E09300000193C687474703A2F2F6578616D706C652E6F72672F726564733E1F000452656473FF01000000');
INSERT INTO blocks VALUES (13, X'78D12C83000000000000183C687474703A2F2F6578616D706C652E6F72672F616E6E3E23000233300000183C687474703A2F2F6578616D706C652E6F72672F626F623E2300023235FF01000000');
CREATE TABLE block_patches (block INTEGER PRIMARY KEY, patch BLOB NOT NULL) STRICT;
INSERT INTO block_patches VALUES (1, X'A5AA3E3000000000');
INSERT INTO block_patches VALUES (2, X'88EF81C500000000');
INSERT INTO block_patches VALUES (3, X'AEE548F000000000');
INSERT INTO block_patches VALUES (4, X'CE554D6700000000');
INSERT INTO block_patches VALUES (5, X'91A6EC9F00000000');
INSERT INTO block_patches VALUES (6, X'090CACC600000000');
INSERT INTO block_patches VALUES (7, X'50CA2C0C00000000');
INSERT INTO block_patches VALUES (8, X'D655A0FC00000000');
INSERT INTO block_patches VALUES (9, X'D2D100D500000000');
INSERT INTO block_patches VALUES (10, X'D24D7A2000000000460022000000');
INSERT INTO block_patches VALUES (11, X'A3CBD887000000000000250000004B0023000000');
INSERT INTO block_patches VALUES (13, X'5CB1044E00000000');
CREATE TABLE log_pieces (
    subscription INTEGER NOT NULL,
    entry        INTEGER NOT NULL,
    piece        INTEGER NOT NULL,
    removed      BLOB NOT NULL,
    added        BLOB NOT NULL,
    PRIMARY KEY (subscription, entry, piece)
  ) STRICT;
INSERT INTO log_pieces VALUES (3, 1, 0, X'B9995AA000000000', X'2CB6B263000000000000183C687474703A2F2F6578616D706C652E6F72672F6F6E653E0B000465617374');
INSERT INTO log_pieces VALUES (2, 1, 0, X'FA8D21B700000000', X'0F157307000000000000183C687474703A2F2F6578616D706C652E6F72672F646F633E0F0001311700013313000132');
INSERT INTO log_pieces VALUES (1, 1, 0, X'3FB1AC8E00000000', X'378BB71B000000000000183C687474703A2F2F6578616D706C652E6F72672F616E6E3E1B0004726564730000193C687474703A2F2F6578616D706C652E6F72672F726564733E1D00055265647322');
INSERT INTO log_pieces VALUES (1, 2, 0, X'A2AB44BF00000000', X'48D12BFB000000000000183C687474703A2F2F6578616D706C652E6F72672F626F623E1B0005626C75657300001A3C687474703A2F2F6578616D706C652E6F72672F626C7565733E1D0006426C75657322');
INSERT INTO log_pieces VALUES (1, 3, 0, X'42331843000000000000183C687474703A2F2F6578616D706C652E6F72672F616E6E3E1B0004726564730000193C687474703A2F2F6578616D706C652E6F72672F726564733E1D00055265647322', X'16A0331900000000');
INSERT INTO log_pieces VALUES (4, 1, 0, X'70F43BC400000000', X'3E7A40C5000000000000183C687474703A2F2F6578616D706C652E6F72672F616E6E3E210003333022');
INSERT INTO log_pieces VALUES (4, 2, 0, X'EDEED3F500000000', X'CBEEAA38000000000000183C687474703A2F2F6578616D706C652E6F72672F626F623E210003323522');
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
