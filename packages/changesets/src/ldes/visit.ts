import { textOrder } from '../natural-order.ts';
import { digestOfContent, digestOfNames, type Fingerprint, packed } from './fingerprints.ts';
import type { OpenPage } from './frontier.ts';
import { type Listed, placeOf } from './listing.ts';

/** A page that a run has read. Members that lie past `--until`, or wait for a transaction, are not taken. */
export interface Visit {
  readonly url: string;
  readonly state: Pick<OpenPage, 'etag' | 'followed' | 'target' | 'isUnlinked'>;
  readonly isImmutable: boolean;
  /** How many members the page lists. */
  readonly size: number;
  readonly taken: Map<Listed, Fingerprint>;
}

/**
 * What the bookmark keeps of the page, or `undefined` if it never needs to be read again. A page with members left over
 * loses its `ETag`, so that the next run reads it again.
 */
export function stateAfter({ state, isImmutable, size, taken }: Visit): OpenPage | undefined {
  const isWhole = taken.size === size;
  if (isWhole && isImmutable) return undefined;
  const members = [...taken.keys()];
  const places = members.flatMap((member) => placeOf(member) ?? []);
  return {
    ...state,
    etag: isWhole ? state.etag : undefined,
    members: digestOfNames(members.map(({ id }) => id)),
    content: digestOfContent([...taken.values()]),
    taken: packed(new Map(Array.from(taken, ([{ name }, fingerprint]) => [name, fingerprint]))),
    lastPlace: places.sort(textOrder).at(-1),
  };
}
