// How a source's preset chooses the mode of a new subscription.
import { checkFallback, wikidataChoice } from '@sluice/engine';
import type { Interest } from '@sluice/interests';
import type { Source } from './sources.ts';
import { withKeysForFlags, withKeysInError } from './wording.ts';

type ModeChoice = ReturnType<typeof wikidataChoice>;
type CountOptions = Pick<Parameters<typeof checkFallback>[3], 'connections' | 'signal' | 'warn'>;

export function modeOfNew(
  name: string,
  interest: Interest,
  source: Source | undefined,
  asked: ModeChoice['potential'] | undefined,
): ModeChoice {
  if (source?.kind !== 'feed' || source.preset === undefined) {
    return { potential: asked ?? 'local', isFallback: false, warnings: [] };
  }
  try {
    const mode = asked ?? (source.keep === 'all' ? 'local' : undefined);
    const choice = wikidataChoice(name, interest, source.initial.length > 0, mode);
    return { ...choice, warnings: choice.warnings.map((warning) => withKeysForFlags(warning)) };
  } catch (error) {
    throw withKeysInError(error);
  }
}

/** For an interest whose mode {@link modeOfNew} calls a fallback. Throws if the endpoint has too much for it. */
export async function countFallback(
  name: string,
  interest: Interest,
  source: Source | undefined,
  options: CountOptions,
): Promise<void> {
  if (source?.kind !== 'feed' || source.endpoint === undefined) return;
  try {
    await checkFallback(name, interest, source.endpoint, { ...options, credentials: source.credentials });
  } catch (error) {
    throw withKeysInError(error);
  }
}

/** Fills in the mode of a definition from the API, if the definition creates a subscription. */
export async function withMode<Definition extends { source?: string; potential?: ModeChoice['potential'] }>(
  sources: ReadonlyMap<string, Source>,
  { name, interest, isNew }: { name: string; interest: Interest | undefined; isNew: boolean },
  definition: Definition,
  options: CountOptions,
): Promise<{ definition: Definition; warnings: string[] }> {
  if (!interest || !isNew) return { definition, warnings: interest?.warnings ?? [] };
  const source = sources.get(definition.source ?? '');
  const { potential, isFallback, warnings } = modeOfNew(name, interest, source, definition.potential);
  if (isFallback) await countFallback(name, interest, source, options);
  return { definition: { ...definition, potential }, warnings: [...warnings, ...interest.warnings] };
}
