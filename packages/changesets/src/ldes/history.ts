// Compares a page with what an earlier run took from it. Members are immutable, and leave only by retention.
import { groupBy } from '@sluice/base';
import type { Term } from '@sluice/rdf';
import { naturalOrder, textOrder } from '../natural-order.ts';
import { decodeFingerprints, digestOfContent, earlierMembers, type Fingerprints, UNUSABLE } from './fingerprints.ts';
import type { OpenPage } from './frontier.ts';
import { type ListedMember, orderKeyOf } from './listing.ts';

export interface PageComparison {
  /** The members that no earlier run has taken, and those that have to be taken again. */
  readonly fresh: ReadonlySet<ListedMember>;
  /** The fingerprints that the others are remembered by. */
  readonly kept: Fingerprints;
  /** The members that were on the page, and no longer are. */
  readonly departed: Fingerprints;
  /** How the page contradicts what was read before. */
  readonly conflict: string | undefined;
  /** The page has changed, and it cannot be told which of its members are new. */
  readonly isUnrecognised: boolean;
}

const rankOf = ({ member }: ListedMember): string => (typeof member === 'string' ? '' : member.rank);

/** The members that were taken earlier, for a page of which the bookmark has only digests. */
function findEarlierMembers(members: readonly ListedMember[], digest: string): ListedMember[] | undefined {
  const byOrder = (a: ListedMember, b: ListedMember): number => textOrder(orderKeyOf(a) ?? '', orderKeyOf(b) ?? '');
  const byName = members.toSorted((a, b) => naturalOrder(a.id, b.id));
  const orders = [members.toSorted(byOrder), byName.toSorted(byOrder), members, members.toReversed()];
  const ids = earlierMembers(
    digest,
    orders.map((order) => order.map(({ id }) => id)),
  );
  const earlier = new Set(ids);
  return ids && members.filter(({ id }) => earlier.has(id));
}

/** The members that no other version of their entity on the page equals or outranks. */
function newestVersions(members: readonly ListedMember[]): Set<ListedMember> {
  const entityOf = ({ id, member }: ListedMember): Term => (typeof member === 'string' ? id : (member.entity ?? id));
  return new Set(
    [...groupBy(members, entityOf).values()].flatMap((versions) => {
      const [newest, second] = versions.sort((a, b) => textOrder(rankOf(b), rankOf(a)));
      return newest && !(second && rankOf(second) === rankOf(newest)) ? newest : [];
    }),
  );
}

export function compareWithEarlierRun(
  members: readonly ListedMember[],
  known: OpenPage,
  takenElsewhere: Fingerprints,
  hasRetention: boolean,
): PageComparison {
  let conflict: string | undefined;
  let isUnrecognised = false;
  const before = decodeFingerprints(known.taken);
  if (known.taken === undefined && known.members !== undefined) {
    const earlier = findEarlierMembers(members, known.members);
    const content = earlier && digestOfContent(earlier.map(({ fingerprint }) => fingerprint));
    isUnrecognised = earlier === undefined;
    if (content && known.content && content !== known.content)
      conflict = 'has members that have changed since they were read';
    else for (const { name, fingerprint } of earlier ?? []) before.set(name, fingerprint);
  }

  const fresh = new Set<ListedMember>();
  const kept: Fingerprints = new Map();
  const newOrderKeys: string[] = [];
  const newest = newestVersions(members);
  for (const listed of members) {
    const { id, name, fingerprint, isPartial } = listed;
    const former = before.get(name) ?? takenElsewhere.get(name);
    const isUsable = fingerprint !== UNUSABLE;
    if (!former || (isUsable && former.own === UNUSABLE.own)) {
      fresh.add(listed);
      const orderKey = orderKeyOf(listed);
      if (!former && orderKey !== undefined) newOrderKeys.push(orderKey);
    } else if (isUsable && former.own !== fingerprint.own) {
      fresh.add(listed);
      conflict ??= `has a member that has changed since it was read, ${id}`;
    } else if (!isUsable || isPartial) {
      kept.set(name, former);
    } else if (before.has(name) && former.whole !== fingerprint.whole && newest.has(listed)) {
      // The page has rewritten what it says beside the member.
      fresh.add(listed);
    } else {
      kept.set(name, fingerprint);
    }
  }

  const departed = new Map(before);
  for (const { name } of members) departed.delete(name);
  // Retention takes members away, and paging moves them, but neither brings older ones in their place.
  const older = newOrderKeys.filter((orderKey) => orderKey < (known.lastPlace ?? '')).length;
  const isReplaced = departed.size === before.size && older === newOrderKeys.length;
  if (departed.size > 0 && older > 0 && (isReplaced || !hasRetention)) {
    conflict ??= 'has lost members that were read, and has older ones in their place';
  }
  return { fresh, kept, departed, conflict, isUnrecognised };
}
