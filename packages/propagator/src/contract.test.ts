import { join } from 'node:path';
import { describe } from 'vitest';
import { applyFlatFeed } from '../../../test/support/flat-feed.ts';
import { scratch } from '../../../test/support/scratch.ts';
import { smallStore } from '../../../test/support/small-store.ts';
import { triplesInResults } from '../../../test/support/store-client.ts';
import { attachStore, targetContract } from '../../../test/support/target-contract.ts';
import { EmbeddedTarget } from './embedded/embedded-target.ts';

// test/stores runs the same contract on real servers.

describe('the embedded Oxigraph', () =>
  targetContract(async (replicas, names) => {
    const ids = [];
    for (const name of names) ids.push(await replicas.idOf(name));
    const target = await EmbeddedTarget.open(ids);
    return async () => {
      await replicas.state.read((tables) => target.catchUp(tables));
      return triplesInResults(target.query('SELECT * WHERE { ?s ?p ?o }').text);
    };
  }));

describe('a folder of changesets', () =>
  targetContract(async (replicas, names) => {
    const folder = scratch();
    await replicas.attach({ kind: 'files', folder }, names);
    const feeds = names.length > 1 ? names.map((name) => join(folder, name)) : [folder];
    return () => replicas.finish().then(() => [...new Set(feeds.flatMap(applyFlatFeed))].sort());
  }));

describe('a store of no known dialect', () => targetContract(attachStore(smallStore)));

describe('a store that keeps no position', () => targetContract(attachStore(smallStore, false)));
