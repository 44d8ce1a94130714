import type { State, Tables } from '@sluice/store';

/** One short look at the state. */
export type Read = <Result>(work: (tables: Tables) => Result) => Promise<Result>;

/** Reads that begin together would each open a connection. These take turns on one. */
export function shortReads(state: State): Read {
  let last: Promise<unknown> = Promise.resolve();
  return (work) => {
    const result = last.then(() => state.read(work));
    last = result.catch(() => undefined);
    return result;
  };
}
