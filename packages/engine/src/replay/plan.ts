// Sets a replay up: checks its options, applies its preset, and finds or makes its subscriptions. A dry run does the same.
import { UsageError } from '@sluice/base';
import { checkRange, type Feed, wikibaseOf } from '@sluice/changesets';
import { contactAdvice, parseHttpUrl } from '@sluice/http';
import { Interest } from '@sluice/interests';
import { checkAddress, type TargetAddress } from '@sluice/propagator';
import { checkOutputName } from '@sluice/rdf';
import type { State, Tables } from '@sluice/store';
import { existsSync } from 'node:fs';
import { LOAD_STARTS_OVER } from '../origin/load-notes.ts';
import { checkBase, hasBegun, originFrom, originOf } from '../origin/origin.ts';
import { canGoOn } from '../scheduling/late-join.ts';
import { checkForSource } from '../subscriptions/mode.ts';
import type { ReplayOptions } from './options.ts';
import { type Begun, presetModes, withPreset } from './preset.ts';
import {
  asksForNewData,
  cohortOfSameSource,
  cohortsOf,
  giveUpRebuild,
  type Request,
  subscribeAll,
  type Subscribed,
  withUnfinishedRebuild,
} from './subscribe.ts';

export interface ReplayPlan {
  /** With what the preset has filled in. */
  readonly options: ReplayOptions;
  readonly interests: ReadonlyMap<string, Interest>;
  /** The mode of each interest, where a preset has chosen. */
  readonly modes: ReadonlyMap<string, 'local' | 'source'> | undefined;
  readonly targets: readonly TargetAddress[];
}

/** Reads the state, and changes nothing. */
export async function planReplay(state: State, given: ReplayOptions): Promise<ReplayPlan> {
  const interests = checkedInterests(given);
  const targets = checkedTargets(given);
  const wikibase = given.wikibase === undefined ? undefined : wikibaseOf(given.wikibase);
  const begun = await state.read((tables) => begunIn(tables, interests, given));
  const options = withPreset({ ...given, wikibase }, begun);
  checkReading(options);
  await state.read((tables) => checkSource(tables, interests, options));
  if (options.sourceEndpoint !== undefined) parseHttpUrl(options.sourceEndpoint);
  if (options.potential === 'source') checkForSource(interests, options.sourceEndpoint);
  const advice = contactAdvice([options.changesets, options.sourceEndpoint, ...(options.initial ?? [])]);
  if (advice) options.onWarning?.(advice);
  const modes = options.source === undefined ? undefined : await presetModes(options, interests, begun);
  return { options, interests, modes, targets };
}

/** Creates the subscriptions and drafts that the plan needs. */
export async function subscribePlanned(state: State, plan: ReplayPlan, feed: Feed | undefined): Promise<Subscribed> {
  const { options, interests, modes } = plan;
  if (feed) checkRange(feed, options);
  const request: Request = {
    ...options,
    interests,
    given: originFrom({ ...options, endpoint: options.sourceEndpoint }, undefined, feed),
    modeOf: (name) => modes?.get(name) ?? options.potential,
  };
  if (!options.rebuild) await giveUpRebuilds(state, request, options, feed);
  const readsSourceAgain = options.rebuild === true && (await needsNewData(state, request, options, feed));
  const subscribed = await state.write((tables) => subscribeAll(tables, request, readsSourceAgain));
  if (subscribed.hasDroppedLoad) options.onWarning?.(LOAD_STARTS_OVER);
  return subscribed;
}

/** A rebuild that cannot finish must not hold up the old replica. Where that cannot go on, the rebuild still does. */
async function giveUpRebuilds(state: State, request: Request, options: ReplayOptions, feed: Feed | undefined) {
  for (const subscription of await state.read((tables) => withUnfinishedRebuild(tables, request))) {
    const cohort = await state.read(({ cohorts }) => cohorts.get(subscription.cohort));
    if (!(await canGoOn(cohort, feed, options.initial))) continue;
    await state.write((tables) => giveUpRebuild(tables, subscription));
    options.onWarning?.(`Without --rebuild, "${subscription.name}" goes on as it was, and its rebuild is given up.`);
  }
}

/** Whether a rebuild cannot use what the state holds: the options ask for other data, or the feed cannot go on from it. */
async function needsNewData(state: State, request: Request, { initial, until }: ReplayOptions, feed: Feed | undefined) {
  if (await state.read((tables) => asksForNewData(tables, request))) return true;
  const cohorts = await state.read((tables) => cohortsOf(tables, request.interests));
  for (const cohort of new Map([...cohorts.values()].map((one) => [one.id, one])).values()) {
    const position = cohort.cursor?.position;
    if (feed && position !== undefined && until !== undefined && feed.compare(position, until) > 0) return true;
    if (cohort.loaded && !(await canGoOn(cohort, feed, initial))) return true;
  }
  return false;
}

/** Without a feed, nothing says whether a file is still what the state loaded, so one that is at hand is read again. */
export const readsInitialData = ({ changesets, initial = [] }: ReplayOptions): boolean =>
  changesets === undefined && initial.some((location) => existsSync(location));

/** A rebuild from other data is set up as a new state would be. */
function begunIn(tables: Tables, interests: ReadonlyMap<string, Interest>, options: ReplayOptions): Begun {
  const startsAnew = options.rebuild && (options.initial?.length || options.sourceEndpoint !== undefined);
  const named = [...(startsAnew ? [] : cohortsOf(tables, interests))].filter(([, cohort]) => hasBegun(cohort));
  const [keepingAll] = startsAnew ? [] : tables.subscriptions.keepingAll();
  return {
    named: new Map(named.map(([name, cohort]) => [name, originOf(cohort)])),
    keepingAll: keepingAll && originOf(tables.cohorts.get(keepingAll.cohort)),
  };
}

function checkReading({ base, literals, follow, changesets, keep, potential }: ReplayOptions): void {
  if (follow && changesets === undefined) {
    throw new UsageError('source-absent', 'There is no feed to follow. Give --changesets, or leave out --follow.');
  }
  if (base !== undefined) checkBase(base);
  if (![undefined, 'term', 'value'].includes(literals)) {
    throw new UsageError('option-invalid', '"literals" is "term" or "value".');
  }
  if (![undefined, 'interests', 'all'].includes(keep)) {
    throw new UsageError('option-invalid', '"keep" is "interests" or "all".');
  }
  if (keep === 'all' && potential === 'source') {
    throw new UsageError('option-invalid', '--keep all holds every triple, so it does not go with --potential source.');
  }
}

function checkedTargets({ target, outChangesets }: ReplayOptions): TargetAddress[] {
  const addresses: TargetAddress[] = [];
  if (target) addresses.push({ ...target, kind: 'sparql' });
  if (outChangesets !== undefined) addresses.push({ kind: 'files', folder: outChangesets });
  addresses.forEach(checkAddress);
  return addresses;
}

/** A state that was made from initial data alone needs no source again, to be written out or to gain an interest. */
function checkSource(tables: Tables, interests: ReadonlyMap<string, Interest>, options: ReplayOptions): void {
  if (options.changesets !== undefined || options.initial?.length || options.sourceEndpoint !== undefined) return;
  const named = [...cohortsOf(tables, interests).values()];
  const cohorts = named.length > 0 ? named : [cohortOfSameSource(tables, { initial: [] })];
  if (cohorts.every((cohort) => cohort && hasBegun(cohort) && originOf(cohort).feed === undefined)) return;
  throw new UsageError(
    'source-absent',
    'There is nothing to replay. Give --changesets, --initial, --source-endpoint or --source.',
  );
}

function checkedInterests({ interests, initial = [], out }: ReplayOptions): Map<string, Interest> {
  const entries = Object.entries(interests ?? {});
  if (entries.length === 0) throw new UsageError('interest-absent', 'Give at least one interest.');
  if (!Array.isArray(initial)) throw new UsageError('option-invalid', '"initial" is a list of files or URLs.');
  if (initial.indexOf('-') !== initial.lastIndexOf('-')) {
    throw new UsageError('option-invalid', 'Standard input can be read only once. Give "-" once in --initial.');
  }
  if (out !== undefined) checkOutputName(out);
  return new Map(entries.map(([name, query]) => [name, Interest.from(query)]));
}
