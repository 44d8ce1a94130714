type Warn = (message: string) => void;

const MAX_REMEMBERED_WARNINGS = 1000;

/** Passes each message on only once. For work that is repeated, and meets the same problem every time. */
export function withoutRepeats(warn: Warn): Warn {
  const seen = new Set<string>();
  return (message) => {
    if (seen.has(message)) return;
    if (seen.size === MAX_REMEMBERED_WARNINGS) seen.clear();
    seen.add(message);
    warn(message);
  };
}

/** Passes on at most one message every `intervalMs`, and none during the first `quietMs`. */
export function throttled(warn: Warn, intervalMs: number, quietMs = 0): Warn {
  let nextAt = performance.now() + quietMs;
  return (message) => {
    if (performance.now() < nextAt) return;
    nextAt = performance.now() + intervalMs;
    warn(message);
  };
}
