// Applies a preset to a replay: fills in the options that it leaves out, and chooses the mode of each interest.
import { UsageError } from '@sluice/base';
import type { Interest } from '@sluice/interests';
import type { Origin } from '../origin/origin.ts';
import { checkFallback } from '../presets/fallback.ts';
import { type Choice, wikidataChoice, wikidataLocations } from '../presets/wikidata.ts';
import type { ReplayOptions } from './options.ts';

/** What a state has already. */
export interface Begun {
  /** The origins of the named subscriptions, by name. */
  readonly named: ReadonlyMap<string, Origin>;
  /** That of a cohort which keeps the whole source. */
  readonly keepingAll: Origin | undefined;
}

const modelOf = ({ named, keepingAll }: Begun): Origin | undefined => [...named.values()][0] ?? keepingAll;

export function withPreset(options: ReplayOptions, begun: Begun): ReplayOptions {
  if (options.source === undefined) return options;
  if (options.source !== 'wikidata') throw new UsageError('option-invalid', '"source" is "wikidata", or is left out.');
  const origin = modelOf(begun);
  const { changesets, format, endpoint } = wikidataLocations({ ...options, endpoint: options.sourceEndpoint }, origin);
  return { ...options, changesets, format, sourceEndpoint: endpoint };
}

/** `options` are those that {@link withPreset} gave. An interest that has begun stays in its mode. */
export async function presetModes(
  options: ReplayOptions,
  interests: ReadonlyMap<string, Interest>,
  begun: Begun,
): Promise<Map<string, Choice['potential']>> {
  const origin = modelOf(begun);
  const { hasDump } = wikidataLocations(options, origin);
  const { sourceEndpoint = '', credentials, signal, onWarning: warn = () => undefined } = options;
  const keepsAll = options.keep === 'all' || (options.keep === undefined && begun.keepingAll !== undefined);
  const asked = options.potential ?? (keepsAll ? 'local' : undefined);
  const modes = new Map<string, Choice['potential']>();
  for (const [name, interest] of interests) {
    const known = begun.named.get(name);
    if (known) {
      modes.set(name, options.potential ?? known.potential ?? 'local');
      continue;
    }
    const { potential, isFallback, warnings } = wikidataChoice(name, interest, hasDump, asked);
    if (isFallback) await checkFallback(name, interest, sourceEndpoint, { credentials, signal, warn });
    for (const warning of warnings) warn(warning);
    modes.set(name, potential);
  }
  return modes;
}
