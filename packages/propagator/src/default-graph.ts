// In many stores the default graph is the union of all graphs, and in some a delete that names no graph then deletes
// from all of them. SPARQL has no way to ask, so this tries it out on triples of Sluice's own.
import { codeOf } from '@sluice/base';
import { type Operations, POSITION_GRAPH } from './sparql-writer.ts';
import type { StoreConnection } from './store-connection.ts';
import { needsGraph } from './store-errors.ts';

const TRIPLE = '<urn:sluice:probe> <urn:sluice:probe> "named" .';
const SCRATCH_GRAPH = '<urn:sluice:probe>';
const SAMPLE = 'SELECT ?s ?p ?o WHERE { GRAPH ?g { ?s ?p ?o } } LIMIT 100';

const DELETES_EVERYWHERE =
  "The store's default graph is the union of all its graphs, so a delete there would reach graphs that Sluice was " +
  'not given. It needs a graph of its own.';
const HIDES_WRITES =
  "The store's queries read the union of its named graphs, and do not show what is written to its default graph " +
  "(Fuseki's unionDefaultGraph). Sluice needs a graph of its own.";

/** With `union`, queries of the default graph also read the named graphs, but `DELETE DATA` does not change them. */
export type DefaultGraph = 'separate' | 'union';

/** Sends an update, and returns whether it was accepted. The user may be allowed to write only to the default graph. */
async function acceptsUpdate(store: StoreConnection, operations: Operations): Promise<boolean> {
  try {
    return (await store.updateConfirmed(operations)) === undefined;
  } catch (error) {
    if (codeOf(error) === 'target-read-only') return false;
    throw error;
  }
}

async function sendOrFail(store: StoreConnection, operations: Operations): Promise<void> {
  const rejection = await store.updateConfirmed(operations);
  if (rejection) throw store.failure(rejection);
}

/**
 * For a store in which no named graph is writable. A named graph's triple that the default graph lacks proves them
 * separate.
 */
async function checkByReading(store: StoreConnection): Promise<DefaultGraph> {
  await store.proveWrites();
  if (!(await store.trySelect(SAMPLE))?.length) return 'separate';
  const unseen = await store.trySelect(`SELECT ?s WHERE { { ${SAMPLE} } FILTER NOT EXISTS { ?s ?p ?o } }`);
  if (unseen?.length) return 'separate';
  throw needsGraph(DELETES_EVERYWHERE);
}

/**
 * For a store that answers no queries. If deleting the probe from the default graph also deleted it from the named one,
 * a triple is put into the scratch graph. `CREATE` then fails, since that graph exists.
 */
async function checkByWriting(store: StoreConnection): Promise<DefaultGraph> {
  const create = `CREATE GRAPH ${SCRATCH_GRAPH}`;
  const drop = `DROP SILENT GRAPH ${SCRATCH_GRAPH}`;
  const copyIfGone =
    `INSERT { GRAPH ${SCRATCH_GRAPH} { ${TRIPLE} } } ` +
    `WHERE { FILTER NOT EXISTS { GRAPH ${POSITION_GRAPH} { ${TRIPLE} } } }`;
  const isSeparate = await acceptsUpdate(store, () => [drop, copyIfGone, create]);
  await acceptsUpdate(store, () => [drop]);
  if (isSeparate) return 'separate';
  throw needsGraph(`${DELETES_EVERYWHERE} With a query URL in --target-query, Sluice could tell for certain.`);
}

async function checkByProbe(store: StoreConnection): Promise<DefaultGraph> {
  const showsWrites = await store.showsWrites();
  const isUnion = await store.shows(TRIPLE, undefined);
  if (!showsWrites && isUnion) throw needsGraph(HIDES_WRITES);
  if (!showsWrites) await store.proveWrites();
  await sendOrFail(store, ({ data }) => data('DELETE', undefined, [TRIPLE]));
  if (!(await store.shows(TRIPLE, POSITION_GRAPH))) throw needsGraph(DELETES_EVERYWHERE);
  return isUnion ? 'union' : 'separate';
}

/** Throws if writing to the store's default graph could change another graph, or would not be seen. */
export async function checkDefaultGraph(store: StoreConnection): Promise<DefaultGraph> {
  if (!(await acceptsUpdate(store, ({ data }) => data('INSERT', POSITION_GRAPH, [TRIPLE])))) {
    // With neither named graphs to write nor queries, nothing more can be found out.
    return store.answersQueries ? checkByReading(store) : 'separate';
  }
  try {
    if (store.answersQueries) return await checkByProbe(store);
    await sendOrFail(store, ({ data }) => data('DELETE', undefined, [TRIPLE]));
    return await checkByWriting(store);
  } finally {
    await sendOrFail(store, ({ data }) => data('DELETE', POSITION_GRAPH, [TRIPLE]));
  }
}
