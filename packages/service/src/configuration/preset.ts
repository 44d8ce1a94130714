// What a source's preset has to say of its subscriptions.
import { checkFallback, wikidataChoice } from '@sluice/engine';
import type { Interest } from '@sluice/interests';
import type { Source } from './sources.ts';
import { withKeysForFlags, withKeysInError } from './wording.ts';

type Choice = ReturnType<typeof wikidataChoice>;
type Counting = Pick<Parameters<typeof checkFallback>[3], 'connections' | 'signal' | 'warn'>;

export function modeOfNew(
  name: string,
  interest: Interest,
  source: Source | undefined,
  asked: Choice['potential'] | undefined,
): Choice {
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
  counting: Counting,
): Promise<void> {
  if (source?.kind !== 'feed' || source.endpoint === undefined) return;
  try {
    await checkFallback(name, interest, source.endpoint, { ...counting, credentials: source.credentials });
  } catch (error) {
    throw withKeysInError(error);
  }
}

/** A definition that came through the API, with the mode filled in if it creates a subscription. */
export async function withMode<Definition extends { source?: string; potential?: Choice['potential'] }>(
  sources: ReadonlyMap<string, Source>,
  { name, interest, isNew }: { name: string; interest: Interest | undefined; isNew: boolean },
  definition: Definition,
  counting: Counting,
): Promise<{ definition: Definition; warnings: string[] }> {
  if (!interest || !isNew) return { definition, warnings: interest?.warnings ?? [] };
  const source = sources.get(definition.source ?? '');
  const { potential, isFallback, warnings } = modeOfNew(name, interest, source, definition.potential);
  if (isFallback) await countFallback(name, interest, source, counting);
  return { definition: { ...definition, potential }, warnings: [...warnings, ...interest.warnings] };
}
