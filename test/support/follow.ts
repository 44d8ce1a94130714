import { replay, type ReplayOptions } from '@sluice/engine';
import { State } from '@sluice/store';
import { onTestFinished } from 'vitest';

export const EVERYTHING = 'SELECT * { ?s ?p ?o }';

export const replicaIn = (state: State) =>
  state.read((tables) =>
    tables.subscriptions
      .all()
      .flatMap(({ id }) => [...tables.replicas.pages(id)].flat())
      .sort(),
  );

/** A state, and a way to replay a feed on it again and again, in this process. */
export function follower(changesets: string, interest = EVERYTHING, format?: string) {
  const state = State.temporary();
  onTestFinished(() => state.close());
  async function run(options: Partial<ReplayOptions> = {}) {
    const warnings: string[] = [];
    const onWarning = (message: string) => void warnings.push(message);
    const outcome = await replay(state, {
      interests: { it: interest },
      changesets,
      format,
      onWarning,
      ...options,
    }).then(
      (result) => ({ changesets: result.changesets, error: undefined }),
      (error) => ({ changesets: undefined, error }),
    );
    const position = await state.read(({ cohorts }) => cohorts.all()[0]?.cursor?.position);
    return { ...outcome, warnings, position, replica: await replicaIn(state) };
  }
  return { state, run };
}
