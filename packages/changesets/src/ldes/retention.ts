import { type Term, valueOf } from '@sluice/rdf';
import { formatTime } from '../times.ts';
import { ldes, type PageGraph, rdf, tree } from './graph.ts';
import { secondsOfDuration, timestampKeyOf } from './order.ts';

const EARLIEST_TIME = Date.parse('0000-01-01T00:00:00Z');

/** A view's retention policies (LDES, section 4.4). Where it has several, it keeps what any of them keeps. */
export interface Retention {
  /** Whether the view keeps the newest versions of an entity longer than the others. */
  readonly compacts: boolean;
  /** The time from which the view has each entity's newest version. Infinity if it promises to keep nothing. */
  versionsSince(now: number): number;
  /** The time from which the view also has the deletions. */
  changesSince(now: number): number;
}

/** Undefined for a view that keeps everything. `views` are the names of its root node. */
export function retentionOf(graphs: readonly PageGraph[], views: readonly Term[]): Retention | undefined {
  const policies = graphs.flatMap((graph) =>
    views
      .flatMap((view) => [view, ...graph.objects(view, tree('viewDescription'))])
      .flatMap((holder) => graph.objects(holder, ldes('retentionPolicy')))
      .map((node) => policyOf(graph, node)),
  );
  if (policies.length === 0) return undefined;
  return {
    compacts: policies.some(({ compacts }) => compacts),
    versionsSince: (now) => policies.reduce((time, one) => Math.min(time, one.versionsSince(now)), Infinity),
    changesSince: (now) => policies.reduce((time, one) => Math.min(time, one.changesSince(now)), Infinity),
  };
}

interface ReaderProgress {
  /** Undefined for a reader that starts from nothing. */
  readonly position: number | undefined;
  /** When the reader was last up to date, if that is known. */
  readonly synchronizedAt: number | undefined;
  /** The view still has a member from before the position, so age has removed none from after it. */
  readonly reachesBack: boolean;
}

/** What a reader may have missed, as the rest of a sentence about the policy. */
export function gapIn(retention: Retention, progress: ReaderProgress, now: number): string | undefined {
  const { position, synchronizedAt = -Infinity, reachesBack } = progress;
  if (reachesBack && !retention.compacts) return undefined;
  const since = position === undefined ? retention.versionsSince(now) : retention.changesSince(now);
  if (since <= Math.max(position ?? EARLIEST_TIME, synchronizedAt)) return undefined;
  const promise = since === Infinity ? 'promises no members' : `promises no changes from before ${formatTime(since)}`;
  return position === undefined
    ? `${promise}. The replica lacks whatever only older members said.`
    : `${promise}. Changes since ${formatTime(position)} may be missed. To be sure, build the replica again with --rebuild.`;
}

function policyOf(graph: PageGraph, node: Term): Retention {
  const values = (...properties: Term[]): Term[] => properties.flatMap((property) => graph.objects(node, property));
  const durationMs = (...properties: Term[]): number | undefined =>
    values(...properties).flatMap((term) => {
      const seconds = secondsOfDuration(valueOf(term));
      return seconds === undefined || seconds < 0 ? [] : seconds * 1000;
    })[0];

  // tree:value, ldes:amount and ldes:pointInTime belong to the policy types of earlier editions.
  const [start] = values(ldes('startingFrom'), ldes('pointInTime')).map((term) => timestampKeyOf(term)?.time);
  const fullLog = durationMs(ldes('fullLogDuration'), tree('value'));
  const compacts =
    values(ldes('versionAmount'), ldes('amount')).length > 0 ||
    values(rdf('type')).includes(ldes('LatestVersionSubset'));
  const versions = compacts ? (durationMs(ldes('versionDuration')) ?? Infinity) : 0;
  const deletions = Math.min(versions, durationMs(ldes('versionDeleteDuration')) ?? Infinity);

  const since = (now: number, keptMs: number): number => {
    if (fullLog === undefined && !compacts) return start ?? Infinity;
    return Math.max(start ?? -Infinity, now - Math.max(fullLog ?? 0, keptMs));
  };
  return { compacts, versionsSince: (now) => since(now, versions), changesSince: (now) => since(now, deletions) };
}
