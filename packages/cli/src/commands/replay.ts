import { codeOf, SluiceError, UsageError } from '@sluice/base';
import { prepareInitialData } from '@sluice/changesets';
import { dryRun, isStream, loadNotesOf, replay, type ReplayOptions, triplesOf } from '@sluice/engine';
import { credentialsFromEnvironment } from '@sluice/http';
import type { State } from '@sluice/store';
import { existsSync } from 'node:fs';
import { followingReporter } from '../follow-progress.ts';
import { readInterests } from '../interest-files.ts';
import { Interrupted, interruptibly } from '../interruption.ts';
import { progressReporter } from '../progress.ts';
import { dryRunSummary, summaryOf } from '../summary.ts';
import { terminal } from '../terminal.ts';
import { Watchdog } from '../watchdog.ts';
import { writing } from '../writing.ts';

type SharedFlags =
  | 'source'
  | 'changesets'
  | 'format'
  | 'initial'
  | 'base'
  | 'literals'
  | 'wikibase'
  | 'after'
  | 'until'
  | 'out'
  | 'strict'
  | 'skipMissing'
  | 'moved'
  | 'follow'
  | 'rebuild'
  | 'keep'
  | 'sourceEndpoint'
  | 'potential';

interface Flags extends Pick<ReplayOptions, SharedFlags> {
  interest: string[];
  state?: string;
  outChangesets?: string;
  target?: string;
  targetQuery?: string;
  graph?: string;
  targetPosition: boolean;
  json?: boolean;
  dryRun?: boolean;
}

export async function run(flags: Flags): Promise<void> {
  const { interest, state: folder, target, targetQuery, graph, targetPosition, json, dryRun: isDry, ...shared } = flags;
  if (target === undefined && (targetQuery !== undefined || graph !== undefined || !targetPosition)) {
    throw new UsageError('target-absent', '--graph, --target-query and --no-target-position go with --target.');
  }
  if (flags.initial && (folder === undefined || !existsSync(folder))) prepareInitialData(flags.initial);
  const interests = readInterests(interest);
  for (const [name, { warnings }] of Object.entries(interests)) {
    for (const warning of warnings) terminal.warn(`${name}: ${warning}`);
  }
  const options: ReplayOptions = {
    ...shared,
    interests,
    credentials: credentialsFromEnvironment('SLUICE_SOURCE'),
    target: target === undefined ? undefined : { update: target, query: targetQuery, graph, position: targetPosition },
    targetCredentials: credentialsFromEnvironment('SLUICE_TARGET'),
    onWarning: terminal.warn,
  };
  if (isDry) return forecast(folder, options, json);

  const printsReplica = [folder, flags.out, flags.outChangesets, target, json].every((flag) => flag === undefined);
  if (flags.follow && folder === undefined) {
    const printing = printsReplica ? ' The replica is printed when it is stopped.' : '';
    terminal.warn(
      `Without --state, the next run starts from the beginning, and no other command can read this one.${printing}`,
    );
  }

  async function replayInto(state: State, signal: AbortSignal): Promise<void> {
    const watchdog = new Watchdog(folder === undefined ? state.folder : undefined);
    const reporter = flags.follow ? followingReporter() : undefined;
    try {
      const result = await replay(state, {
        ...options,
        signal,
        onEvaluating: watchdog.start,
        onProgress: reporter?.onCatchingUp ?? progressReporter(),
        // Writing a large file after Ctrl-C is no evaluation that hangs.
        followListener: reporter && { onProgress: reporter.onFollowing, onEnd: () => void watchdog.stop() },
      });
      if (printsReplica)
        await state.read((tables) =>
          terminal.triples(triplesOf(tables, tables.subscriptions.all(), 'replica', flags.follow ? undefined : signal)),
        );
      if (json) await terminal.json(result);
      terminal.info(summaryOf(result));
    } catch (error) {
      const failure: unknown = signal.aborted ? signal.reason : error;
      if (folder !== undefined) await addWhatIsKept(failure, state, Object.keys(interests), flags);
      throw failure;
    } finally {
      await watchdog.stop();
    }
  }
  await writing(folder, (state) => interruptibly((signal) => replayInto(state, signal)), terminal.info);
}

function forecast(folder: string | undefined, options: ReplayOptions, json = false): Promise<void> {
  async function tryIn(scratch: State, signal: AbortSignal): Promise<void> {
    const watchdog = new Watchdog(scratch.folder);
    watchdog.start();
    try {
      const result = await dryRun(scratch, folder, { ...options, signal });
      await (json ? terminal.json(result) : terminal.text(dryRunSummary(result)));
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    } finally {
      await watchdog.stop();
    }
  }
  return interruptibly((signal) => writing(undefined, (scratch) => tryIn(scratch, signal)));
}

async function addWhatIsKept(
  error: unknown,
  state: State,
  names: string[],
  { initial, rebuild }: Flags,
): Promise<void> {
  const canGoOn = error instanceof SluiceError && !(error instanceof UsageError) && error.code !== 'state-damaged';
  if (!canGoOn && !(error instanceof Interrupted)) return;
  if (codeOf(error) === 'source-past-gone') return;
  const cohort = await state
    .read(({ subscriptions, cohorts }) => {
      const subscription = subscriptions.named(names[0] ?? '');
      const latest = subscription && (subscriptions.draftOf(subscription.id) ?? subscription);
      // A rebuild that has committed nothing has been taken back, and starts again.
      const isTakenBack = rebuild && latest === subscription;
      return latest && !isTakenBack ? cohorts.get(latest.cohort) : undefined;
    })
    .catch(() => undefined);
  const command = initial?.some(isStream) ? 'the same command without --initial' : 'the same command';
  if (cohort?.cursor) {
    error.message += `\nEverything up to ${cohort.cursor.position} is kept, and ${command} goes on from there.`;
  } else if (cohort && loadNotesOf(cohort)) {
    error.message += '\nA part of the initial data is kept, and the same command goes on from there.';
  }
}
