import { type Feed, initialData } from '@sluice/changesets';
import type { Credentials } from '@sluice/http';
import { UsageError } from '@sluice/rdf';
import type { State } from '@sluice/store';
import type { Evaluation, Observer } from './evaluation.ts';
import { originOf } from './origin.ts';

export interface Progress {
  /** Bytes of the initial data, or changesets. */
  readonly unit: 'bytes' | 'changesets';
  readonly done: number;
  readonly total: number | undefined;
}

export interface CatchUpOptions {
  /** The initial data's locations as they were given, secrets included. Left out, those that the state remembers. */
  readonly initial?: readonly string[];
  readonly until?: string;
  readonly strict?: boolean;
  readonly credentials?: Credentials;
  readonly signal?: AbortSignal;
  readonly onWarning?: (message: string) => void;
  readonly onProgress?: (progress: Progress) => void;
  /** Told how large the initial data was, or which changeset is next, before either counts. May refuse by throwing. */
  readonly check?: (next: { bytes: number } | { position: string }) => Promise<void> | undefined;
}

/** Brings one cohort to the present end of its source: the initial data if it lacks that, and then the feed. */
export async function catchUp(
  state: State,
  evaluation: Evaluation,
  feed: Feed | undefined,
  options: CatchUpOptions,
  observer: Observer,
): Promise<void> {
  const { until, strict, credentials, signal, check, onProgress, onWarning = () => undefined } = options;
  const { wanted } = evaluation;
  const cohort = await state.read((tables) => tables.cohorts.get(evaluation.cohort));
  const origin = originOf(cohort);
  const after = cohort.place ?? (origin.after === undefined ? undefined : { position: origin.after });
  const locations = options.initial?.length ? options.initial : origin.initial;

  async function* initialEdits() {
    let bytes = 0;
    const report = (done: number, total: number | undefined) =>
      onProgress?.({ unit: 'bytes', done: (bytes = done), total });
    yield* initialData(locations, {
      wanted,
      strict,
      credentials,
      signal,
      warn: onWarning,
      onProgress: report,
      attribution: feed?.attribution,
    });
    await check?.({ bytes });
  }
  if (!cohort.loaded && origin.initial.length > 0) await evaluation.load(initialEdits(), after, observer);
  if (!feed) return;
  if (after && until !== undefined && feed.compare(after.position, until) > 0) {
    throw new UsageError(
      'range-past',
      `The state stands at ${after.position}, and cannot go back to ${until}. Use a new --state folder.`,
    );
  }

  let total: number | undefined;
  const changesets = feed.changesets({
    after,
    until,
    initial: locations,
    wanted,
    strict,
    onTotal: (count) => (total = count),
  });
  async function* reported() {
    let done = 0;
    for await (const changeset of changesets) {
      await check?.({ position: changeset.position });
      yield changeset;
      onProgress?.({ unit: 'changesets', done: ++done, total });
    }
  }
  await evaluation.apply(reported(), observer);
}
