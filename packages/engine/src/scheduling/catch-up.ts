import type { Feed } from '@sluice/changesets';
import type { Cohort, State } from '@sluice/store';
import { Backfill } from '../endpoint/backfill.ts';
import { EndpointConnections } from '../endpoint/connection.ts';
import { fetchFirst } from '../endpoint/first-fetch.ts';
import { withRoundedRemoved } from '../endpoint/rounding.ts';
import { SourceEndpoint } from '../endpoint/source-endpoint.ts';
import { EndpointSpelling } from '../endpoint/spelling.ts';
import type { Evaluation, EvaluationObserver } from '../evaluation/evaluation.ts';
import { cursorOf, needsLoad, originOf, readingOf } from '../origin/origin.ts';
import { checkMode } from '../subscriptions/mode.ts';
import { checkedStart, checkUntil, loadDumps, locationsOf } from './first-load.ts';
import type { CatchUpOptions } from './reading-options.ts';

/** Marks a cohort that holds nothing yet as of format 1, if and only if its feed is a copy that was read that way. */
export async function readAsFeedDoes(state: State, cohort: Cohort, feed: Feed | undefined): Promise<Cohort> {
  const asFormat1 = feed?.asFormat1 ?? false;
  if (asFormat1 !== cohort.asFormat1) await state.write(({ cohorts }) => cohorts.setAsFormat1(cohort.id, asFormat1));
  return { ...cohort, asFormat1 };
}

/** Brings one cohort to the present end of its source: the initial data if it lacks that, and then the feed. */
export async function catchUp(
  state: State,
  evaluation: Evaluation,
  feed: Feed | undefined,
  options: CatchUpOptions,
  observer: EvaluationObserver,
): Promise<void> {
  const read = () => state.read((tables) => tables.cohorts.get(evaluation.cohort));
  let cohort = await read();
  if (!cohort.loaded) cohort = await readAsFeedDoes(state, cohort, feed);
  const origin = originOf(cohort);
  const startsFromEndpoint = !cohort.loaded && origin.initial.length === 0;
  checkMode(origin, evaluation.interests.values(), options.potential);
  const start = needsLoad(cohort) ? await checkedStart(state, evaluation, cohort, feed, options) : undefined;
  async function load(loading: EvaluationObserver): Promise<void> {
    if (!start || startsFromEndpoint) return;
    await loadDumps({ evaluation, cohort, feed, start }, options, loading);
    cohort = await read();
  }
  if (origin.endpoint === undefined || !(startsFromEndpoint || origin.potential)) {
    await load(observer);
    return applyFeed(cohort, evaluation, feed, options, observer);
  }

  const { credentials, signal, patienceMs, onProgress, onWarning: warn = () => undefined } = options;
  const { interests } = evaluation;
  const last = evaluation.backfill;
  const known = last?.interests === interests && last.value instanceof Backfill ? last.value : undefined;
  evaluation.backfill = undefined;
  const connections = options.connections ?? new EndpointConnections();
  const connection = connections.to(options.endpoint ?? origin.endpoint, credentials);
  const endpoint = new SourceEndpoint(connection, new EndpointSpelling(readingOf(cohort)), {
    signal,
    patienceMs,
    warn,
  });
  try {
    const backfill =
      origin.potential && (known ?? (await Backfill.create(interests.values(), state, cohort, endpoint)));
    const withBackfill = { ...observer, backfill };
    if (startsFromEndpoint) {
      const report = (done: number) => {
        start?.expiry?.noteProgress(done, undefined);
        onProgress?.({ unit: 'triples', done, total: undefined });
      };
      const fetch = { endpoint, assertion: backfill?.assertion, after: start?.cursor, onProgress: report };
      await fetchFirst(evaluation, cohort, fetch, withBackfill);
      cohort = await read();
    }
    if (!backfill) return await applyFeed(cohort, evaluation, feed, options, observer);

    backfill.resume(endpoint, cohort.loaded ? cursorOf(cohort) : start?.cursor);
    const request = { ...readingOf(cohort), wanted: evaluation.wanted, initial: locationsOf(cohort, options) };
    if (!known && feed) await backfill.restoreRecentEdits(cohort, feed, request, warn);
    await load(withBackfill);
    await applyFeed(cohort, evaluation, feed, options, withBackfill);
    evaluation.backfill = { interests, value: backfill };
  } finally {
    if (!options.connections) await connections.close();
  }
}

async function applyFeed(
  cohort: Cohort,
  evaluation: Evaluation,
  feed: Feed | undefined,
  options: CatchUpOptions,
  observer: EvaluationObserver,
): Promise<void> {
  const { until, strict, check, onProgress } = options;
  const origin = originOf(cohort);
  const wikibase = origin.wikibase ?? options.wikibase;
  const reading = { ...readingOf(cohort), wikibase, wanted: evaluation.wanted, strict };
  const after = cursorOf(cohort);
  checkUntil(feed, after, until);
  if (!feed) return;

  let total: number | undefined;
  const changesets = feed.changesets({
    ...reading,
    after,
    until,
    initial: locationsOf(cohort, options),
    onTotal: (count) => (total = count),
  });
  async function* reported() {
    let done = 0;
    for await (const changeset of changesets) {
      await check?.changeset(changeset.position);
      yield { ...changeset, edits: withRoundedRemoved(changeset.edits, origin) };
      onProgress?.({ unit: 'changesets', done: ++done, total });
    }
  }
  await evaluation.apply(reported(), observer, feed.batchMs);
}
