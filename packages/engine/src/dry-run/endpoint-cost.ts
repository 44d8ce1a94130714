import type { FeedCursor } from '@sluice/rdf';
import { estimateAtEndpoint, type EstimateOptions } from '../endpoint/estimate.ts';
import { type Cost, sizeIn, type Size, type Trial } from './trial.ts';

/** The state grows by whole pages. */
const PAGE_BYTES = 1024;

export interface EndpointCost extends Cost {
  readonly queries: number;
  /** The endpoint stopped counting, so there is more of everything. */
  readonly isLowerBound: boolean;
}

/** Sizes and time are from the endpoint's counts. The bytes of a triple are those that its samples take in the state. */
export async function endpointCost(
  trial: Trial,
  url: string,
  cursor: FeedCursor | undefined,
  options: EstimateOptions,
): Promise<EndpointCost> {
  const sizes = new Map<number, Size>();
  const sample = new Set<string>();
  const sums = { seconds: 0, queries: 0, isLowerBound: false };
  for (const [id, interest] of trial.evaluation.interests) {
    const estimate = await estimateAtEndpoint(interest, url, options);
    sizes.set(id, { replica: estimate.replica ?? NaN, kept: estimate.kept ?? NaN });
    for (const triple of estimate.sample) sample.add(triple);
    sums.seconds += estimate.seconds ?? NaN;
    sums.queries += estimate.queries ?? NaN;
    sums.isLowerBound ||= estimate.isLowerBound;
  }
  const addition = { action: 'add' as const, triples: [...sample], statements: 0, malformed: [] };
  const measured = await trial.measure(() => trial.evaluation.commit([addition], cursor, trial.observer));
  // A triple of a replica is stored a second time.
  const stored = (sizeOf: (id: number) => Size): number =>
    [...sizes.keys()].reduce((sum, id) => sum + sizeOf(id).kept + (sizeOf(id).replica || 0), 0);
  const factor =
    stored((id) => sizes.get(id) as Size) /
    Math.max(
      1,
      stored((id) => sizeIn(measured, id)),
    );
  return { ...sums, sizes, bytes: Math.max(measured.bytes, PAGE_BYTES) * factor, isWhole: false };
}
