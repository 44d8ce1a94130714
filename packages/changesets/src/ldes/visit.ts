import { textOrder } from '../natural-order.ts';
import { digestOfContent, digestOfNames, encodeFingerprints, type Fingerprint } from './fingerprints.ts';
import type { OpenPage } from './frontier.ts';
import { type ListedMember, orderKeyOf } from './listing.ts';

/** A page that a run has read. Members that lie past `--until`, or wait for a transaction, are not taken. */
export interface PageVisit {
  readonly url: string;
  readonly state: Pick<OpenPage, 'etag' | 'followed' | 'target' | 'isUnlinked'>;
  readonly isImmutable: boolean;
  /** How many members the page lists. */
  readonly size: number;
  readonly taken: Map<ListedMember, Fingerprint>;
}

/**
 * What the bookmark keeps of the page, or `undefined` if it never needs to be read again. A page with members left over
 * loses its `ETag`, so that the next run reads it again.
 */
export function stateAfter({ state, isImmutable, size, taken }: PageVisit): OpenPage | undefined {
  const isWhole = taken.size === size;
  if (isWhole && isImmutable) return undefined;
  const members = [...taken.keys()];
  const orderKeys = members.flatMap((member) => orderKeyOf(member) ?? []);
  return {
    ...state,
    etag: isWhole ? state.etag : undefined,
    members: digestOfNames(members.map(({ id }) => id)),
    content: digestOfContent([...taken.values()]),
    taken: encodeFingerprints(new Map(Array.from(taken, ([{ name }, fingerprint]) => [name, fingerprint]))),
    lastPlace: orderKeys.sort(textOrder).at(-1),
  };
}
