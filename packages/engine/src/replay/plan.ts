// Sets a replay up: checks its options, applies its preset, and finds or makes its cohorts. A dry run does the same.
import { groupBy, UsageError } from '@sluice/base';
import { checkRange, type Feed, wikibaseOf } from '@sluice/changesets';
import { contactAdvice, parseHttpUrl } from '@sluice/http';
import { Interest } from '@sluice/interests';
import { checkAddress, type TargetAddress } from '@sluice/propagator';
import { checkOutputName } from '@sluice/rdf';
import type { State, Tables } from '@sluice/store';
import { checkForSource } from '../subscriptions/mode.ts';
import { enrolAll } from '../subscriptions/life-cycle.ts';
import { Evaluation } from '../evaluation/evaluation.ts';
import { absoluteLocation, checkBase, initialName, type Origin, originOf } from '../origin/origin.ts';
import { begunOrigins, presetModes, withPreset } from './preset.ts';
import type { ReplayOptions } from './options.ts';
import { formOf, wikibaseWarnings } from '../origin/wikibase.ts';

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
  const begun = await state.read((tables) => begunOrigins(tables, interests.keys()));
  const options = withPreset({ ...given, wikibase }, begun);
  checkReading(options);
  await state.read((tables) => checkSource(tables, options));
  if (options.sourceEndpoint !== undefined) parseHttpUrl(options.sourceEndpoint);
  if (options.potential === 'source') checkForSource(interests, options.sourceEndpoint);
  const advice = contactAdvice([options.changesets, options.sourceEndpoint, ...(options.initial ?? [])]);
  if (advice) options.onWarning?.(advice);
  const modes = options.source === undefined ? undefined : await presetModes(options, interests, begun);
  return { options, interests, modes, targets };
}

/** One evaluation for each cohort of the replay. Interests of different modes never share one. */
export async function enrolPlanned(state: State, plan: ReplayPlan, feed: Feed | undefined): Promise<Evaluation[]> {
  const { options, interests, modes } = plan;
  if (feed) checkRange(feed, options);
  const given: Origin = {
    feed: feed?.identity,
    initial: (options.initial ?? []).map(initialName),
    after: options.after,
    endpoint: options.sourceEndpoint && absoluteLocation(options.sourceEndpoint),
    base: options.base,
    literals: options.literals,
    form: formOf(feed, options.wikibase),
    wikibase: options.wikibase,
  };
  const byMode = groupBy(interests, ([name]) =>
    (modes?.get(name) ?? options.potential) === 'source' ? 'source' : undefined,
  );
  const cohorts = await state.write((tables) =>
    [...byMode].flatMap(([potential, members]) =>
      enrolAll(tables, new Map(members), { ...given, potential }, options.moved),
    ),
  );
  const evaluations = cohorts.map(
    ({ cohort, interests: members, spelling }) => new Evaluation(state, cohort, members, spelling),
  );
  for (const evaluation of evaluations) {
    for (const warning of await state.read((tables) => wikibaseWarnings(tables, evaluation, feed)))
      options.onWarning?.(warning);
  }
  return evaluations;
}

function checkReading({ base, literals, follow, changesets }: ReplayOptions): void {
  if (follow && changesets === undefined) {
    throw new UsageError('source-absent', 'There is no feed to follow. Give --changesets, or leave out --follow.');
  }
  if (base !== undefined) checkBase(base);
  if (![undefined, 'term', 'value'].includes(literals)) {
    throw new UsageError('option-invalid', '"literals" is "term" or "value".');
  }
}

function checkedTargets({ target, outChangesets }: ReplayOptions): TargetAddress[] {
  const addresses: TargetAddress[] = [];
  if (target) addresses.push({ ...target, kind: 'sparql' });
  if (outChangesets !== undefined) addresses.push({ kind: 'files', folder: outChangesets });
  addresses.forEach(checkAddress);
  return addresses;
}

/** Replicas that were made from initial data alone need no source again, to be written out or delivered. */
function checkSource({ subscriptions, cohorts }: Tables, options: ReplayOptions): void {
  if (options.changesets !== undefined || options.initial?.length || options.sourceEndpoint !== undefined) return;
  const isComplete = (name: string): boolean => {
    const subscription = subscriptions.named(name);
    const cohort = subscription && cohorts.get(subscription.cohort);
    return cohort?.loaded === true && originOf(cohort).feed === undefined;
  };
  if (Object.keys(options.interests).every(isComplete)) return;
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
