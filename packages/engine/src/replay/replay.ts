import { messageOf, unlessAborted } from '@sluice/base';
import { openFeed, Pipes } from '@sluice/changesets';
import { Propagator } from '@sluice/propagator';
import type { State, Tables } from '@sluice/store';
import { catchUp } from '../scheduling/catch-up.ts';
import { Connections } from '../endpoint/connection.ts';
import { mergeCohorts } from '../subscriptions/life-cycle.ts';
import type { Evaluation, Observer } from '../evaluation/evaluation.ts';
import { FollowingReplay } from './following.ts';
import { Outputs } from './outputs.ts';
import type { ReplayOptions } from './options.ts';
import { enrolPlanned, planReplay } from './plan.ts';
import type { SubscriptionStatus } from '../inspection/status.ts';
import { Tally } from './totals.ts';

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

/** Brings the state's replicas up to the end of a feed, and their targets with them. */
export async function replay(state: State, given: ReplayOptions): Promise<ReplayResult> {
  const started = performance.now();
  const following = given.follow ? new FollowingReplay(state, given) : undefined;
  const { signal } = following ?? given;
  const warn = following?.warn ?? given.onWarning ?? (() => undefined);
  const plan = await planReplay(state, { ...given, onWarning: warn });
  const { options, interests, targets } = plan;
  const { changesets: location, format, credentials, skipMissing, out, strict } = options;
  const tally = new Tally(warn);
  const open = following?.open ?? openFeed;
  const feed =
    location === undefined ? undefined : await open({ location, format, credentials, skipMissing, signal, warn });
  // One that follows ends by its signal, and has a last delivery to make then.
  const propagator = new Propagator(state, {
    credentials: options.targetCredentials,
    signal: following ? undefined : signal,
    onWarning: warn,
  });
  const connections = new Connections();
  const pipes = new Pipes();
  const observer: Observer = {
    signal,
    onMalformed: tally.onMalformed,
    onEvaluating: options.onEvaluating,
    onCommit(commit) {
      tally.count(commit);
      following?.count(commit);
      if (commit.entries.size > 0) propagator.nudge();
    },
  };
  const named = (tables: Tables) => tables.subscriptions.all().filter(({ name }) => interests.has(name));
  const outputs = new Outputs({ state, propagator, tally, out, strict, named, warn });

  try {
    state.checkpointRarely();
    const evaluations = await enrolPlanned(state, plan, feed);
    for (const target of targets)
      await propagator.attach(
        (await state.read(named)).map(({ id }) => id),
        target,
      );
    const reading = { ...options, endpoint: options.sourceEndpoint, connections, pipes, signal };
    const advance = (evaluation: Evaluation, own = feed) => catchUp(state, evaluation, own, reading, observer);
    try {
      if (following) await following.run({ evaluations, outputs, catchUp: advance });
      else for (const evaluation of evaluations) await advance(evaluation);
    } catch (error) {
      // What came before a damaged changeset is still delivered.
      if (tally.commits > 0 && !options.signal?.aborted)
        await unlessAborted(propagator.finish(), options.signal).catch((failure: unknown) => warn(messageOf(failure)));
      throw error;
    }
    if (evaluations.length > 1) await state.write(mergeCohorts);
    const isStopped = following !== undefined && options.signal?.aborted === true;
    await outputs.writeFile(isStopped ? undefined : options.signal);
    await (isStopped ? outputs.deliverBriefly() : unlessAborted(propagator.finish(), options.signal));
  } finally {
    pipes.close();
    await Promise.all([(following ?? feed)?.close(), propagator.close(), connections.close()]);
    tally.reportRest();
  }

  await outputs.hintAtEmptyReplicas();
  const statuses = await outputs.statuses();
  return {
    ...tally.totals,
    nearMisses: tally.nearMisses.count,
    seconds: Math.round(performance.now() - started) / 1000,
    subscriptions: statuses.map(({ id, ...status }) => ({ ...status, ...tally.interestingOf(id) })),
  };
}
