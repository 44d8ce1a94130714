// Lists the benchmarks. Each is a `Row`, defined in a file of this folder.
import type { Row } from '../harness/bench.ts';
import { bytes } from './bytes.ts';
import { bzip2, filter, football, gunzip, location, n3, negation, oneClass, oxigraph, path } from './catching-up.ts';
import { cluster } from './cluster.ts';
import { delivery } from './delivery.ts';
import { diff } from './diff.ts';
import { afresh, hubLabel, live, wideSubject } from './live.ts';
import { longLoad } from './long-load.ts';
import { observatory } from './observatory.ts';
import { query } from './query.ts';
import { scheduling } from './scheduling.ts';
import { service } from './service.ts';
import { giantChangeset, growth, manyInterests, memory } from './size.ts';
import { help, resume } from './start-up.ts';
import { wikidata } from './wikidata.ts';

/** In the table's order, by the name that selects each on the command line. */
export const ROWS: Readonly<Record<string, Row>> = {
  gunzip,
  n3,
  oxigraph,
  football,
  location,
  class: oneClass,
  bzip2,
  bytes,
  path,
  negation,
  filter,
  many: manyInterests,
  live,
  hub: hubLabel,
  wide: wideSubject,
  afresh,
  growth,
  memory,
  giant: giantChangeset,
  delivery,
  wikidata,
  diff,
  service,
  scheduling,
  observatory,
  cluster,
  help,
  resume,
  query,
  'long-load': longLoad,
};

/** These take too long to run unless they are named. */
export const ON_REQUEST: readonly string[] = ['long-load'];
