import type { Connection } from './sqlite/connection.ts';

export const OBSERVATION_SCHEMA = `
  -- An imported crawl, or a round of a polled source.
  CREATE TABLE snapshots (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    source       TEXT NOT NULL,            -- empty for a crawl
    time         INTEGER NOT NULL,         -- milliseconds since 1970
    observations INTEGER NOT NULL DEFAULT 0,
    digest       TEXT,                     -- of a crawl's files
    UNIQUE (source, time)
  ) STRICT;

  CREATE TABLE seeds (
    id     INTEGER PRIMARY KEY,
    uri    TEXT NOT NULL UNIQUE,
    domain TEXT NOT NULL,                  -- the pay-level domain
    graph  INTEGER                         -- the one polled last, which a 304 confirms
  ) STRICT;
  CREATE INDEX seeds_by_graph ON seeds (graph) WHERE graph IS NOT NULL;

  -- Only numbers, so that an analysis reads little.
  CREATE TABLE observations (
    snapshot INTEGER NOT NULL,
    seed     INTEGER NOT NULL,
    status   INTEGER NOT NULL,             -- of the last response; 200 where a 304 confirmed one
    graph    INTEGER,
    chain    INTEGER NOT NULL,
    PRIMARY KEY (snapshot, seed)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX observations_by_seed ON observations (seed);
  CREATE INDEX observations_by_graph ON observations (graph) WHERE graph IS NOT NULL;

  CREATE TABLE request_chains (
    id        INTEGER PRIMARY KEY,
    exchanges TEXT NOT NULL                -- JSON
  ) STRICT;

  -- Each graph that was seen, once.
  CREATE TABLE graphs (
    id     INTEGER PRIMARY KEY,
    hash   TEXT NOT NULL UNIQUE,
    size   INTEGER NOT NULL,
    sketch BLOB NOT NULL                   -- a sample, to estimate how far two graphs differ
  ) STRICT;

  -- The triples of those that are kept, as deflated N-Triples in pieces of bounded size.
  CREATE TABLE body_pieces (
    graph   INTEGER NOT NULL,
    piece   INTEGER NOT NULL,
    triples BLOB NOT NULL,
    PRIMARY KEY (graph, piece)
  ) STRICT;
`;

export interface SnapshotRow {
  readonly id: number;
  readonly source: string;
  readonly time: number;
  readonly observations: number;
  readonly digest: string | null;
}

export interface GraphRow {
  readonly id: number;
  readonly hash: string;
  readonly size: number;
}

export interface ObservationRow {
  readonly seed: number;
  readonly uri: string;
  readonly domain: string;
  readonly status: number;
  readonly hash: string | null;
  readonly exchanges: string;
}

/** A snapshot's observations, column by column. A graph of 0 is none. */
export type ObservationColumns = readonly [seeds: number[], statuses: number[], graphs: number[]];

export interface SeedObservationRow {
  readonly source: string;
  readonly time: number;
  readonly status: number;
  readonly hash: string | null;
  readonly size: number | null;
  readonly sketch: Buffer | null;
}

const PAGE_ROWS = 256;

/** The observatory's tables: for each crawl or round, what the fetch of each seed URL gave. Equal graphs are stored once. */
export class Observations {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** By source, and then oldest first. */
  snapshots(): SnapshotRow[] {
    return this.#connection.rows('SELECT * FROM snapshots ORDER BY source, time');
  }

  snapshot(source: string, time: number): SnapshotRow | undefined {
    return this.#connection.row('SELECT * FROM snapshots WHERE source = ? AND time = ?', source, time);
  }

  addSnapshot(source: string, time: number, digest: string | null = null): number {
    return this.#connection.insert(
      'INSERT INTO snapshots (source, time, digest) VALUES (?, ?, ?)',
      source,
      time,
      digest,
    );
  }

  /** The rounds that are older than `time`, or are followed by `most` or more observations of their source. */
  expiredRounds(time: number, most: number): number[] {
    const sql = `
      SELECT id FROM (
        SELECT id, time, sum(observations) OVER (PARTITION BY source ORDER BY time DESC) - observations AS newer
        FROM snapshots WHERE source != ''
      ) WHERE time < ? OR newer >= ?`;
    return this.#connection.column(sql, time, most);
  }

  /** Also removes the graphs that nothing else refers to. Seeds stay, for the sake of a later 304. */
  removeSnapshot(snapshot: number): void {
    const connection = this.#connection;
    const ofSnapshot = 'FROM observations WHERE snapshot = ?';
    const graphs = connection.column<number>(`SELECT DISTINCT graph ${ofSnapshot} AND graph IS NOT NULL`, snapshot);
    connection.run(`DELETE FROM request_chains WHERE id IN (SELECT chain ${ofSnapshot})`, snapshot);
    connection.run(`DELETE ${ofSnapshot}`, snapshot);
    connection.run('DELETE FROM snapshots WHERE id = ?', snapshot);
    for (const graph of graphs) this.#release(graph);
  }

  seed(uri: string): { id: number; graph: number | null } | undefined {
    return this.#connection.row('SELECT id, graph FROM seeds WHERE uri = ?', uri);
  }

  lastSeed(): number {
    return this.#connection.column<number | null>('SELECT max(id) FROM seeds')[0] ?? 0;
  }

  addSeed(uri: string, domain: string): number {
    return this.#connection.insert('INSERT INTO seeds (uri, domain) VALUES (?, ?)', uri, domain);
  }

  setPolledGraph(seed: number, graph: number): void {
    const [former] = this.#connection.column<number | null>('SELECT graph FROM seeds WHERE id = ?', seed);
    if (former === graph) return;
    this.#connection.run('UPDATE seeds SET graph = ? WHERE id = ?', graph, seed);
    if (former) this.#release(former);
  }

  /** Each domain, in order, with its seeds. */
  domains(): { domain: string; seeds: number[] }[] {
    return this.#connection
      .rows<{ domain: string; seeds: string }>(
        'SELECT domain, json_group_array(id) AS seeds FROM seeds GROUP BY domain ORDER BY domain',
      )
      .map(({ domain, seeds }) => ({ domain, seeds: JSON.parse(seeds) as number[] }));
  }

  has(snapshot: number, seed: number): boolean {
    const sql = 'SELECT 1 FROM observations WHERE snapshot = ? AND seed = ?';
    return this.#connection.row(sql, snapshot, seed) !== undefined;
  }

  add(snapshot: number, seed: number, status: number, graph: number | null, exchanges: string): void {
    const connection = this.#connection;
    const chain = connection.insert('INSERT INTO request_chains (exchanges) VALUES (?)', exchanges);
    connection.run('INSERT INTO observations VALUES (?, ?, ?, ?, ?)', snapshot, seed, status, graph, chain);
    connection.run('UPDATE snapshots SET observations = observations + 1 WHERE id = ?', snapshot);
  }

  /** One text crosses from SQLite to JavaScript several times faster than a row for each observation. */
  columns(snapshot: number): ObservationColumns {
    const sql = `
      SELECT json_array(json_group_array(seed), json_group_array(status), json_group_array(ifnull(graph, 0)))
      FROM observations WHERE snapshot = ?`;
    return JSON.parse(this.#connection.column<string>(sql, snapshot).join()) as ObservationColumns;
  }

  *pages(snapshot: number): Generator<ObservationRow[]> {
    const sql = `
      SELECT seed, uri, domain, status, hash, exchanges
      FROM observations JOIN seeds ON seeds.id = seed JOIN request_chains ON request_chains.id = chain
      LEFT JOIN graphs ON graphs.id = observations.graph
      WHERE snapshot = ? AND seed > ? ORDER BY seed LIMIT ${PAGE_ROWS}`;
    yield* paged((last?: ObservationRow) => this.#connection.rows(sql, snapshot, last?.seed ?? 0));
  }

  /** Oldest first, whatever the source. */
  ofSeed(uri: string): SeedObservationRow[] {
    const sql = `
      SELECT source, time, status, hash, size, sketch
      FROM seeds JOIN observations ON seed = seeds.id JOIN snapshots ON snapshots.id = snapshot
      LEFT JOIN graphs ON graphs.id = observations.graph
      WHERE uri = ? ORDER BY time, source`;
    return this.#connection.rows(sql, uri);
  }

  graph(hash: string): number | undefined {
    return this.#connection.column<number>('SELECT id FROM graphs WHERE hash = ?', hash)[0];
  }

  addGraph(hash: string, size: number, sketch: Buffer): number {
    return this.#connection.insert('INSERT INTO graphs (hash, size, sketch) VALUES (?, ?, ?)', hash, size, sketch);
  }

  /** Those that an observation has, in the snapshot with this id or in one that was added after it. */
  *graphPages(firstSnapshot: number): Generator<GraphRow[]> {
    const sql = `
      SELECT id, hash, size FROM graphs
      WHERE id > ? AND EXISTS (SELECT 1 FROM observations WHERE graph = graphs.id AND snapshot >= ?)
      ORDER BY id LIMIT ${PAGE_ROWS}`;
    yield* paged((last?: GraphRow) => this.#connection.rows(sql, last?.id ?? 0, firstSnapshot));
  }

  bodyPiece(graph: number, piece: number): Buffer | undefined {
    return this.#connection.column<Buffer>(
      'SELECT triples FROM body_pieces WHERE graph = ? AND piece = ?',
      graph,
      piece,
    )[0];
  }

  addBodyPiece(graph: number, piece: number, triples: Buffer): void {
    this.#connection.run('INSERT INTO body_pieces VALUES (?, ?, ?)', graph, piece, triples);
  }

  #release(graph: number): void {
    const sql = `
      DELETE FROM graphs WHERE id = :graph
      AND NOT EXISTS (SELECT 1 FROM observations WHERE graph = :graph)
      AND NOT EXISTS (SELECT 1 FROM seeds WHERE graph = :graph)`;
    if (this.#connection.run(sql, { graph }) > 0)
      this.#connection.run('DELETE FROM body_pieces WHERE graph = ?', graph);
  }
}

function* paged<Row>(after: (last?: Row) => Row[]): Generator<Row[]> {
  for (let page = after(); page.length > 0; page = after(page.at(-1))) yield page;
}
