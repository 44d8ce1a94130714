import type { DryRunResult, ReplayResult } from '@sluice/engine';
import { count, counted, duration, table } from './format.ts';

const MAX_ROWS = 40;

/** The columns of the iRap paper's tables, and the replica's size. */
export function summaryOf({ changesets, removed, added, seconds, subscriptions }: ReplayResult): string {
  const rows = subscriptions
    .slice(0, MAX_ROWS)
    .map((subscription) => [
      subscription.name,
      removed,
      subscription.interestingRemoved,
      added,
      subscription.interestingAdded,
      subscription.potential,
      subscription.replica,
    ]);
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
    ...(subscriptions.length > MAX_ROWS
      ? [`and ${subscriptions.length - MAX_ROWS} more: "sluice status" lists all.`]
      : []),
    `${counted(changesets, 'changeset')} in ${duration(seconds)}${position ? `, now at ${position}` : ''}.`,
  ].join('\n');
}

/** Rounds to two significant digits, which is all that an estimate is good for. */
const roughly = (value: number): string => count(Number(value.toPrecision(2)));

function sizeOf(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1000, bytes)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(2))} ${' kMGT'[power]}B`;
}

function stepsOf({ startsFrom, endpoint, mode, after }: DryRunResult['subscriptions'][number], feed: string | null) {
  const start = {
    state: 'go on from the state',
    dump: 'load the initial data',
    endpoint: `fetch the initial data from ${endpoint}`,
    nothing: 'begin with an empty source',
  }[startsFrom];
  const reading =
    feed === null ? '' : `, and read the feed ${after === null ? 'from its beginning' : `after ${after}`}`;
  return `It would ${start}${reading}${mode === 'source' ? ', with --potential source' : ''}.`;
}

/** Formats the result of a dry run. */
export function dryRunSummary({ feed, subscriptions, changesets, stateBytes, seconds, notes }: DryRunResult): string {
  const rows = subscriptions.slice(0, MAX_ROWS).map(({ name, replica, potential, isExact }) => {
    const shown = (value: number | null) =>
      value === null ? 'unknown' : isExact || value === 0 ? count(value) : `about ${roughly(value)}`;
    return [name, shown(potential), shown(replica)];
  });
  const about = (value: number | null, wording: (known: number) => string) =>
    value === null ? 'unknown' : `about ${wording(value)}`;
  return [
    'A dry run: nothing was written.',
    ...(feed === null ? [] : [`Feed: ${feed}`]),
    ...new Set(subscriptions.map((subscription) => stepsOf(subscription, feed))),
    '',
    table(['Subscription', 'Potentially interesting', 'Replica'], rows),
    ...(subscriptions.length > MAX_ROWS ? [`and ${subscriptions.length - MAX_ROWS} more: --json lists all.`] : []),
    '',
    ...(feed === null ? [] : [`Changesets due: ${changesets === null ? 'unknown' : count(changesets)}`]),
    `State: ${about(stateBytes, sizeOf)}`,
    `Time: ${about(seconds, duration)}`,
    ...(notes.length > 0 ? ['', ...notes] : []),
  ].join('\n');
}
