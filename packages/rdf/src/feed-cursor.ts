import type { FeedCursor } from './changeset.ts';

const firstLine = (place: FeedCursor | undefined): string | undefined => place?.bookmark?.split('\n', 1)[0];

/** Whether two readers of one feed have the same changes behind them and before them. */
export const isSameCursor = (a: FeedCursor | undefined, b: FeedCursor | undefined): boolean =>
  a?.position === b?.position && firstLine(a) === firstLine(b);
