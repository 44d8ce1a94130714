// A replay that is set up and checked as usual, but in a temporary state, and that takes only samples of its source.
import { statOf, withoutRepeats } from '@sluice/base';
import { type Feed, type FeedOptions, openFeed, PipeBuffers } from '@sluice/changesets';
import { type Interest, isVariable } from '@sluice/interests';
import type { Cohort, State } from '@sluice/store';
import { dirname } from 'node:path';
import { readAsFeedDoes } from '../scheduling/catch-up.ts';
import { EndpointConnections } from '../endpoint/connection.ts';
import { checkMode } from '../subscriptions/mode.ts';
import { Evaluation } from '../evaluation/evaluation.ts';
import { checkedStart, checkUntil, locationsOf } from '../scheduling/first-load.ts';
import { cursorOf, hasBegun, needsLoad, originOf, readingOf } from '../origin/origin.ts';
import type { ReplayOptions } from '../replay/options.ts';
import { planReplay, readsInitialData, subscribePlanned } from '../replay/plan.ts';
import { ReplayTotals } from '../replay/totals.ts';
import { wikibaseWarnings } from '../origin/wikibase.ts';
import { cohortsToAdvance } from '../replay/subscribe.ts';
import { findDonor } from '../scheduling/late-join.ts';
import { checkFeedPast } from '../scheduling/source-history.ts';
import { dumpCost } from './dump-cost.ts';
import { endpointCost } from './endpoint-cost.ts';
import { feedCost } from './feed-cost.ts';
import { checkWritable, copyOutline, type Outline } from './outline.ts';
import { type CohortForecast, type DryRunResult, resultOf } from './result.ts';
import { NO_COST, Trial } from './trial.ts';

interface Run {
  readonly scratch: State;
  readonly outline: Outline;
  readonly options: ReplayOptions;
  readonly feed: Feed | undefined;
  readonly feedOptions: FeedOptions | undefined;
  readonly pipes: PipeBuffers;
  readonly connections: EndpointConnections;
  readonly totals: ReplayTotals;
  /** The subscriptions whose drafts would take over. */
  readonly drafted: ReadonlySet<number>;
  warn(message: string): void;
}

/** Whether each solution lies within the triples of one resource, so that a part of the source has its share of them. */
function isAboutOneSubject({ plan }: Interest): boolean {
  const subjects = new Set(plan.kept.map(({ pattern }) => pattern[0]));
  const hasOtherAtoms = plan.rules.some(({ body }) => body.some(({ kind }) => kind === 'walk' || kind === 'values'));
  return subjects.size === 1 && [...subjects].every(isVariable) && !hasOtherAtoms && !plan.reevaluated;
}

async function forecastOf(run: Run, evaluation: Evaluation): Promise<CohortForecast> {
  const { scratch, options, feed, feedOptions, pipes, connections, warn } = run;
  const { credentials, signal, strict, until } = options;
  let cohort: Cohort = await scratch.read(({ cohorts }) => cohorts.get(evaluation.cohort));
  if (!cohort.loaded) cohort = await readAsFeedDoes(scratch, cohort, feed);
  const origin = originOf(cohort);
  checkMode(origin, evaluation.interests.values(), options.potential);
  const trial = new Trial(scratch, evaluation, { signal, onMalformed: run.totals.onMalformed });
  const initial = locationsOf(cohort, options);
  const reading = { ...readingOf(cohort), wanted: evaluation.wanted, strict };
  const potential = origin.potential ?? 'local';
  const endpoint = options.sourceEndpoint ?? origin.endpoint;

  let cursor = cursorOf(cohort);
  let load: CohortForecast['load'] = { from: cohort.loaded ? 'state' : 'nothing', ...NO_COST };
  const usesKept = !hasBegun(cohort) && !readsInitialData(options);
  const found = usesKept ? await findDonor(scratch, evaluation, { feed, initial, until, known: [] }) : undefined;
  const isCovered = found?.uncovered.length === 0;
  if (feed && !hasBegun(cohort) && !isCovered) {
    await checkFeedPast(scratch, { isConfigured: false, initial }, feed, cohort, { credentials, signal, warn });
  }
  if (isCovered) {
    cursor = cursorOf(found.donor);
    // The outline has none of the triples from which the replicas would be built.
    const sizes = [...evaluation.interests.keys()].map((id) => [id, { replica: NaN, kept: NaN }] as const);
    load = { from: 'state', ...NO_COST, sizes: new Map(sizes), isWhole: false };
  } else if (needsLoad(cohort)) {
    const start = await checkedStart(scratch, evaluation, cohort, feed, { ...options, pipes });
    cursor = start.cursor;
    if (endpoint === undefined || initial.length > 0) {
      const dumpOptions = { ...reading, credentials, signal, warn, pipes, attribution: feed?.attribution };
      load = { from: 'dump', ...(await dumpCost(trial, initial, cursor, dumpOptions)) };
    } else {
      const endpointOptions = { ...readingOf(cohort), potential, credentials, connections, signal, warn } as const;
      load = { from: 'endpoint', ...(await endpointCost(trial, endpoint, cursor, endpointOptions)) };
    }
    if (Number.isNaN(load.seconds)) start.expiry?.noteUnknownEnd();
    else start.expiry?.noteDuration(load.seconds * 1000);
  }
  checkUntil(feed, cursor, until);
  const changes = feedOptions && (await feedCost(trial, feedOptions, { ...reading, after: cursor, until, initial }));

  const members = await scratch.read(({ subscriptions }) =>
    subscriptions.ofCohort(cohort.id).flatMap((member) => {
      const { name, keepsAll } = subscriptions.get(member.replaces ?? member.id);
      const isReplaced = run.drafted.has(member.id);
      return keepsAll || isReplaced ? [] : { ...member, name };
    }),
  );
  const subscriptions = members.map(({ id, name, replaces }) => {
    const interest = evaluation.interests.get(id) as Interest;
    const present = cohort.loaded && replaces === null ? run.outline.subscriptions.get(name) : undefined;
    return { id, name, isView: interest.kind === 'view', isAboutOneSubject: isAboutOneSubject(interest), present };
  });
  return { subscriptions, potential, endpoint: origin.endpoint, start: cursor?.position, load, changes };
}

/**
 * `scratch` is an empty temporary state, and `folder` the one that the replay would use, which is only read. It throws
 * what the replay would throw before its load, and for any fault in the samples. Targets are not contacted.
 */
export async function dryRun(scratch: State, folder: string | undefined, given: ReplayOptions): Promise<DryRunResult> {
  // A check and a sample may meet the same thing.
  const warn = withoutRepeats(given.onWarning ?? (() => undefined));
  if (folder !== undefined) checkWritable(folder, 'state-unwritable');
  const outline = await copyOutline(folder, scratch);
  const plan = await planReplay(scratch, { ...given, onWarning: warn });
  const { options } = plan;
  const { changesets: location, format, credentials, skipMissing, signal, out, outChangesets } = options;
  if (out !== undefined && statOf(out)?.isFile() !== false) checkWritable(dirname(out), 'output-unwritable');
  if (outChangesets !== undefined) checkWritable(outChangesets, 'output-unwritable');

  const feedOptions = location === undefined ? undefined : { location, format, credentials, skipMissing, signal, warn };
  const feed = feedOptions && (await openFeed(feedOptions));
  const pipes = new PipeBuffers();
  const connections = new EndpointConnections();
  const totals = new ReplayTotals(warn);
  const run = { scratch, outline, options, feed, feedOptions, warn, pipes, connections, totals };
  try {
    const subscribed = await subscribePlanned(scratch, plan, feed);
    const evaluations = await scratch.read((tables) =>
      cohortsToAdvance(tables, subscribed).map((cohort) => {
        const evaluation = new Evaluation(scratch, cohort);
        evaluation.reloadMembers(tables, plan.interests.values());
        for (const warning of wikibaseWarnings(tables, evaluation, feed)) warn(warning);
        return evaluation;
      }),
    );
    const bytes = outline.bytes || (await scratch.read((tables) => tables.bytes));
    const forecasts: CohortForecast[] = [];
    for (const evaluation of evaluations)
      forecasts.push(await forecastOf({ ...run, drafted: subscribed.drafted }, evaluation));
    return resultOf(forecasts, feed?.identity, bytes);
  } finally {
    pipes.close();
    totals.reportRest();
    await Promise.all([feed?.close(), connections.close()]);
  }
}
