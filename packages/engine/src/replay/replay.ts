import { messageOf, unlessAborted } from '@sluice/base';
import {
  type Feed,
  type FeedOptions,
  openFeed,
  openFollowedFeed,
  SharedStreams,
  PipeBuffers,
} from '@sluice/changesets';
import { Propagator, type PropagatorOptions } from '@sluice/propagator';
import type { State, Tables } from '@sluice/store';
import { EndpointConnections } from '../endpoint/connection.ts';
import type { EvaluationObserver } from '../evaluation/evaluation.ts';
import type { SubscriptionStatus } from '../inspection/status.ts';
import type { Source } from '../scheduling/source.ts';
import { purged, removePurged } from '../subscriptions/life-cycle.ts';
import { sweepAll } from '../subscriptions/sweep.ts';
import { FollowingReplay } from './following.ts';
import type { ReplayOptions } from './options.ts';
import { Outputs } from './outputs.ts';
import { planReplay, readsInitialData, type ReplayPlan, subscribePlanned } from './plan.ts';
import { ReplayRunners } from './runners.ts';
import { discardUnbegun, type Subscribed } from './subscribe.ts';
import { ReplayTotals } from './totals.ts';

/** What one run did. The initial data is not counted among the changes. */
export interface ReplayResult {
  readonly changesets: number;
  /** Statements in those changesets. */
  readonly removed: number;
  readonly added: number;
  /** Those of this run. A subscription counts all that it has ever had. */
  readonly nearMisses: number;
  readonly seconds: number;
  readonly subscriptions: readonly (SubscriptionStatus & {
    /** Triples that left the replica, and that entered it. */
    readonly interestingRemoved: number;
    readonly interestingAdded: number;
  })[];
}

/**
 * The service's subscriptions may have targets with other credentials, and a longer retention. So a replay delivers only
 * for those that it names, and drops no log entry.
 */
function sharingWithService({ registrations }: Tables, { interests }: ReplayPlan): PropagatorOptions {
  if (registrations.all().length === 0) return {};
  const serves = ({ deliveries }: Tables, target: number) =>
    deliveries.to(target).some(({ name }) => interests.has(name));
  return { serves, retentionMs: Infinity };
}

/** Brings the state's replicas up to the end of a feed, and their targets with them. */
export async function replay(state: State, given: ReplayOptions): Promise<ReplayResult> {
  const started = performance.now();
  const following = given.follow ? new FollowingReplay(state, given) : undefined;
  const { signal } = following ?? given;
  const warn = following?.warn ?? given.onWarning ?? (() => undefined);
  const plan = await planReplay(state, { ...given, onWarning: warn });
  const { options, interests, targets } = plan;
  const { changesets: location, format, credentials, skipMissing, out, strict, until } = options;
  const streams = following && new SharedStreams();
  const open = (own: Pick<FeedOptions, 'signal'>): Promise<Feed> | undefined => {
    if (location === undefined) return undefined;
    const feedOptions = { location, format, credentials, skipMissing, warn, streams, signal: own.signal };
    return following ? openFollowedFeed({ ...feedOptions, onNewChanges: following.wake }) : openFeed(feedOptions);
  };
  // It serves the plan, and then the first cohort.
  let firstFeed = await open({ signal });
  const connections = new EndpointConnections();
  const pipes = new PipeBuffers();
  const source: Source = {
    ...options,
    isConfigured: false,
    readsInitialData: readsInitialData(options),
    endpoint: options.sourceEndpoint,
    connections,
    pipes,
    async open(own) {
      const feed = firstFeed ?? open(own);
      firstFeed = undefined;
      return feed;
    },
  };
  const propagator = new Propagator(state, {
    ...(await state.read((tables) => sharingWithService(tables, plan))),
    credentials: options.targetCredentials,
    // A replay that follows ends by its signal, and has a last delivery to make then.
    signal: following ? undefined : signal,
    onWarning: warn,
  });
  const totals = new ReplayTotals(warn);
  const observer: EvaluationObserver = {
    onMalformed: totals.onMalformed,
    onEvaluating: options.onEvaluating,
    onCommit(commit) {
      totals.count(commit);
      following?.count(commit);
      if (commit.entries.size > 0) propagator.deliverPending();
    },
  };
  const named = (tables: Tables) => tables.subscriptions.all().filter(({ name }) => interests.has(name));
  const outputs = new Outputs({ state, propagator, totals, out, strict, named, warn });

  let subscribed: Subscribed | undefined;
  let runners: ReplayRunners | undefined;
  try {
    state.checkpointRarely();
    subscribed = await subscribePlanned(state, plan, firstFeed);
    const ids = (await state.read(named)).map(({ id }) => id);
    for (const target of targets) await propagator.attach(ids, target);
    runners = new ReplayRunners(
      { state, source, streams, signal, warn: (message) => warn(message) },
      [...interests.values()],
      subscribed,
      {
        observerFor: () => observer,
        onProgress: options.onProgress,
        onAdoption({ subscription, entry }) {
          if (entry) totals.countEntry(subscription.id, entry);
          propagator.deliverPending();
        },
      },
    );
    try {
      if (following) await following.run(runners, location as string, outputs);
      else await runners.advanceAll((runner) => runner.advance(until));
    } catch (error) {
      // What came before a damaged changeset is still delivered.
      if (totals.commits > 0 && !options.signal?.aborted) {
        await unlessAborted(propagator.finish(), options.signal).catch((failure: unknown) => warn(messageOf(failure)));
      }
      throw error;
    }
    const isStopped = following !== undefined && options.signal?.aborted === true;
    await outputs.writeFile(isStopped ? undefined : options.signal);
    await (isStopped ? outputs.deliverBriefly() : unlessAborted(propagator.finish(), options.signal));
    if ((await state.read(purged)).length > 0) await state.write(removePurged);
    await sweepAll(state, options.signal);
    const rebuilt = (await state.read(named)).filter(({ justRebuilt }) => justRebuilt);
    if (rebuilt.length > 0) {
      await state.write(({ subscriptions }) => rebuilt.forEach(({ id }) => subscriptions.setJustRebuilt(id, false)));
    }
  } catch (error) {
    const made = subscribed;
    // The failure that ended the replay is the one to report.
    if (made?.created.length) await state.write((tables) => discardUnbegun(tables, made)).catch(() => undefined);
    throw error;
  } finally {
    pipes.close();
    await Promise.all([firstFeed?.close(), runners?.close(), propagator.close(), connections.close()]);
    totals.reportRest();
  }

  await outputs.hintAtEmptyReplicas();
  const statuses = await outputs.statuses();
  return {
    ...totals.sums,
    nearMisses: totals.nearMisses.count,
    seconds: Math.round(performance.now() - started) / 1000,
    subscriptions: statuses.map(({ id, ...status }) => ({ ...status, ...totals.interestingOf(id) })),
  };
}
