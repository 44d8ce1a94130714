import { removeSubscription, replay } from '@sluice/engine';
import { State } from '@sluice/store';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { scratch, writeFiles } from './scratch.ts';
import { file, query, SMALL_FEED, TEAMS } from './small-feed.ts';

export const LABELS = query('SELECT * { ?team :label ?name }');
export const AGES = query('SELECT * { ?player :age ?age }');

/** The small feed with a dump before it, and a state on disk that is replayed in this process. */
export function replayedSource(files = {}) {
  const folder = scratch({
    ...SMALL_FEED,
    'dump.nt': file('golds label "Golds"', 'dee team golds', 'dee age "40"'),
    ...files,
  });
  const at = (name: string) => join(folder, name);
  async function withState(work) {
    const state = State.forWriting(at('state'));
    return work(state).finally(() => state.close());
  }
  const read = (work) => withState((state: State) => state.read(work));
  return {
    folder,
    at,
    read,
    write: (more) => writeFiles(folder, more),
    drop: (...names: string[]) => names.forEach((name) => rmSync(at(name), { recursive: true })),
    run: (options = {}) =>
      withState((state: State) =>
        replay(state, { interests: { teams: TEAMS }, changesets: at('feed'), initial: [at('dump.nt')], ...options }),
      ),
    remove: (name: string, purge = false) => withState((state: State) => removeSubscription(state, name, { purge })),
    replica: (name = 'teams') =>
      read(({ replicas, subscriptions }) => [...replicas.pages(subscriptions.named(name).id)].flat().sort()),
    /** Each entry as one change. */
    log: (name = 'teams') =>
      read(({ log, subscriptions }) => {
        const { id } = subscriptions.named(name);
        return log.entries(id, 0).map(({ entry }) => {
          const pieces = [...log.pieces(id, entry)];
          return {
            removed: pieces.flatMap((one) => one.removed).sort(),
            added: pieces.flatMap((one) => one.added).sort(),
          };
        });
      }),
    /** The kept triples of each cohort. */
    kept: () =>
      read((tables) => tables.cohorts.all().map(({ id }) => [...tables.kept(id).triples.pages()].flat().sort())),
  };
}

/** The replica of the teams after the dump and the three changesets. */
export const TEAMS_NOW = ['golds label "Golds"', 'dee team golds', 'bob team blues', 'blues label "Blues"'];
export const LABELS_NOW = ['golds label "Golds"', 'reds label "Reds"', 'blues label "Blues"'];
export const AGES_NOW = ['dee age "40"', 'ann age "30"', 'bob age "25"'];

export const triplesIn = ({ store }) =>
  store
    .match()
    .filter(({ subject }) => subject.value.startsWith('http://example.org/'))
    .map(({ subject, predicate, object }) => `${subject} ${predicate} ${object} .`)
    .sort();
