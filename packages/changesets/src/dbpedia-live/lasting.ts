/** Far longer than a publisher takes between a changeset's files and its pointer. */
const LASTING_MS = 10_000;
const MOST_REMEMBERED = 100;

/** Passes a warning on only once it has kept recurring for ten seconds. */
export function whenLasting(warn: (message: string) => void): (message: string) => void {
  const firstSeen = new Map<string, number>();
  return (message) => {
    const since = firstSeen.get(message);
    if (since === undefined) {
      if (firstSeen.size >= MOST_REMEMBERED) firstSeen.clear();
      firstSeen.set(message, Date.now());
    } else if (Date.now() - since >= LASTING_MS) warn(message);
  };
}
