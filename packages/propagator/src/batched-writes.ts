import type { State, Tables } from '@sluice/store';

type Write = (tables: Tables) => void;

/** Returns a function that commits a short write. Writes that queue up while the state is busy share one commit. */
export function batchedWrites(state: State): (write: Write) => Promise<void> {
  let open: { writes: Write[]; committed: Promise<void> } | undefined;
  return (write) => {
    if (!open) {
      const writes: Write[] = [];
      const committed = state
        .write((tables) => {
          open = undefined;
          for (const one of writes) one(tables);
        })
        .finally(() => {
          // The transaction may have failed before it began.
          if (open?.writes === writes) open = undefined;
        });
      open = { writes, committed };
    }
    open.writes.push(write);
    return open.committed;
  };
}
