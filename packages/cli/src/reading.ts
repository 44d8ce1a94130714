import { State, type Tables } from '@sluice/store';

/** Runs `work` on one consistent view of a state, whether or not a writer is running. */
export async function reading<Result>(
  folder: string,
  work: (tables: Tables) => Result | Promise<Result>,
): Promise<Result> {
  const state = State.forReading(folder);
  try {
    return await state.read(work);
  } finally {
    state.close();
  }
}
