import { FOOTBALL, GeneratedSource, publishChangeset, type SourceOptions, writeDump } from '@sluice/generators';
import { join } from 'node:path';
import { Store } from 'oxigraph';
import { sluice } from '../support/command.ts';
import { scratch } from '../support/scratch.ts';
import { type Endpoints, triplesInResults } from '../support/store-client.ts';

/** Runs the built command as a store's user. */
export const sluiceAs = (credentials: Endpoints['credentials'], args: string[]) =>
  sluice(args, {
    env: credentials && { SLUICE_TARGET_USER: credentials.user, SLUICE_TARGET_PASSWORD: credentials.password },
  });

const LABEL = '<http://www.w3.org/2000/01/rdf-schema#label>';
const LATITUDE = '<http://www.w3.org/2003/01/geo/wgs84_pos#lat>';

/** A generated feed that grows on demand, with three interests, two of which share the teams' labels. */
export async function growingFeed(options: SourceOptions) {
  const folder = scratch({
    'interests/football.rq': FOOTBALL,
    'interests/labels.rq': `SELECT * WHERE { ?s ${LABEL} ?o }`,
    'interests/latitudes.rq': `SELECT * WHERE { ?s ${LATITUDE} ?o }`,
  });
  const generator = new GeneratedSource(options);
  const source = new Set(generator.triples());
  const [interests, dump, changesets, state] = ['interests', 'dump.nt.gz', 'feed', 'state'].map((name) =>
    join(folder, name),
  );
  await writeDump(dump, source);
  return {
    state,
    replay: ['replay', '--interest', interests, '--initial', dump, '--changesets', changesets, '--state', state],
    async publish(count: number) {
      while (count-- > 0) {
        const changeset = generator.nextChangeset();
        for (const triple of changeset.removed) source.delete(triple);
        for (const triple of changeset.added) source.add(triple);
        await publishChangeset(changesets, changeset);
      }
    },
    /** The union of the three replicas, worked out from the whole source with none of Sluice's code. */
    expected() {
      const [whole, football] = [new Store(), new Store()];
      const format = 'application/n-triples';
      const relevant = [...source].filter((triple) => /^\S+ <\S+(#type|#label|\/name|\/team)> /.test(triple));
      whole.load(relevant.join('\n'), { format });
      football.load(whole.query(FOOTBALL, { results_format: format }) as string, { format });
      return [
        ...triplesInResults(football.query('SELECT * WHERE { ?s ?p ?o }', { results_format: 'json' }) as string),
        ...[...source].filter((triple) => [LABEL, LATITUDE].includes(triple.split(' ', 2)[1])),
      ];
    },
  };
}
