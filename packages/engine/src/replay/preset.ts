// Applies a preset to a replay: fills in the options that it leaves out, and chooses the mode of each interest.
import { UsageError } from '@sluice/base';
import type { Interest } from '@sluice/interests';
import type { Tables } from '@sluice/store';
import { begunCohortOf } from '../subscriptions/life-cycle.ts';
import { type Origin, originOf } from '../origin/origin.ts';
import type { ReplayOptions } from './options.ts';
import { checkFallback } from '../presets/fallback.ts';
import { type Choice, wikidataChoice, wikidataLocations } from '../presets/wikidata.ts';

/** The origins of those interests that the state has begun, by name. */
export function begunOrigins(tables: Tables, names: Iterable<string>): Map<string, Origin> {
  return new Map(
    [...names].flatMap((name) => {
      const cohort = begunCohortOf(tables, name);
      return cohort ? [[name, originOf(cohort)] as const] : [];
    }),
  );
}

export function withPreset(options: ReplayOptions, begun: ReadonlyMap<string, Origin>): ReplayOptions {
  if (options.source === undefined) return options;
  if (options.source !== 'wikidata') throw new UsageError('option-invalid', '"source" is "wikidata", or is left out.');
  const [origin] = begun.values();
  const { changesets, format, endpoint } = wikidataLocations({ ...options, endpoint: options.sourceEndpoint }, origin);
  return { ...options, changesets, format, sourceEndpoint: endpoint };
}

/** `options` are those that {@link withPreset} gave. An interest that has begun stays in its mode. */
export async function presetModes(
  options: ReplayOptions,
  interests: ReadonlyMap<string, Interest>,
  begun: ReadonlyMap<string, Origin>,
): Promise<Map<string, Choice['potential']>> {
  const [origin] = begun.values();
  const { hasDump } = wikidataLocations(options, origin);
  const { sourceEndpoint = '', credentials, signal, onWarning: warn = () => undefined } = options;
  const modes = new Map<string, Choice['potential']>();
  for (const [name, interest] of interests) {
    const known = begun.get(name);
    if (known) {
      modes.set(name, options.potential ?? known.potential ?? 'local');
      continue;
    }
    const { potential, isFallback, warnings } = wikidataChoice(name, interest, hasDump, options.potential);
    if (isFallback) await checkFallback(name, interest, sourceEndpoint, { credentials, signal, warn });
    for (const warning of warnings) warn(warning);
    modes.set(name, potential);
  }
  return modes;
}
