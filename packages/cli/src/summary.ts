import type { ReplayResult } from '@sluice/engine';
import { counted, duration, table } from './layout.ts';

const MOST_ROWS = 40;

/** The columns of the iRap paper's tables, and the replica's size. */
export function summaryOf({ changesets, removed, added, seconds, subscriptions }: ReplayResult): string {
  const rows = subscriptions
    .slice(0, MOST_ROWS)
    .map((one) => [one.name, removed, one.interestingRemoved, added, one.interestingAdded, one.potential, one.replica]);
  const headings = [
    'Subscription',
    'Removed',
    'interesting',
    'Added',
    'interesting',
    'Potentially interesting',
    'Replica',
  ];
  const position = subscriptions[0]?.position;
  return [
    table(headings, rows),
    ...(subscriptions.length > MOST_ROWS
      ? [`and ${subscriptions.length - MOST_ROWS} more: "sluice status" lists all.`]
      : []),
    `${counted(changesets, 'changeset')} in ${duration(seconds)}${position ? `, now at ${position}` : ''}.`,
  ].join('\n');
}
