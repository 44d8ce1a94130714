/** Far longer than a publisher takes between a changeset's files and its pointer. */
const PERSISTENT_MS = 10_000;
const MAX_REMEMBERED = 100;

/** Passes a warning on only once it has kept recurring for ten seconds. */
export function onlyIfPersistent(warn: (message: string) => void): (message: string) => void {
  const firstSeen = new Map<string, number>();
  return (message) => {
    const since = firstSeen.get(message);
    if (since === undefined) {
      if (firstSeen.size >= MAX_REMEMBERED) firstSeen.clear();
      firstSeen.set(message, Date.now());
    } else if (Date.now() - since >= PERSISTENT_MS) warn(message);
  };
}
